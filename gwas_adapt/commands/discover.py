"""discover: the whole analysis, and what the terminal says of it."""

import os

from gwas_adapt.analyses.discover.analysis import discover_in
from gwas_adapt.analyses.discover.folder import claim_discover_folder
from gwas_adapt.analyses.discover.options import LOCI, DiscoverOptions
from gwas_adapt.analyses.folders import REPORT
from gwas_adapt.core.study import Study
from gwas_adapt.io.runlog import RunRecord
from gwas_adapt.methods.pvalues import p_text
from gwas_adapt.report.wording import finemap_sentences, known_sentence, overlap_sentence
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run
from gwas_adapt.steps.inputs import open_statistics


def run_discover(options: DiscoverOptions) -> None:
    assert options.output is not None
    options.check()
    with start_run("discover", options) as run:
        claim_discover_folder(run, options.output, options)
        discovery = discover_in(run, options, open_statistics(run, options), keeps_cells=options.variants != "none")
        _summarise(run, options, discovery.study)
        loci, report = (os.path.join(options.output, name) for name in (LOCI, REPORT))
        run.last_words.append(f"The loci are in {loci}, and the report is {report}.")


def _summarise(run: Run, options: DiscoverOptions, study: Study) -> None:
    loci = run.log.counts.get("loci")
    assert loci is not None and run.log.guarantee is not None
    is_void = run.log.guarantee["status"] == "void"
    flat = f"p < {p_text(options.threshold, 6)}"
    lines = [(f"conventional: {flat}", loci["conventional"])]
    if not is_void:
        lines += [
            (f"fwer: new, at the error rate of {flat}", loci.get("fwer", 0)),
            (f"fdr: new, at an FDR of {options.fdr:g} among new loci", loci.get("fdr", 0)),
            ("new loci in all", loci["new"]),
            ("lost: conventional, and missed by the weights", loci["lost"]),
        ]
    if mapped := run.log.counts.get("finemap"):
        lines += [
            ("signals, each with a credible set", mapped["signals"]),
            ("of them, flagged doubtful", mapped["doubtful"]),
        ]
        run.remarks += finemap_sentences(RunRecord.from_json(run.log.as_json()).fit["finemap"])
    run.summary = (
        f"{loci['found']:,} loci among {run.log.counts['tested']:,} variants",
        [(name, f"{n:,}") for name, n in lines],
    )
    for tier, counts in (run.log.replication or {}).items():
        if counts["tested"]:
            expected = "" if counts["expected"] is None else f", and {counts['expected']:.1f} were expected"
            run.remarks.append(
                f"Tier {tier}: {counts['replicated']:,} of {counts['tested']:,} leads replicate{expected}."
            )
    fit = RunRecord.from_json(run.log.as_json()).fit
    run.remarks += filter(None, (overlap_sentence(fit), known_sentence(fit, loci)))
    if study.ld is None and not is_void:
        run.remarks.append(_what_a_reference_adds(study))


def _what_a_reference_adds(study: Study) -> str:
    gains = ["thresholds that allow for LD"]
    if study.scores is None:
        gains += ["LD scores as covariates", "a check for confounding"]
    if study.genes is None:
        gains.append("genes")
    return f"A reference (--ref, made by `gwas-adapt prepare-ref`) would add: {', '.join(gains)}."
