"""One command after another: camt-fwer, camt-fdr, report and clump-summary."""

INTERVALS = [path for path in ANNOTATIONS if re.search(r"\.(bed|bedgraph|bdg|narrowpeak|broadpeak)(\.\w+)?$", path, re.I)]
TABLES = [path for path in ANNOTATIONS if path not in INTERVALS]
PREPARED = {str(number or ""): pattern for number, pattern in enumerate(TABLES)}
COVARIATES = [f"{OUT}/annotations{number}.parquet" for number in PREPARED] + INTERVALS
COVARIATES = [f"{OUT}/ld_scores.parquet"] if config.get("ld_score") else COVARIATES

PANEL = ["--ld-ref", config["ld_ref"]]
FWER_RATE = ["--threshold", str(config["threshold"]), *PANEL] if "threshold" in config else ["--alpha", str(ALPHA)]
FDR_UNIT = ["--unit", config.get("unit", "variant"), *(PANEL if config.get("unit", "variant") != "variant" else [])]
BASELINE = ["--baseline-p", str(config["threshold"])] if "threshold" in config else []


def memory(mb_per_million):
    """From docs/performance.md, for 75 LD scores and a related trait. A retry asks for more."""
    return lambda wildcards, attempt: int(attempt * (1000 + mb_per_million * config.get("million_variants", 10)))


TARGETS = [f"{OUT}/summary.tsv", *expand(f"{OUT}/reports/{{trait}}.html", trait=TRAITS)]


rule prepare_annot:
    input:
        lambda wildcards: annotation_files(PREPARED[wildcards.number]),
    output:
        f"{OUT}/annotations{{number}}.parquet",
    log:
        f"{OUT}/logs/prepare_annot{{number}}.log",
    params:
        pattern=lambda wildcards: PREPARED[wildcards.number],
    threads: THREADS
    resources:
        mem_mb=memory(400),
        runtime=minutes(30),
    shell:
        "gwas-adapt prepare-annot {params.pattern:q} --threads {threads} -o {output:q} 2> {log:q}"


rule ld_score:
    input:
        annotation_files(*ANNOTATIONS),
        panel_files(),
    output:
        f"{OUT}/ld_scores.parquet",
    log:
        f"{OUT}/logs/ld_score.log",
    params:
        given=lambda _: PANEL + each("--annot", ANNOTATIONS),
    threads: THREADS
    resources:
        mem_mb=memory(300),
        runtime=minutes(120),
    shell:
        "gwas-adapt ld-score {params.given:q} --threads {threads} -o {output:q} 2> {log:q}"


rule camt_fwer:
    input:
        trait_files,
        files_of(*COVARIATES),
        panel_files() if "threshold" in config else [],
    output:
        table=temp(f"{OUT}/fwer/{{trait}}.tsv.gz"),
        run_log=f"{OUT}/fwer/{{trait}}.tsv.gz.log.json",
    log:
        f"{OUT}/logs/camt_fwer.{{trait}}.log",
    params:
        table=lambda wildcards: [TRAITS[wildcards.trait]["sumstats"], *options_of(wildcards.trait)],
        given=lambda wildcards: each("--annot", COVARIATES) + related_of(wildcards.trait) + FWER_RATE,
    threads: THREADS
    resources:
        mem_mb=memory(600),
        runtime=minutes(30),
    shell:
        "gwas-adapt camt-fwer {params.table:q} {params.given:q} --add-positions"
        " --threads {threads} -o {output.table:q} 2> {log:q}"


rule camt_fdr:
    input:
        trait_files,
        files_of(*COVARIATES),
        panel_files() if config.get("unit", "variant") != "variant" else [],
        table=rules.camt_fwer.output.table,
        run_log=rules.camt_fwer.output.run_log,
    output:
        table=f"{OUT}/traits/{{trait}}.tsv.gz",
        run_log=f"{OUT}/traits/{{trait}}.tsv.gz.log.json",
    log:
        f"{OUT}/logs/camt_fdr.{{trait}}.log",
    params:
        given=lambda wildcards: each("--annot", COVARIATES) + related_of(wildcards.trait) + FDR_UNIT + ["--alpha", str(ALPHA)] + each("--chain", CHAIN),
    threads: THREADS
    resources:
        mem_mb=memory(600),
        runtime=minutes(30),
    shell:
        "gwas-adapt camt-fdr {input.table:q} {params.given:q} --threads {threads} -o {output.table:q} 2> {log:q}"


rule report:
    input:
        GENES + CHAIN,
        table=rules.camt_fdr.output.table,
        run_log=rules.camt_fdr.output.run_log,
    output:
        f"{OUT}/reports/{{trait}}.html",
    log:
        f"{OUT}/logs/report.{{trait}}.log",
    params:
        given=lambda _: each("--genes", GENES) + each("--chain", CHAIN),
    threads: THREADS
    resources:
        mem_mb=memory(200),
        runtime=minutes(30),
    shell:
        "gwas-adapt report {input.table:q} {params.given:q} --threads {threads} -o {output:q} 2> {log:q}"


rule clump_summary:
    input:
        GENES + CHAIN,
        tables=expand(rules.camt_fdr.output.table, trait=TRAITS),
        run_logs=expand(rules.camt_fdr.output.run_log, trait=TRAITS),
        panel=panel_files(),
    output:
        summary=f"{OUT}/summary.tsv",
        loci=f"{OUT}/loci.tsv",
    log:
        f"{OUT}/logs/clump_summary.log",
    params:
        given=lambda _: PANEL + BASELINE + each("--genes", GENES) + each("--chain", CHAIN),
        r2=config.get("r2", 0.01),
        kb=config.get("kb", 5000),
    threads: THREADS
    resources:
        mem_mb=memory(200),
        runtime=minutes(30),
    shell:
        "gwas-adapt clump-summary {input.tables:q} {params.given:q} --r2 {params.r2:q} --kb {params.kb:q}"
        " --threads {threads} --loci {output.loci:q} -o {output.summary:q} 2> {log:q}"
