"""Telling confounding from polygenic signal by LD scores, and allowing for it."""

import math
from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import SELECTED_BY_P, Check, Code, Evidence, Findings, Outcome, Severity
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.score_files import total_score_column
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.methods.checks.null import Null, is_far_under_one, measured_null, regress_if_possible, stated_null
from gwas_adapt.methods.checks.panel import why_not_total
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, LdRegressionResult, ld_regression
from gwas_adapt.run.run import Run
from gwas_adapt.study.ld import LD
from gwas_adapt.study.options import StudyOptions
from gwas_adapt.study.study import Confounding, Study

_DENSE_PANEL = 4000  # variants in a bin of 4 Mb. 1000 Genomes has about 12,000, and HapMap 3 has 1,700


def open_scores(run: Run, options: StudyOptions, file: SumstatsFile, has_default: bool) -> AnnotationTables | None:
    if options.ld_scores is None:
        if options.deflate == "intercept" and not has_default and _earlier_regression(file) is None:
            raise _no_scores_error()
        return None
    tables = AnnotationTables(options.ld_scores, None, options.reading, run.findings)
    if len(tables.names) != 1 and total_score_column(tables.names) is None:
        raise DataError(
            f"{tables.pattern} has no total LD score among {list_names(tables.names)}. Call that column L2."
        )
    return tables


def _no_scores_error(reason: str = "") -> OptionError:
    return OptionError(
        f"--deflate intercept needs total LD scores{reason}. Give --ld-scores (`gwas-adapt ld-score` makes them)."
    )


def with_total_scores(
    run: Run, study: Study, options: StudyOptions, tables: AnnotationTables | None, stored: Reference | None
) -> Study:
    """Those of --ld-scores, else any that the annotations gave, else the reference's."""
    if tables is not None:
        study = _join_scores(run, study, tables)
    if study.scores is not None:
        return study if _are_total(run, options, study.scores, study.ld) else replace(study, scores=None)
    if stored is None or study.ld is None:
        return study
    total = stored.manifest.total_score
    return replace(study, scores=stored.scores([total], study.ld.alignment.row)[total](slice(None)))


def _join_scores(run: Run, study: Study, tables: AnnotationTables) -> Study:
    plan = CovariatePlan(study.sumstats.file, [tables])
    (name,) = plan.add([total_score_column(tables.names) or tables.names[0]])
    of_the_join = Findings()
    with run.stage("ld_scores", f"Join {tables.pattern}"):
        joined = join_covariates(study.sumstats, study.rows, plan, of_the_join, study.builds)
    # The regression does well on some of the variants, so low coverage is no matter.
    run.findings.extend(finding for finding in of_the_join if finding.code is Code.OTHER_BUILD)
    covariates = joined.covariates()
    if name in covariates.levels:
        raise DataError(f"{tables.pattern}: column {name!r} holds text, where LD scores are numbers. Check the file.")
    run.log.add_input("ld_scores", tables.pattern, tables.files(), joined.sources[tables].record)
    scores = scatter(covariates.columns[name](slice(None)), joined.rows, len(study))
    return replace(study.placed_at(joined.variants), builds=joined.builds, scores=scores)


def _are_total(run: Run, options: StudyOptions, scores: Array, ld: LD | None) -> bool:
    """One annotation's scores would put signal into the intercept."""
    rows = None if ld is None else np.flatnonzero(ld.alignment.found)
    reason = why_not_total(scores, rows, None if ld is None else ld.surroundings)
    if reason is None:
        return True
    source = options.ld_scores or "the annotations"
    if options.deflate == "intercept":
        raise _no_scores_error(f", and those of {source} seem to be one annotation's: {reason}")
    run.findings.add(
        Code.NOT_TOTAL_SCORES,
        f"The LD scores of {source} seem to be one annotation's and not the total: {reason}. They were not "
        "used to look for confounding. For that, give total scores with --ld-scores.",
        Severity.WARNING if options.ld_scores else Severity.NOTE,
    )
    return False


