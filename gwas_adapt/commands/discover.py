"""discover: the whole analysis, and what the terminal says of it."""

import os

from gwas_adapt.discover.analysis import discover_in
from gwas_adapt.discover.folder import claim_discover_folder
from gwas_adapt.discover.options import LOCI, DiscoverOptions
from gwas_adapt.io.output.folder import REPORT
from gwas_adapt.methods.pvalues import p_text
from gwas_adapt.report.wording import finemap_sentences, known_sentence, overlap_sentence
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run
from gwas_adapt.study.inputs import open_statistics
from gwas_adapt.study.study import Study


def run_discover(options: DiscoverOptions) -> None:
    assert options.output is not None
    options.check()
    with start_run("discover", options) as run:
        run.headlines = []
        claim_discover_folder(run, options.output, options)
        discovery = discover_in(run, options, open_statistics(run, options), keeps_cells=options.variants != "none")
        _summarise(run, options, discovery.study)
        loci, report = (os.path.join(options.output, name) for name in (LOCI, REPORT))
        run.last_words.append(f"The loci are in {loci}, and the report is {report}.")


def _summarise(run: Run, options: DiscoverOptions, study: Study) -> None:
    record = RunRecord.from_json(run.log.as_json())
    loci = record.counts.get("loci")
    assert loci is not None and run.headlines is not None
    is_void = record.guarantee["status"] == "void"
    flat = f"p < {p_text(options.threshold, 6)}"
    lines = [(f"conventional: {flat}", loci["conventional"])]
    if not is_void:
        lines += [
            (f"fwer: new, at the error rate of {flat}", loci.get("fwer", 0)),
            (f"fdr: new, at an FDR of {options.fdr:g} among new loci", loci.get("fdr", 0)),
        ]
    run.summary = (
        f"{loci['found']:,} loci among {record.counts['tested']:,} variants",
        [(name, f"{n:,}") for name, n in lines],
    )
    if mapped := record.counts.get("finemap"):
        run.headlines.append(
            f"Signals with a credible set: {mapped['signals']:,}, with {mapped['doubtful']:,} doubtful."
        )
        run.remarks += finemap_sentences(record.fit["finemap"])
    run.headlines += filter(None, (_replicated(record), known_sentence(record.fit, loci)))
    if study.ld is None and not is_void:
        run.remarks.append(_what_a_reference_adds(study))


def _replicated(record: RunRecord) -> str:
    tiers = [
        f"{tier} {counts['replicated']:,} of {counts['tested']:,}"
        + ("" if counts["expected"] is None else f" ({counts['expected']:.0f} expected)")
        for tier, counts in record.replication.items()
        if counts["tested"]
    ]
    return f"Replicated: {', '.join(tiers)}. {overlap_sentence(record.fit)}" if tiers else ""


def _what_a_reference_adds(study: Study) -> str:
    gains = ["thresholds that allow for LD"]
    if study.scores is None:
        gains += ["LD scores as covariates", "a check for confounding"]
    if study.genes is None:
        gains.append("genes")
    return f"A reference (--ref, made by `gwas-adapt prepare-ref`) would add: {', '.join(gains)}."
