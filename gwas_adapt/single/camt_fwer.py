"""camt-fwer: a threshold for each variant."""

from dataclasses import replace

import numpy as np

from gwas_adapt.findings import Code
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.limits import GENOME_WIDE, p_text
from gwas_adapt.methods.camt.fwer import CamtFwerResult, control_fwer, fit_for
from gwas_adapt.methods.camt.published.fwer_paper import Fixed
from gwas_adapt.methods.catalogue import CAMT_FWER
from gwas_adapt.methods.pvalues import true_level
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
from gwas_adapt.single.options import CamtFwerOptions
from gwas_adapt.study.make import make_study


def run_camt_fwer(run: Run, options: CamtFwerOptions) -> None:
    fixed = Fixed(options.k, options.gamma)
    options = replace(options, fit=fit_for(fixed, options.fit))
    run.log.options["fit"] = options.fit
    study = make_study(run, open_camt_inputs(run, options), OFF_PANEL).without_names()
    with run.stage("fit", "Fit"):
        setting = setting_for(study, options.fit, options.spline_df)
        result = control_fwer(study.tested_log_p, setting, options.alpha, options.threshold, options.seed, fixed)
    columns = [
        NewColumn.called("camt_fwer_pi0", result.pi0),
        NewColumn.called("camt_fwer_threshold", np.log(result.threshold)),
        NewColumn.called("camt_fwer_p", result.log_adjusted_p),
    ]
    flat = options.threshold or GENOME_WIDE
    if result.log_weighted_p is not None:
        columns.append(NewColumn.called("camt_fwer_weighted_p", result.log_weighted_p))
    tests = len(study.rows) + len(study.fragile)
    bonferroni = true_level(options.alpha / tests, 1 / study.confounding.null.variance)
    outcome = Outcome(
        method=CAMT_FWER,
        level=1.0 if options.threshold else options.alpha,
        result=result,
        columns=columns,
        baseline=None if options.threshold else Baseline.of(CAMT_FWER, study, options.alpha),
        threshold=flat,
        fragile_threshold=options.threshold or min(flat, bonferroni),
    )
    name_leads_by_place(study, result.fit)
    finish(run, options, study, outcome, added_positions(study, options))
    if run.log.guarantee and run.log.guarantee["error_rate"]:
        _explain_level(run, options, result)
    remark_on_shrinkage(run, result.fit)


def _explain_level(run: Run, options: CamtFwerOptions, result: CamtFwerResult) -> None:
    flat = p_text(options.threshold or GENOME_WIDE, 6)
    if calibration := result.fit["calibration"]:
        run.remarks.append(
            f"Under this LD the file holds about {calibration['effective_tests']:,.0f} independent tests."
        )
        if options.threshold is None:
            run.remarks.append(
                f"Cite this run's FWER of {options.alpha:g}. For comparison, the flat threshold with that rate is "
                f"{p_text(calibration['flat_threshold'])}, and p < {flat} has an FWER of at most "
                f"{calibration['conventional_fwer']:.2g}."
            )
    loci = run.log.counts.get("loci")
    fewer_loci = loci is not None and loci["found"] < loci["conventional"]
    fewer_variants = int(result.reject.sum()) < result.baselines["conventional"]
    mean = float(result.threshold.mean())
    if options.threshold is None and (fewer_loci or fewer_variants) and mean < GENOME_WIDE:
        by_ld = "" if calibration else " Add --ld-ref to stop paying for variants that LD makes redundant."
        run.findings.add(
            Code.OTHER_LEVEL,
            f"This finds fewer than p < {flat} because an FWER of {options.alpha:g} is stricter on this file: the "
            f"mean threshold is {p_text(mean)}.{by_ld} Give --threshold {flat} to keep the field's error rate.",
        )
