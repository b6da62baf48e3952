"""The configuration and the sheet of traits, checked before anything starts."""

KEYS_OF_BOTH = "discover traits results ld_ref annot genes threshold kb deflate chain threads million_variants".split()
KEYS_OF_DISCOVER = "ref keep population sample_info mix mix_from build known fdr variants finemap".split()
KEYS_OF_COMMANDS = "ld_score unit alpha r2".split()
COLUMNS = ["trait", "sumstats", "options", "related"]


def check_keys():
    usable = KEYS_OF_BOTH + (KEYS_OF_DISCOVER if USES_DISCOVER else KEYS_OF_COMMANDS)
    for key in config:
        if key not in KEYS_OF_BOTH + KEYS_OF_DISCOVER + KEYS_OF_COMMANDS:
            hint = "".join(f" Is it '{close}'?" for close in difflib.get_close_matches(str(key), usable, 1))
            raise WorkflowError(f"The configuration has the unknown key '{key}'.{hint} See workflow/config.yaml.")
        if key not in usable:
            logger.warning(f"The key '{key}' has no effect {'with' if USES_DISCOVER else 'without'} 'discover: true'.")
    for key in ["traits"] + ["ld_ref", "annot"] * (not USES_DISCOVER):
        if key not in config:
            raise WorkflowError(f"The configuration has no '{key}'. See workflow/config.yaml.")
    if USES_DISCOVER and config.get("finemap") and not (config.get("ref") or config.get("ld_ref")):
        raise WorkflowError("'finemap' needs a panel. Give 'ref' or 'ld_ref'.")


def read_sheet(path):
    if not os.path.isfile(path):
        raise WorkflowError(f"The sheet of traits, {path}, does not exist.")
    with open(path, newline="", encoding="utf-8-sig") as sheet:
        reader = csv.DictReader(sheet, delimiter="\t")
        rows = [row for row in reader if any(str(cell or "").strip() for cell in row.values())]
    for name in set(reader.fieldnames or ()) - set(COLUMNS):
        for close in difflib.get_close_matches(name.lower(), set(COLUMNS) - set(reader.fieldnames), 1, 0.8):
            raise WorkflowError(f"{path} has a column '{name}', which would be ignored. Is it '{close}'?")
    if not rows or not all(row.get("trait") and row.get("sumstats") for row in rows):
        raise WorkflowError(f"{path} needs tab-separated columns 'trait' and 'sumstats', with no gaps.")
    traits = {row["trait"]: row for row in rows}
    if len(traits) < len(rows) or not all(re.fullmatch(r"\w[\w.+-]*", name) for name in traits):
        raise WorkflowError(f"{path}: each trait needs its own name, of letters, digits and . + - _")
    for name, row in traits.items():
        try:
            shlex.split(row.get("options") or "")
        except ValueError as error:
            raise WorkflowError(f"{path}: the options of {name} cannot be read ({error}).") from None
    return traits


def exists(pattern, ending=""):
    return bool(glob.glob("*".join(map(glob.escape, str(pattern).split("{chr}"))) + ending))


def check_paths():
    """Snakemake takes a target whose input is missing to be done, if an earlier run has made it."""
    missing = [f"{row['sumstats']} (trait {name})" for name, row in TRAITS.items() if not exists(row["sumstats"])]
    for key in ("ref" if config.get("ref") else "ld_ref", "annot", "genes", "keep", "sample_info", "mix_from", "chain", "known"):
        given = config.get(key) or []
        for path in given if isinstance(given, list) else [given]:
            if not exists(path, "*" if key == "ld_ref" else ""):
                missing.append(f"{path} (key {key})")
    if missing:
        more = f" and {len(missing) - 20} more" if len(missing) > 20 else ""
        raise WorkflowError(f"Nothing was started, because these do not exist: {', '.join(missing[:20])}{more}.")


check_keys()
TRAITS = read_sheet(config["traits"])
RELATED = {name: (row.get("related") or "").replace(",", " ").split() for name, row in TRAITS.items()}
if unknown := {other for others in RELATED.values() for other in others} - TRAITS.keys():
    raise WorkflowError(f"{config['traits']}: 'related' names {', '.join(sorted(unknown))}, which is not a trait.")
check_paths()
