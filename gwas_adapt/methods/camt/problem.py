"""What the two CAMT methods share: preparing the problem, and describing the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.limits import MAX_SPLINE_DF
from gwas_adapt.methods.camt.covariates import Covariates, as_covariates, rank_correlation
from gwas_adapt.methods.camt.crossfit import MIN_TRAINING_ROWS, CrossFit
from gwas_adapt.methods.camt.design import Design, build_design, drop_redundant
from gwas_adapt.methods.camt.folds import Fold, make_folds, rows_in
from gwas_adapt.methods.inflation import check_inflation
from gwas_adapt.methods.inputs import Tested, as_places, check_choice

_MIN_ROWS = 200
_MIN_ROWS_PER_COEFFICIENT = 20
_OUTCOME_CHECK_ROWS = 2000
_OUTCOME_CORRELATION = 0.97
_PROFILED_COVARIATES = 4
_PROFILE_BINS = 10


@dataclass(frozen=True)
class Problem:
    """The tested rows in genomic order, ready to fit."""

    tested: Tested
    log_p: Array
    design: Design
    uses: Array  # which design columns enter pi0 (first row) and k (second row)
    mode: str  # cross, in-sample, or flat when there are too few rows to learn from
    has_places: bool
    folds: list[Fold]
    inflation: float | None
    warnings: list[str]


def prepare(
    log_p: Array,
    covariates: Any,
    places: tuple[ArrayLike | None, ArrayLike | None],
    fit: str,
    spline_df: int | None,
    predictor_covariates: tuple[Sequence[str] | None, Sequence[str] | None],
) -> Problem:
    """`predictor_covariates` names the covariates of pi0 and of k, with None for all of them."""
    check_choice("fit", fit, ("auto", "cross", "in-sample"))
    if spline_df is not None and not 1 <= spline_df <= MAX_SPLINE_DF:
        raise OptionError(f"spline_df is {spline_df}: give 1 to {MAX_SPLINE_DF}.")
    chrom, pos = as_places(*places, len(log_p))
    given = as_covariates(covariates, len(log_p))
    if unknown := {name for names in predictor_covariates for name in names or ()} - set(given.names):
        raise OptionError(f"No covariate is called {', '.join(sorted(unknown))}: choose from {given.names}.")
    tested = Tested.in_order(log_p, chrom, pos)
    log_p, chrom, pos = tested.take(log_p), tested.take(chrom), tested.take(pos)
    folds = make_folds(chrom, pos)
    has_places = bool(chrom.any())
    if fit == "cross" and not has_places:
        raise DataError(
            "Cross-fitting needs each variant's chromosome and position, and there are none. "
            "Supply them, directly or in the annotations, or fit in-sample."
        )
    mode = "cross" if has_places and fit != "in-sample" else "in-sample"

    values = np.ascontiguousarray(tested.take(given.surrender()))
    design = build_design(Covariates(given.names, values, given.levels), spline_df, mode == "cross")
    uses = np.array(
        [[names is None or source in names for source in design.sources] for names in predictor_covariates],
        bool,
    )
    uses = drop_redundant(design, [piece for fold in folds for piece in fold.held_out], uses)

    _refuse_outcomes(design, log_p)
    inflation, warnings = check_inflation(log_p)
    warnings += [f"Covariate {name!r} was dropped: {reason}." for name, reason in design.dropped.items()]
    if mode == "cross":
        needed = MIN_TRAINING_ROWS
        available = max((rows_in(fold.training) for fold in folds if fold.placed), default=0)
    else:
        needed, available = max(_MIN_ROWS, _MIN_ROWS_PER_COEFFICIENT * (len(design.x) + 1)), len(log_p)
    if available < needed:
        where = " away from the variants being tested" if mode == "cross" else ""
        warnings.append(f"Too few rows to learn from ({available:,}{where}, of {needed:,} needed): flat weights.")
        mode = "flat"
    elif mode == "in-sample" and uses.any() and has_places:
        warnings.append("An in-sample fit can exceed its error rate under LD. The cross fit does not.")
    elif mode == "in-sample" and uses.any():
        warnings.append(
            "The rows have no positions, so the fit is in-sample and assumes independent tests. "
            "For variants in LD, supply chromosome and position."
        )
    return Problem(tested, log_p, design, uses, mode, has_places, folds, inflation, warnings)


def _refuse_outcomes(design: Design, log_p: Array) -> None:
    """A covariate that ranks the variants just as their p-values do was made from them."""
    step = 1 + len(log_p) // design.sample_stride // _OUTCOME_CHECK_ROWS
    outcome = log_p[:: design.sample_stride][::step]
    for name, sample in design.samples.items():
        if name not in design.levels and abs(rank_correlation(np.abs(sample[::step]), outcome)) > _OUTCOME_CORRELATION:
            raise DataError(
                f"Covariate {name!r} ranks the variants as their own p-values do, and would make false "
                "discoveries. Use only what was known before the study."
            )


def describe_cross_fit(problem: Problem, cross: CrossFit) -> tuple[Array, dict[str, Any]]:
    """The folds' mean coefficients, and the entries that a cross fit adds to the record."""
    fits = [fit for fit in cross.fits if fit.fold.placed]
    if problem.uses.any() and (flat := sum(fit.penalty is None for fit in fits)):
        problem.warnings.append(
            f"The covariates did not help on held-out data in {flat} of {len(fits)} folds: flat weights there."
        )
    return np.mean([fit.optimum.parameters for fit in fits], axis=0), {
        "converged": all(fit.optimum.converged for fit in fits),
        "iterations": sum(fit.optimum.iterations for fit in fits),
        "held_out_gain": sum(fit.held_out_gain for fit in fits),
        "folds": [fit.record() for fit in cross.fits],
    }


