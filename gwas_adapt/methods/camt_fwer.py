"""Covariate-adaptive control of the family-wise error rate (Zhou, Zhang and Chen, Biometrika 2021)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.baselines import count, holm, holm_adjusted
from gwas_adapt.methods.camt.censored_em import fit_censored
from gwas_adapt.methods.camt.crossfit import cross_fit
from gwas_adapt.methods.camt.folds import Fold, gather
from gwas_adapt.methods.camt.mixture import winsorised_pi0
from gwas_adapt.methods.camt.problem import Problem, describe_cross_fit, fit_record, prepare
from gwas_adapt.methods.inputs import Frozen, as_log_p, check_level
from gwas_adapt.methods.pvalues import LN_HALF, LN_SLACK, at_most
from gwas_adapt.parallel import thread_budget

# In fewer rows than this, one LD block can swing the count of large p-values.
_MIN_ROWS_TO_ADAPT = 1000


@dataclass(frozen=True, eq=False)
class CamtFwerResult(Frozen):
    """Arrays follow the input. A row with no p-value has NaN, and is not rejected."""

    reject: Array
    log_adjusted_p: Array
    threshold: Array  # a variant is rejected when its p is at most this
    pi0: Array
    baselines: dict[str, int]
    fit: dict[str, Any]
    guarantee: dict[str, Any]
    warnings: tuple[str, ...]

    @property
    def adjusted_p(self) -> Array:
        return np.asarray(np.exp(self.log_adjusted_p))


@dataclass(frozen=True)
class _Rule:
    pi0: Array
    threshold: Array
    log_adjusted_p: Array
    coefficients: Array | None
    details: dict[str, Any]


def camt_fwer(
    p: ArrayLike,
    covariates: Any = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = 0.05,
    fit: str = "auto",
    spline_df: int | None = None,
    log_p: bool = False,
    threads: int | None = None,
) -> CamtFwerResult:
    """Test each p-value against a threshold that its covariates set, with FWER at most `alpha`.

    `covariates` is an array with a row for each variant, a mapping of columns or a data frame. `fit` is
    "cross" (learn from other chromosomes), "in-sample" (the paper's procedure) or "auto" (cross when `chrom`
    or `pos` is given). With `log_p`, `p` holds natural logarithms.
    """
    check_level("alpha", alpha)
    with thread_budget(threads):
        problem = prepare(as_log_p(p, log_p), covariates, (chrom, pos), fit, spline_df, (None, ()))
        rule = {"cross": _cross, "in-sample": _in_sample, "flat": _flat}[problem.mode](problem, alpha)
    record = fit_record(problem, rule.coefficients, rule.pi0, {"k": None, "gamma": None} | rule.details)
    restore = problem.tested.restore
    return CamtFwerResult(
        reject=restore(at_most(rule.log_adjusted_p, alpha), False),
        log_adjusted_p=restore(rule.log_adjusted_p),
        threshold=restore(rule.threshold),
        pi0=restore(rule.pi0),
        baselines={
            "holm": count(holm(problem.log_p, alpha)),
            "weighted_bonferroni": count(at_most(problem.log_p + np.log(len(rule.pi0) * rule.pi0), alpha)),
        },
        fit=record,
        guarantee=guarantees.camt("FWER", alpha, problem.mode, bool(problem.uses.any()), problem.has_places),
        warnings=tuple(problem.warnings),
    )


def paper_shares(pi0: Array, k: float, large: Array, gamma: float) -> Array:
    """Each variant's share of alpha (section 2.3): w / sum of w 1(p > gamma) / (1 - gamma)."""
    weights = ((1 - pi0) / pi0) ** (1 / (1 - k))
    # With no large p-value the paper's sum is 0, and every threshold would be infinite.
    null_weight = weights[large].sum() / (1 - gamma) if large.any() else weights.sum()
    return np.asarray(weights / null_weight)


def fold_shares(weights: Array, large: Array, folds: list[Fold]) -> Array:
    """Each variant's share of alpha: its weight over the fold's null weight, times the fold's share of rows.

    The null weight is (max w + sum of w over p > 0.5) / 0.5. With the maximum in it, the bound on the FWER
    is exact for independent null p-values, at any sample size.
    """
    shares = np.empty(len(weights))
    for fold in folds:
        own = gather(weights, fold.held_out)
        null_weight = own.sum()
        if len(own) >= _MIN_ROWS_TO_ADAPT:
            null_weight = (own.max() + own[gather(large, fold.held_out)].sum()) / 0.5
        for piece in fold.held_out:
            shares[piece] = weights[piece] * (len(own) / len(weights) / null_weight)
    return shares


def _thresholds(log_p: Array, shares: Array, large: Array, gamma: float, alpha: float) -> tuple[Array, Array]:
    """The rule p <= min(alpha share, gamma), and ln of the least alpha at which it rejects."""
    log_adjusted = np.minimum(log_p - np.log(shares), 0.0)
    log_adjusted[large] = 0.0
    return np.minimum(alpha * shares, gamma), log_adjusted


def _cross(problem: Problem, alpha: float) -> _Rule:
    cross = cross_fit(problem.design, problem.uses, problem.log_p, problem.folds)
    # With one k the weights do not depend on the cut-off.
    weights = cross.weights([0.0] * len(problem.folds))
    large = problem.log_p > LN_HALF + LN_SLACK
    shares = fold_shares(weights, large, problem.folds)
    coefficients, details = describe_cross_fit(problem, cross)
    details |= {"k": float(1 - cross.k.mean()), "gamma": 0.5}
    return _Rule(cross.pi0, *_thresholds(problem.log_p, shares, large, 0.5, alpha), coefficients[:1], details)


def _in_sample(problem: Problem, alpha: float) -> _Rule:
    fit = fit_censored(problem.design.x, problem.log_p)
    pi0 = winsorised_pi0(fit.logit_pi0)
    shares = paper_shares(pi0, fit.k, fit.large, fit.gamma)
    details = {name: getattr(fit, name) for name in ("k", "gamma", "log_likelihood", "iterations", "converged")}
    return _Rule(pi0, *_thresholds(problem.log_p, shares, fit.large, fit.gamma, alpha), fit.coefficients, details)


def _flat(problem: Problem, alpha: float) -> _Rule:
    """Holm's procedure, with the threshold of its last step."""
    rows = len(problem.log_p)
    log_adjusted = holm_adjusted(problem.log_p)
    threshold = alpha / max(rows - count(at_most(log_adjusted, alpha)), 1)
    return _Rule(np.ones(rows), np.full(rows, threshold), log_adjusted, None, {})