def correct(run: Run, study: Study, options: StudyOptions) -> Study:
    """Measure the null's variance if there are scores, or deflate the statistics if asked."""
    file = study.sumstats.file
    regression = _regress(run, study, options) or _earlier_regression(file)
    deflation = _factor(run, options, file, regression)
    null = measured_null(regression, _doubt_of_scores(study, options))
    if max(deflation or 1, null.variance) > 1:
        # Missing rows look like confounding, and correcting for that would hide them.
        check_selection(study.tested(study.sumstats.log_p), run.findings, study.variants.are_mostly_placed)
    if run.findings.has(*SELECTED_BY_P):
        null = Null(evidence=Evidence(Outcome.UNCHECKED, "give every variant that was tested"))
    elif regression is not None:
        _describe(run, regression, deflation)
    if deflation is not None:
        stated = stated_null(null, regression, deflation, "--deflate")
        null = Null(1.0, stated.least / deflation, stated.evidence)
    run.findings.record(Check.CONFOUNDING, null.evidence.outcome, null.evidence.need)
    return replace(study, confounding=Confounding(regression, deflation, null))


def _regress(run: Run, study: Study, options: StudyOptions) -> LdRegressionResult | None:
    if study.scores is None:
        return None
    log_p, scores = study.tested(study.sumstats.log_p), study.tested(study.scores)
    with run.stage("ld_regression", "Regress on LD scores"):
        if options.deflate == "intercept":
            regression: LdRegressionResult | None = ld_regression(log_p, scores, n=study.tested_sizes, log_p=True)
        else:
            regression = regress_if_possible(log_p, scores, study.tested_sizes)
    if regression is None and options.ld_scores:
        message = f"LD score regression needs {FEWEST_ROWS:,} variants with scores that vary, so it was not run."
        run.findings.add(Code.FEW_SCORES, message)
    if regression is None or study.variants.are_mostly_placed:
        return regression
    # Out of genomic order the jackknife is blind to LD, which counts a variant about as often as its score.
    widening = float(np.sqrt(max(np.nanmedian(scores), 1)))
    return replace(regression, intercept_se=widening * regression.intercept_se, ratio_se=widening * regression.ratio_se)


def _doubt_of_scores(study: Study, options: StudyOptions) -> str:
    """A panel that lacks most of the variants has scores that are too small, which pulls the intercept down."""
    if options.ld_scores or study.ld is None:
        return ""
    bins = study.ld.alignment.their_bins
    is_sparse = sum(bins.values()) < _DENSE_PANEL * len(bins)
    if is_sparse and study.scores is not None and np.mean(np.isnan(study.tested(study.scores))) > 0.5:
        return "give total scores from a dense panel with --ld-scores"
    return ""


def _factor(run: Run, options: StudyOptions, file: SumstatsFile, regression: LdRegressionResult | None) -> float | None:
    if options.deflate == "intercept":
        if regression is None:
            raise _no_scores_error()
        return max(regression.intercept, 1.0)
    if options.deflate is not None:
        return max(options.deflate, 1.0)
    runs = file.runs_with_columns
    earlier = runs[-1].fit.get("deflation") if runs else None
    if earlier and earlier > 1:
        message = (
            f"The earlier {runs[-1].command} divided chi-square by {earlier:.4g}, so this run did too. "
            "--deflate 1 would not."
        )
        run.findings.add(Code.INHERITED, message)
    return earlier


def _earlier_regression(file: SumstatsFile) -> LdRegressionResult | None:
    logged = next((found for run in file.runs_with_columns[::-1] if (found := run.fit.get("ld_regression"))), None)
    if logged is None:
        return None
    ratio, ratio_se = (math.nan if value is None else value for value in (logged["ratio"], logged["ratio_se"]))
    return LdRegressionResult(
        logged["intercept"], logged["intercept_se"], ratio, ratio_se, logged["mean_chisq"], logged["variants"]
    )


def _describe(run: Run, regression: LdRegressionResult, deflation: float | None) -> None:
    ratio = "undefined" if np.isnan(regression.ratio) else f"{regression.ratio:.2f} (SE {regression.ratio_se:.2f})"
    figures = (
        f"The LD score regression intercept is {regression.intercept:.3f} (SE {regression.intercept_se:.3f}), "
        f"and the ratio is {ratio}"
    )
    if deflation is not None and regression.confounded and deflation < regression.intercept - regression.intercept_se:
        run.findings.add(
            Code.CONFOUNDING,
            f"{figures}. That points to confounding, under which the error rate does not hold. "
            "Correct the study for it, or leave out --deflate, so that it is allowed for.",
        )
    elif is_far_under_one(regression):
        run.findings.add(
            Code.LOW_INTERCEPT,
            f"{figures}. So far under 1 it rules nothing out: the study had genomic control, or the scores come from "
            "too sparse a panel.",
        )
    else:
        run.remarks.append(f"{figures}.")