def fit_record(problem: Problem, coefficients: Array | None, pi0: Array, details: dict[str, Any]) -> dict[str, Any]:
    """The `fit` entry of the run log, with the same keys in every mode."""
    design = problem.design
    by_predictor: dict[str, dict[str, float]] = {"pi0": {}, "k": {}}
    if coefficients is not None:
        for named, row, used in zip(by_predictor.values(), coefficients, problem.uses, strict=False):
            named["(intercept)"] = float(row[0])
            named.update({name: float(b) for name, b, on in zip(design.names, row[1:], used, strict=True) if on})
    record = {
        "mode": problem.mode,
        "converged": True,
        "iterations": 0,
        "log_likelihood": None,
        "held_out_gain": None,
        "folds": [],
        "coefficients": by_predictor,
        "dropped_covariates": design.dropped,
        "unannotated": int(np.count_nonzero(~design.annotated)),
        "inflation_factor": problem.inflation,
        "mean_pi0": float(pi0.mean()),
        "profiles": {} if coefficients is None else _profiles(design, coefficients, pi0),
    } | details
    if not record["converged"]:
        problem.warnings.append("The fit stopped before it converged. That can cost power; try fewer covariates.")
    return record


def _profiles(design: Design, coefficients: Array, pi0: Array) -> dict[str, dict[str, list[Any]]]:
    """Mean pi0 along each of the strongest covariates, for the report."""
    strength: dict[str, float] = {}
    for source, size in zip(design.sources, np.sum(coefficients[:, 1:] ** 2, axis=0), strict=True):
        strength[source] = strength.get(source, 0.0) + size
    profiles = {}
    for name in sorted(filter(strength.get, strength), key=lambda name: -strength[name])[:_PROFILED_COVARIATES]:
        present = ~np.isnan(design.samples[name])
        values, prior = design.samples[name][present], pi0[:: design.sample_stride][present]
        edges = np.unique(values)
        if len(edges) > _PROFILE_BINS and name not in design.levels:
            edges = np.unique(np.quantile(values, np.arange(1, _PROFILE_BINS + 1) / _PROFILE_BINS))
        _, bins, counts = np.unique(np.searchsorted(edges, values), return_inverse=True, return_counts=True)
        centres = (np.bincount(bins, values) / counts).tolist()
        profiles[name] = {
            "value": [design.levels[name][round(c)] for c in centres] if name in design.levels else centres,
            "pi0": (np.bincount(bins, prior) / counts).tolist(),
        }
    return profiles
