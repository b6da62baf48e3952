"""discover, from start to end."""

import os
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.camt import remark_on_shrinkage
from gwas_adapt.commands.discover.analysis import Analysis, analyse
from gwas_adapt.commands.discover.options import LOCI, REPORT, DiscoverOptions
from gwas_adapt.commands.discover.outputs import claim_folder, write_folder
from gwas_adapt.commands.discover.parts import references_for
from gwas_adapt.commands.discover.replication import open_replication
from gwas_adapt.commands.discover.table import Comparisons, loci_table
from gwas_adapt.commands.finish import counts_of, final_guarantee, fit_for_log
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.commands.study import Needs, Study, open_input, read_study
from gwas_adapt.io.annotations.known import read_known
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.output.write import trait_name
from gwas_adapt.io.panels.alignment import check_signs
from gwas_adapt.io.runlog import LoggedFit
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.quality import quality_columns
from gwas_adapt.methods.baselines import bh, count
from gwas_adapt.methods.pvalues import at_most, p_text
from gwas_adapt.report.view import GenomeView

_OFF_PANEL = "The others have no LD scores, and count as in LD with nothing, which is cautious."


@dataclass(frozen=True)
class Discovery:
    analysis: Analysis
    table: LociTable


def run_discover(options: DiscoverOptions) -> None:
    assert options.output is not None
    options.check()
    with start_run("discover", options) as run:
        claim_folder(run, options.output, options.variants)
        discovery = discover_in(run, options, open_input(run, options), keeps_cells=options.variants != "none")
        _summarise(run, options, discovery.analysis)
        run.last_words.append(
            f"The loci are in {os.path.join(options.output, LOCI)}, and the report is "
            f"{os.path.join(options.output, REPORT)}."
        )


def discover_in(run: Run, options: DiscoverOptions, file: SumstatsFile, keeps_cells: bool) -> Discovery:
    """It writes the folder too, if the run has claimed one. `keeps_cells`: whether every column is to be read."""
    if "locfdr-n" in options.also:
        check_signs(file, needs_alleles=True)
    run.protect(options.known)
    comparisons = Comparisons(
        [read_known(path, run.findings) for path in options.known], open_replication(run, options, file)
    )
    only = None if keeps_cells or options.covariate else quality_columns(file)
    needs = Needs(off_panel=_OFF_PANEL, always_fragile=True, uses_signs=True, keeps_quality=True, only_columns=only)
    with references_for(run, options) as (references, remaining):
        study = read_study(run, remaining, file, needs, references)
        references.check_genes(run, study.sumstats, study.builds)
        if not (comparisons.known or comparisons.replication):
            study.forget_names()
        analysis = analyse(run, options, study)
        view = _view(options, analysis)
        table, gained = loci_table(run, options, analysis, view, comparisons)
        _complete_log(run, options, analysis, gained)
        if options.output is not None:
            write_folder(run, options, options.output, analysis, view, table)
    return Discovery(analysis, table)


def _view(options: DiscoverOptions, analysis: Analysis) -> GenomeView:
    study = analysis.study
    log_level = float(np.log(analysis.lists.fwer.threshold[0]) - analysis.lists.log_weight[0])

    def log_thresholds(rows: Array) -> Array:
        is_fragile = analysis.slots[rows] >= len(study.rows)
        return np.where(is_fragile, np.log(options.threshold), log_level + analysis.log_weights(rows))

    return GenomeView(
        title=options.name or options.trait or trait_name(options.sumstats),
        sumstats=study.sumstats,
        log_p=analysis.log_p,
        threshold=options.threshold,
        loci=analysis.loci,
        is_lost=analysis.is_lost,
        genes=study.references.genes,
        builds=study.builds,
        genotypes=study.match.read if study.match else None,
        log_thresholds=log_thresholds,
    )


def _complete_log(run: Run, options: DiscoverOptions, analysis: Analysis, gained: LoggedFit) -> None:
    study = analysis.study
    log = run.log
    rejected = analysis.columns["camt_fwer_reject"].values | analysis.columns["camt_fdr_reject"].values
    log.counts = counts_of(study, len(analysis.rows), count(rejected))
    log.counts["loci"] = analysis.counts()
    log.baselines = {
        "conventional": count(at_most(analysis.log_p, options.threshold)),
        "holm": analysis.lists.fwer.baselines["holm"],
        "bh": count(bh(study.log_p, options.fdr)),
    }
    log.fit = {**fit_for_log(run, study, analysis.lists.fwer.fit, analysis.loci), **gained}
    log.guarantee = final_guarantee(run, study, analysis.lists.guarantee)


def _summarise(run: Run, options: DiscoverOptions, analysis: Analysis) -> None:
    loci = analysis.counts()
    flat = f"p < {p_text(options.threshold, 6)}"
    lines = [(f"conventional: {flat}", loci["conventional"])]
    if not analysis.is_void:
        lines += [
            (f"fwer: new, at the error rate of {flat}", loci.get("fwer", 0)),
            (f"fdr: new, at an FDR of {options.fdr:g} among new loci", loci.get("fdr", 0)),
            ("new loci in all", loci["new"]),
            ("lost: conventional, and missed by the weights", loci["lost"]),
        ]
        remark_on_shrinkage(run, analysis.lists.fwer.fit)
    run.summary = (
        f"{loci['found']:,} loci among {len(analysis.rows):,} variants",
        [(name, f"{n:,}") for name, n in lines],
    )
    for tier, counts in (run.log.replication or {}).items():
        if counts["tested"]:
            expected = "" if counts["expected"] is None else f", and {counts['expected']:.1f} were expected"
            run.remarks.append(
                f"Tier {tier}: {counts['replicated']:,} of {counts['tested']:,} leads replicate{expected}."
            )
    if analysis.study.match is None and not analysis.is_void:
        run.remarks.append(_what_a_reference_adds(analysis.study))


def _what_a_reference_adds(study: Study) -> str:
    gains = ["thresholds that allow for LD"]
    if study.scores is None:
        gains += ["LD scores as covariates", "a check for confounding"]
    if study.references.genes is None:
        gains.append("genes")
    return f"A reference (--ref, made by `gwas-adapt prepare-ref`) would add: {', '.join(gains)}."
