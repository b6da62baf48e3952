"""camt-fdr: q-values that use the covariates."""

from dataclasses import replace
from functools import partial

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.findings import Code
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.camt.fdr import CamtFdrResult, FdrAim, check_unit, control_fdr
from gwas_adapt.methods.camt.given import GivenPrior, check_given
from gwas_adapt.methods.camt.rules.loci import NO_HITS
from gwas_adapt.methods.catalogue import CAMT_FDR
from gwas_adapt.methods.loci.definition import Loci, LocusRule, define_loci, leads_first, panel_linker, reach_in_bases
from gwas_adapt.run.run import Run
from gwas_adapt.single.camt import (
    OFF_PANEL,
    added_positions,
    name_leads_by_place,
    open_camt_inputs,
    remark_on_shrinkage,
    setting_for,
)
from gwas_adapt.single.finish import Baseline, Outcome, finish
from gwas_adapt.single.options import CamtFdrOptions
from gwas_adapt.study.annotate import ChosenCovariates
from gwas_adapt.study.loci import locus_rule_for
from gwas_adapt.study.make import make_study
from gwas_adapt.study.study import Study


def run_camt_fdr(run: Run, options: CamtFdrOptions) -> None:
    for_a_fit = {
        "--covariate": bool(options.covariate),
        "--f1-covariate": bool(options.f1_covariate),
        "--related": bool(options.related),
        "--spline-df": options.spline_df is not None,
        "--fit": options.fit != "auto",
        "--unit": options.unit != "variant",
        "--control": options.control != "knockoff+",
    }
    check_given(options.given_pi0 is not None, options.given_k is not None, for_a_fit)
    check_unit(options.unit, options.control, options.ld_ref is not None, options.kb)
    inputs = open_camt_inputs(run, options, options.f1_covariate)
    by_locus = options.unit != "variant"
    study = make_study(run, inputs, OFF_PANEL, uses_ld=by_locus, among_loci=by_locus).without_names()
    assert inputs.covariates is not None
    rule = locus_rule_for(study, GENOME_WIDE, options.kb, run.findings) if options.unit == "new-locus" else None
    with run.stage("fit", "Fit"):
        result = _fit(study, options, inputs.covariates, rule)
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
    elif study.variants.pos.any() and options.given_prior is None:
        message = "The level is not among loci. For loci at this FDR, add --unit locus or --unit new-locus."
        run.findings.add(Code.OTHER_LEVEL, message)
    outcome = Outcome(
        method=CAMT_FDR,
        level=options.alpha,
        result=result,
        columns=columns,
        # BH's rate is among variants, so it is no yardstick for a rate among loci.
        baseline=Baseline.of(CAMT_FDR, study, options.alpha) if options.unit == "variant" else None,
        kb=options.kb,
        locus_rule=rule,
    )
    name_leads_by_place(study, result.fit)
    finish(run, options, study, outcome, added_positions(study, options), relabel)
    remark_on_shrinkage(run, result.fit)


def _fit(study: Study, options: CamtFdrOptions, chosen: ChosenCovariates, rule: LocusRule | None) -> CamtFdrResult:
    setting = setting_for(study, options.fit, options.spline_df, rule)
    aim = FdrAim(options.alpha, options.unit, options.control, reach_in_bases(options.kb))
    if options.given_prior is None:
        return control_fdr(study.tested_log_p, setting, (chosen.for_pi0, chosen.for_k), aim, options.seed)
    given = GivenPrior.among(study.covariates, (chosen.for_pi0[0], chosen.for_k[0]), len(study.rows))
    return control_fdr(study.tested_log_p, replace(setting, given=given), (None, None), aim, options.seed)


def _with_loci_of_all_rows(
    study: Study, options: CamtFdrOptions, rows: Array, columns: list[NewColumn], loci: Loci
) -> list[NewColumn]:
    """The method formed its loci without the fragile variants."""
    *others, numbers, leads, decisions = columns
    size = len(study.sumstats)
    if options.unit == "locus":
        if len(study.fragile) == 0:
            return columns
        rule = LocusRule(NO_HITS, reach_in_bases(options.kb), panel_linker(study.ld.unsigned) if study.ld else None)
        reject = scatter(decisions.values > 0, rows, size, False)
        score = leads_first(study.log_p, rows[leads.values > 0])
        loci = define_loci(study.log_p, study.variants.sites(), reject, rule, score)
    lead_rows, by_row = loci.leads, loci.numbers(size)
    is_lead = scatter(np.ones(len(lead_rows), bool), lead_rows, size, False)
    return [*others, replace(numbers, values=by_row[rows]), replace(leads, values=is_lead[rows]), decisions]
