"""The configuration and the sheet of traits, checked before anything starts."""

KEYS = """traits results ref ld_ref annot genes keep population sample_info mix mix_from build threshold fdr kb known
deflate chain ld_scores library finemap variants threads million_variants discover""".split()
KEYS_OF_SINGLE_METHODS = ["ld_score", "unit", "alpha", "r2"]
COLUMNS = ["trait", "sumstats", "options", "related"]


def check_keys():
    removed = [f"'{key}'" for key in KEYS_OF_SINGLE_METHODS if key in config]
    if not config.get("discover", True):
        removed.append("'discover: false'")
    if removed:
        raise WorkflowError(
            f"The workflow runs only discover, so remove {', '.join(removed)} from the configuration. "
            "docs/pipelines.md has a rule that chains the single methods."
        )
    for key in config:
        if key not in KEYS:
            hint = "".join(f" Is it '{close}'?" for close in difflib.get_close_matches(str(key), KEYS, 1))
            raise WorkflowError(f"The configuration has the unknown key '{key}'.{hint} See workflow/config.yaml.")
    if "traits" not in config:
        raise WorkflowError("The configuration has no 'traits'. See workflow/config.yaml.")
    if config.get("finemap") and not (config.get("ref") or config.get("ld_ref")):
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
    for key in ("ref" if config.get("ref") else "ld_ref", "annot", "genes", "keep", "sample_info", "mix_from", "chain", "known", "ld_scores"):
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
