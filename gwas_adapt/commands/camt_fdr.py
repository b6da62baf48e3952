"""camt-fdr: q-values that use the covariates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gwas_adapt.analyses.camt import (
    OFF_PANEL,
    added_positions,
    name_leads_by_place,
    open_camt_inputs,
    remark_on_shrinkage,
)
from gwas_adapt.analyses.finish import Outcome, finish
from gwas_adapt.arrays import Array, scatter
from gwas_adapt.core.study import Study
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.ld.clumping import leads_by_distance
from gwas_adapt.methods.camt.fdr import camt_fdr, check_unit
from gwas_adapt.methods.catalogue import CAMT_FDR
from gwas_adapt.methods.loci.definition import Loci, in_genomic_order, leads_first, reach_in_bases
from gwas_adapt.run.options import CamtOptions
from gwas_adapt.run.terminal import start_run
from gwas_adapt.steps.study import make_study

_UNIT_TITLES = {"variant": "", "locus": " among loci", "new-locus": " among new loci"}


@dataclass(frozen=True, kw_only=True)
class CamtFdrOptions(CamtOptions):
    f1_covariate: tuple[str, ...]
    control: str
    unit: str
    kb: float | None


def run_camt_fdr(options: CamtFdrOptions) -> None:
    check_unit(options.unit, options.control, options.ld_ref is not None, options.kb)
    with start_run("camt-fdr", options) as run:
        inputs = open_camt_inputs(run, options, options.f1_covariate)
        study = make_study(run, inputs, OFF_PANEL, uses_ld=options.unit != "variant").without_names()
        assert inputs.covariates is not None
        chrom, pos = study.tested_places
        with run.stage("fit", "Fit"):
            result = camt_fdr(
                study.tested_log_p,
                study.covariates,
                chrom=chrom,
                pos=pos,
                alpha=options.alpha,
                unit=options.unit,
                kb=options.kb,
                genotypes=study.tested_genotypes,
                related=study.related.related,
                z=study.related.z,
                overlap=study.related.overlap,
                ld_scores=study.related.ld_scores,
                n=study.tested_sizes,
                fit=options.fit,
                spline_df=options.spline_df,
                log_p=True,
                threads=run.threads,
                pi0_covariates=inputs.covariates.for_pi0,
                f1_covariates=inputs.covariates.for_k,
                control=options.control,
                seed=options.seed,
            )
        columns = [
            NewColumn.called("camt_fdr_pi0", result.pi0),
            NewColumn.called("camt_fdr_k", result.k),
            NewColumn.called("camt_fdr_lfdr", result.log_lfdr),
            NewColumn.called("camt_fdr_q", result.log_q),
        ]
        relabel = None
        if result.locus is not None and result.lead is not None:
            columns += [
                NewColumn.called("camt_fdr_locus", result.locus),
                NewColumn.called("camt_fdr_lead", result.lead),
            ]
            relabel = partial(_with_loci_of_all_rows, study, options)
        elif pos.any():
            run.remarks.append(
                "The level is not among loci. For loci at this FDR, add --unit locus or --unit new-locus."
            )
        outcome = Outcome(
            method=CAMT_FDR,
            title=f"camt-fdr at level {options.alpha:g}{_UNIT_TITLES[options.unit]}",
            level=options.alpha,
            result=result,
            columns=columns,
            kb=options.kb,
        )
        name_leads_by_place(study, result.fit)
        finish(run, study, outcome, added_positions(study, options), relabel)
        remark_on_shrinkage(run, result.fit)


def _with_loci_of_all_rows(
    study: Study, options: CamtFdrOptions, rows: Array, columns: list[NewColumn], loci: Loci
) -> list[NewColumn]:
    """The method formed its loci without the fragile variants."""
    *others, numbers, leads, decisions = columns
    size = len(study.sumstats)
    if options.unit == "new-locus":
        lead_rows = loci.leads
        by_row = loci.numbers(size)
    elif len(study.fragile):
        sites = study.sumstats.variants.sites()
        found = in_genomic_order(rows[decisions.values > 0], sites)
        score = leads_first(study.sumstats.log_p, rows[leads.values > 0])[found]
        first, which = np.unique(
            leads_by_distance(score, sites[found], reach_in_bases(options.kb)), return_inverse=True
        )
        lead_rows = found[first]
        by_row = scatter(which + 1, found, size, 0)
    else:
        return columns
    is_lead = scatter(np.ones(len(lead_rows), bool), lead_rows, size, False)
    return [*others, replace(numbers, values=by_row[rows]), replace(leads, values=is_lead[rows]), decisions]
