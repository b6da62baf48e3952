"""prepare-ref and correlate once, discover for each trait, and gather."""

REF = config.get("ref") or (f"{OUT}/ref" if "ld_ref" in config else None)
KNOWN = [config["known"]] if isinstance(config.get("known"), str) else list(config.get("known", []))
VARIANTS = config.get("variants", "tsv.gz")
if config.get("ref"):
    REF_FILES = files_of(REF)
else:
    REF_FILES = [f"{REF}/manifest.json"] if REF else []
# Without a reference to make, these go to discover itself.
LOOSE_ANNOTATIONS = [] if REF and not config.get("ref") else ANNOTATIONS
LOOSE_GENES = [] if REF and not config.get("ref") else GENES
GATHERED = [f"{OUT}/gathered/{name}" for name in ("traits.tsv", "loci.tsv", "shared.tsv", "report.html", "log.json")]
SIGNALS = ["signals.tsv", "credible_sets.tsv", "regions.tsv", "pips.parquet", "lbf.parquet"] if config.get("finemap") else []
LIBRARY = f"{OUT}/library" if config.get("library") else None
# Snakemake deletes a rule's outputs before it runs. The stored traits are not among them, so only what changed is read.
CORRELATED = [f"{LIBRARY}/{name}" for name in ("heritability.tsv", "correlations.tsv", "report.html", "log.json")] if LIBRARY else []
LIBRARY_LIST = f"{OUT}/logs/library.txt"
# Bytes in a row of statistics, by whether the file is compressed.
BYTES_A_ROW = {True: 25, False: 70}


def flags_from(*keys):
    return [word for key in keys if key in config for word in (f"--{key.replace('_', '-')}", as_text(config[key]))]


def as_text(value):
    """A mix may be written as a mapping."""
    return ",".join(f"{name}={share}" for name, share in value.items()) if isinstance(value, dict) else str(value)


def memory_for(trait, attempt):
    """It follows the size of the statistics, by the rule in docs/performance.md. A retry asks for more."""
    files = [path for path in files_of(TRAITS[trait]["sumstats"]) if os.path.exists(path)]
    rows = sum(os.path.getsize(path) / BYTES_A_ROW[path.endswith((".gz", ".bgz", ".zst", ".zip", ".parquet", ".bcf"))] for path in files)
    return int(attempt * (1000 + (250 + 100 * bool(RELATED[trait] or LIBRARY or SIGNALS)) * rows / 1e6))


if REF and not config.get("ref"):

    rule prepare_ref:
        input:
            panel_files(),
            annotation_files(*ANNOTATIONS),
            GENES,
            files_of(*(config[key] for key in ("keep", "sample_info", "mix_from") if key in config)),
        output:
            multiext(f"{REF}/", "manifest.json", "panel.pgen", "panel.pvar.zst", "panel.psam", "keys.npy", "scores.npy"),
            [f"{REF}/genes.parquet"] if GENES else [],
        log:
            f"{OUT}/logs/prepare_ref.log",
        params:
            given=lambda _: flags_from("ld_ref", "keep", "population", "sample_info", "mix", "mix_from", "build", "genes") + each("--annot", ANNOTATIONS),
            folder=lambda _: REF,
        threads: THREADS
        resources:
            mem_mb=lambda wildcards, attempt: int(attempt * (1000 + 250 * config.get("million_variants", 10))),
            runtime=minutes(120),
        shell:
            "gwas-adapt prepare-ref {params.given:q} --threads {threads} -o {params.folder:q} 2> {log:q}"


