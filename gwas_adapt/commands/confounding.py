"""--ld-scores and --deflate: telling confounding from polygenic signal, and taking it out."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import Run
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.roles import Header, list_names
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.sumstats.signed import sample_sizes
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, LdRegressionResult, ld_regression
from gwas_adapt.methods.pvalues import deflate

_LOW_INTERCEPT = 0.9
_TOTAL_SCORE_NAMES = ("l2", "basel2", "base", "ldscore", "ld_score")


@dataclass(frozen=True)
class Confounding:
    scores: Array | None = None  # for every row of the table
    regression: LdRegressionResult | None = None
    factor: float | None = None  # what chi-square was divided by

    def record(self) -> dict[str, Any]:
        return {"ld_regression": self.regression and asdict(self.regression), "deflation": self.factor}


def total_score_column(names: list[str]) -> str | None:
    index = Header("", names).first(_TOTAL_SCORE_NAMES)
    return None if index is None else names[index]


def open_scores(run: Run, options: MethodOptions, has_default: bool = False) -> AnnotationTables | None:
    if options.ld_scores is None:
        if options.deflate == "intercept" and not has_default:
            raise _no_scores_error()
        return None
    tables = AnnotationTables(options.ld_scores, None, options.reading, run.warnings)
    run.protect(tables.files())
    if len(tables.names) != 1 and total_score_column(tables.names) is None:
        raise DataError(
            f"{tables.pattern} has no total LD score among {list_names(tables.names)}. Call that column L2."
        )
    return tables


def _no_scores_error() -> OptionError:
    return OptionError("--deflate intercept needs LD scores. Give --ld-scores (`gwas-adapt ld-score` makes them).")


def read_scores(run: Run, tables: AnnotationTables | None, sumstats: Sumstats) -> Array | None:
    if tables is None:
        return None
    plan = CovariatePlan(sumstats.file, [tables])
    (name,) = plan.add([total_score_column(tables.names) or tables.names[0]])
    with run.stage("ld_scores", f"Join {tables.pattern}"):
        joined = join_covariates(sumstats, plan, [])  # the regression does well on some of the variants
    if name in joined.covariates.levels:
        raise DataError(f"{tables.pattern}: column {name!r} holds text, where LD scores are numbers. Check the file.")
    run.log.add_input("ld_scores", tables.pattern, tables.files(), {"format": tables.format} | joined.records[0])
    return scatter(joined.covariates.columns[name](slice(None)), joined.rows, len(sumstats))


def correct(run: Run, options: MethodOptions, sumstats: Sumstats, scores: Array | None) -> Confounding:
    """Regress if there are scores, and deflate `sumstats` if asked. Its cells stay as typed."""
    regression = None
    if scores is not None and (options.deflate == "intercept" or np.isfinite(scores).sum() >= FEWEST_ROWS):
        with run.stage("ld_regression", "Regress on LD scores"):
            rows = sumstats.tested_rows()
            sizes = sample_sizes(sumstats, strict=False)
            regression = ld_regression(
                sumstats.log_p[rows], scores[rows], n=None if sizes is None else sizes[rows], log_p=True
            )
    elif options.ld_scores:
        run.warnings.append(f"LD score regression needs {FEWEST_ROWS:,} variants with a score, so it was not run.")
    factor = None
    if options.deflate == "intercept":
        if regression is None:
            raise _no_scores_error()
        factor = max(regression.intercept, 1.0)
    elif options.deflate is not None:
        factor = max(options.deflate, 1.0)
    sumstats.deflation = factor or 1.0
    sumstats.log_p = deflate(sumstats.log_p, sumstats.deflation)
    if regression is not None:
        _describe(run, regression, sumstats.deflation)
    return Confounding(scores, regression, factor)


def _describe(run: Run, regression: LdRegressionResult, factor: float) -> None:
    ratio = "undefined" if np.isnan(regression.ratio) else f"{regression.ratio:.2f} (SE {regression.ratio_se:.2f})"
    finding = (
        f"The LD score regression intercept is {regression.intercept:.3f} (SE {regression.intercept_se:.3f}), "
        f"and the ratio is {ratio}"
    )
    if regression.confounded and factor < regression.intercept - regression.intercept_se:
        run.warnings.append(
            f"{finding}. That points to confounding, under which the error rate does not hold. "
            "Correct the study for it, or add --deflate intercept."
        )
    elif regression.intercept + 3 * regression.intercept_se < _LOW_INTERCEPT:
        run.notes.append(
            f"{finding}. So far under 1 it rules nothing out: the study had genomic control, or the scores come from "
            "too sparse a panel."
        )
    else:
        run.notes.append(f"{finding}.")
