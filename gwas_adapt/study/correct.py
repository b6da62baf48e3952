"""Telling confounding from polygenic signal, and allowing for it."""

import math
from dataclasses import replace

from gwas_adapt.arrays import scatter
from gwas_adapt.findings import Check, Code, Evidence, Findings, Outcome
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.methods.checks.null import Null, bounded_null, ld_widening, measured_null, recorded_null, stated_null
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, LdRegressionResult, Scored
from gwas_adapt.run.log import LoggedFit
from gwas_adapt.run.run import Run
from gwas_adapt.study.heritability import heritability_of
from gwas_adapt.study.options import StudyOptions
from gwas_adapt.study.scores import TotalScores, no_scores_error
from gwas_adapt.study.study import Confounding, Study


def correct(run: Run, study: Study, options: StudyOptions, scores: TotalScores | None, among_loci: bool) -> Study:
    """Measure the null's variance, or bound it for a rate `among_loci`, or deflate the statistics if asked."""
    log_p, sizes, in_order = study.tested(study.sumstats.log_p), study.tested_sizes, study.variants.are_mostly_placed
    scored = None if scores is None else Scored.among(log_p, study.tested(scores.values), sizes)
    regression, null = _of_the_earlier_run(study.sumstats.file)
    if scores is not None and scored is not None:
        with run.stage("ld_regression", "Regress on LD scores"):
            null = measured_null(log_p, sizes, scored, scores.is_sparse, in_order)
            regression = scored.regression if in_order else _widened(scored.regression, ld_widening(scored))
    else:
        scores = None
        if options.ld_scores:
            message = f"LD score regression needs {FEWEST_ROWS:,} variants with scores that vary, so it was not run."
            run.findings.add(Code.NOT_TOTAL_SCORES, message)
        if among_loci and not null.is_measured:
            null = bounded_null(log_p, sizes, in_order)
    deflation = _deflation(run, options, study.sumstats.file, regression)
    if (deflation or 1) != 1 or null.variance != 1:
        # Missing rows look like confounding, and correcting for that would hide them.
        check_selection(log_p, run.findings, in_order)
    heritability = None
    if run.findings.has(Code.FILTERED_BY_P):
        null = Null(evidence=Evidence(Outcome.UNCHECKED, "give every variant that was tested"))
    elif regression is not None:
        _check_deflation(run.findings, regression, None if options.deflate is None else deflation)
        heritability = heritability_of(study, scores, scored, options.prevalence, run.findings)
    if options.deflate is not None and deflation is not None:
        stated = stated_null(null, regression, deflation, "--deflate")
        null = Null(1.0, stated.least / deflation, stated.evidence)
    elif deflation is not None:
        null = null.after_dividing(deflation)
    run.findings.record(Check.CONFOUNDING, null.evidence.outcome, null.evidence.need)
    raised = tuple(_region_name(study, stretch) for stretch in null.raised)
    _note_what_was_done(run.findings, null, raised)
    if null.by_row is not None:
        null = replace(null, by_row=scatter(null.by_row, study.rows, len(study), null.variance))
    confounding = Confounding(regression, deflation, null, scores.label if scores else None, raised, heritability)
    return replace(study, confounding=confounding, scores=None if scores is None or scores.is_sparse else scores.values)


def _widened(regression: LdRegressionResult, times: float) -> LdRegressionResult:
    return replace(regression, intercept_se=times * regression.intercept_se, ratio_se=times * regression.ratio_se)


def _deflation(
    run: Run, options: StudyOptions, file: SumstatsFile, regression: LdRegressionResult | None
) -> float | None:
    if options.deflate == "intercept":
        if regression is None:
            raise no_scores_error()
        return max(regression.intercept, 1.0)
    if options.deflate is not None:
        return options.deflate
    runs = file.runs_with_columns
    earlier = runs[-1].fit.get("deflation") if runs else None
    if earlier is None or earlier <= 1:  # leave to trust a file is for one run
        return None
    message = (
        f"The earlier {runs[-1].command} divided chi-square by {earlier:.4g}, so this run did too. "
        "--deflate 1 would not."
    )
    run.findings.add(Code.INHERITED, message)
    return earlier


def _of_the_earlier_run(file: SumstatsFile) -> tuple[LdRegressionResult | None, Null]:
    """For a run that has no scores of its own."""
    fit = next((run.fit for run in file.runs_with_columns[::-1] if run.fit.get("ld_regression")), LoggedFit())
    if (logged := fit.get("ld_regression")) is None:
        return None, Null()
    ratio, ratio_se = (math.nan if value is None else value for value in (logged["ratio"], logged["ratio_se"]))
    regression = LdRegressionResult(
        logged["intercept"], logged["intercept_se"], ratio, ratio_se, logged["mean_chisq"], logged["variants"]
    )
    # What that run used may be more, as where it followed N. It is not known row by row, so all get the largest.
    used = fit["null"]["largest"] if "null" in fit else fit.get("null_variance")
    return regression, recorded_null(regression, used if fit.get("deflation") is None else None)


def _check_deflation(findings: Findings, regression: LdRegressionResult, deflation: float | None) -> None:
    if deflation is None:
        return
    is_short = deflation < regression.intercept - regression.intercept_se
    if is_short and (regression.confounded or deflation < min(regression.intercept - 2 * regression.intercept_se, 1)):
        findings.add(
            Code.CONFOUNDING,
            f"The LD score regression intercept is {regression.intercept:.3f} (SE {regression.intercept_se:.3f}), and "
            f"--deflate allows for only {deflation:.3f}. The error rate does not hold under such confounding. Correct "
            "the study for it, or leave out --deflate, so that it is allowed for.",
        )


def _region_name(study: Study, stretch: slice) -> str:
    first, last = study.variants.take(study.rows[[stretch.start, stretch.stop - 1]]).sites().tolist()
    return f"{place_name(first)} to {place_name(last)}"


def _note_what_was_done(findings: Findings, null: Null, raised: tuple[str, ...]) -> None:
    if null.variance < 1:
        findings.add(
            Code.LOW_INTERCEPT,
            "The LD score intercept is well under 1, as after genomic control. That was undone for the new "
            f"discoveries, with a null variance of {null.variance:.3f}. --deflate 1 would take the file as it is.",
        )
    if raised:
        findings.add(
            Code.LOCAL_INFLATION,
            f"The statistics are far more inflated from {', and from '.join(raised)} than elsewhere, so they were "
            "given a larger null variance there. Check that those chromosomes were analysed like the others.",
        )