if LIBRARY:

    rule library:
        input:
            [path for trait in TRAITS for path in statistics_of(trait)],
            REF_FILES,
        output:
            CORRELATED,
        log:
            f"{OUT}/logs/library.log",
        params:
            traits=lambda _: list(map(as_related, TRAITS)),
            given=lambda _: [*each("--ref", [REF] if REF else []), "--list", LIBRARY_LIST, "-o", LIBRARY],
        threads: THREADS
        resources:
            mem_mb=lambda wildcards, attempt: max(memory_for(trait, attempt) for trait in TRAITS) + attempt * len(TRAITS),
            runtime=minutes(30 + len(TRAITS)),
        run:
            with open(LIBRARY_LIST, "w", encoding="utf-8") as listed:
                listed.writelines(f"{trait}\n" for trait in params.traits)
            # A file that cannot be read is a row of heritability.tsv, and no error.
            shell("gwas-adapt correlate {params.given:q} --only --threads {threads} 2> {log:q}")


rule discover:
    input:
        trait_files,
        REF_FILES,
        CORRELATED,
        KNOWN + LOOSE_GENES + annotation_files(*LOOSE_ANNOTATIONS),
        files_of(config["ld_scores"]) if "ld_scores" in config else [],
    output:
        [f"{OUT}/traits/{{trait}}/variants.{VARIANTS}"] if VARIANTS != "none" else [],
        [f"{OUT}/traits/{{trait}}/{name}" for name in SIGNALS],
        loci=f"{OUT}/traits/{{trait}}/loci.tsv",
        run_log=f"{OUT}/traits/{{trait}}/log.json",
        page=f"{OUT}/traits/{{trait}}/report.html",
        multiqc=f"{OUT}/traits/{{trait}}/gwas_adapt_mqc.json",
    log:
        f"{OUT}/logs/discover.{{trait}}.log",
    params:
        table=lambda wildcards: TRAITS[wildcards.trait]["sumstats"],
        given=lambda wildcards: [
            *each("--ref", [REF] if REF else []),
            *each("--annot", LOOSE_ANNOTATIONS),
            *each("--genes", LOOSE_GENES),
            *each("--known", KNOWN),
            *flags_from("threshold", "fdr", "kb", "variants", "ld_scores"),
            *(["--finemap"] if SIGNALS else []),
            *each("--related", [LIBRARY] if LIBRARY else []),
            *related_of(wildcards.trait),
            *options_of(wildcards.trait),
        ],
        folder=lambda wildcards: f"{OUT}/traits/{wildcards.trait}",
    threads: THREADS
    resources:
        mem_mb=lambda wildcards, attempt: memory_for(wildcards.trait, attempt),
        runtime=minutes(30),
    shell:
        # Under --strict, status 3 comes with a whole folder, which Snakemake would delete.
        """
        rm -f {params.folder:q}.failed
        status=0
        gwas-adapt discover {params.table:q} --name {wildcards.trait:q} {params.given:q} \\
            --threads {threads} -o {params.folder:q} 2> {log:q} || status=$?
        if [ $status != 0 ] && [ $status != 3 ]; then
            cp {log:q} {params.folder:q}.failed
            exit $status
        fi
        """


def gather_traits():
    """By a list of arguments, since thousands of folders are too many for one shell command."""
    has_reference = REF and os.path.exists(f"{REF}/manifest.json")
    options = [*each("--ref", [REF] if has_reference else []), *flags_from("kb"), "-o", f"{OUT}/gathered"]
    os.makedirs(f"{OUT}/logs", exist_ok=True)
    with open(f"{OUT}/logs/gather.log", "w") as log:
        folders = [f"{OUT}/traits/{trait}" for trait in TRAITS]
        subprocess.run(["gwas-adapt", "gather", *options, "--", *folders], stderr=log, check=True)


rule gather:
    input:
        config["traits"],
        loci=expand(rules.discover.output.loci, trait=TRAITS),
        run_logs=expand(rules.discover.output.run_log, trait=TRAITS),
    output:
        GATHERED,
    log:
        f"{OUT}/logs/gather.log",
    resources:
        mem_mb=lambda wildcards, attempt: attempt * (1000 + len(TRAITS)),
        runtime=minutes(30),
    run:
        gather_traits()


# A failed trait keeps the rule above from running. The next run tries that trait again.
onerror:
    gather_traits()
    logger.error(f"Some jobs failed. {OUT}/gathered/traits.tsv has every trait, with the cause for each that failed.")
