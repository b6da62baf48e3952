"""Covariate-adaptive control of the false discovery rate (Zhang and Chen, JASA 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.baselines import bh, bh_log_cutoff, count, storey_null_share
from gwas_adapt.methods.camt.crossfit import cross_fit
from gwas_adapt.methods.camt.folds import gather
from gwas_adapt.methods.camt.mirror import mirror_log_q
from gwas_adapt.methods.camt.mixture import (
    BetaUniform,
    log_odds_at_one,
    mixture_prior,
    mixture_regression,
    winsorised_pi0,
)
from gwas_adapt.methods.camt.problem import Problem, describe_cross_fit, fit_record, prepare
from gwas_adapt.methods.camt.regression import predict
from gwas_adapt.methods.inputs import Frozen, as_log_p, check_choice, check_level
from gwas_adapt.methods.pvalues import at_most, mirror_log_p
from gwas_adapt.parallel import ordered_map, thread_budget

# Weights are tuned to this level whatever alpha is, so that q-values do not depend on alpha.
_TUNING_LEVEL = 0.05
_RIDGE = 1e-4  # stands in for the paper's compact parameter space
_SIGNAL_TEST_LEVEL = 1e-3
_EXACT_SUM_BUDGET = 20_000_000
_MIN_SUM_NODES = 24


@dataclass(frozen=True, eq=False)
class CamtFdrResult(Frozen):
    """Arrays follow the input. A row with no p-value has NaN, and is not rejected."""

    reject: Array
    log_q: Array
    log_lfdr: Array
    pi0: Array
    k: Array
    baselines: dict[str, int]
    fit: dict[str, Any]
    guarantee: dict[str, Any]
    warnings: tuple[str, ...]

    @property
    def q(self) -> Array:
        return np.asarray(np.exp(self.log_q))

    @property
    def lfdr(self) -> Array:
        return np.asarray(np.exp(self.log_lfdr))


@dataclass(frozen=True)
class _Rule:
    pi0: Array
    k: Array
    log_q: Array
    coefficients: Array | None
    details: dict[str, Any]


def camt_fdr(
    p: ArrayLike,
    covariates: Any = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = 0.05,
    fit: str = "auto",
    control: str = "hybrid",
    pi0_covariates: Sequence[str] | None = None,
    f1_covariates: Sequence[str] | None = None,
    spline_df: int | None = None,
    log_p: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> CamtFdrResult:
    """Rank p-values with the help of their covariates, and reject with FDR at most `alpha`.

    The arguments are those of `camt_fwer`. `control` is "hybrid" or "knockoff+". `pi0_covariates` and
    `f1_covariates` name the covariates of the prior and of the alternative (default all; the columns of an
    array are x1, x2, ...). `seed` orders tied p-values.
    """
    check_level("alpha", alpha)
    check_choice("control", control, ("hybrid", "knockoff+"))
    with thread_budget(threads):
        named = (pi0_covariates, f1_covariates)
        problem = prepare(as_log_p(p, log_p), covariates, (chrom, pos), fit, spline_df, named)
        log_mirror, spread = mirror_log_p(problem.log_p, np.random.default_rng(seed))
        method = {"cross": _cross, "in-sample": _in_sample, "flat": _flat}[problem.mode]
        rule = method(problem, log_mirror, control == "hybrid")
    record = fit_record(problem, rule.coefficients, rule.pi0, {"tied_p_spread": spread} | rule.details)
    log_signal_odds = log_odds_at_one(rule.pi0, rule.k) - rule.k * problem.log_p
    restore = problem.tested.restore
    return CamtFdrResult(
        reject=restore(at_most(rule.log_q, alpha), False),
        log_q=restore(rule.log_q),
        log_lfdr=restore(special.log_expit(-log_signal_odds)),
        pi0=restore(rule.pi0),
        k=restore(rule.k),
        baselines={
            "bh": count(bh(problem.log_p, alpha)),
            "storey": count(bh(problem.log_p, min(alpha / storey_null_share(problem.log_p)[0], 1.0))),
        },
        fit=record,
        guarantee=guarantees.camt("FDR", alpha, problem.mode, bool(problem.uses.any()), problem.has_places),
        warnings=tuple(problem.warnings),
    )


def weighted_log_q(log_p: Array, log_mirror: Array, weights: Array, hybrid: bool) -> Array:
    """ln q for the rule p <= w t. The weights have mean 1, so the cut-offs add up to m t."""
    log_weights = np.log(weights)
    expected = partial(np.add, np.log(len(log_p))) if hybrid else None
    return mirror_log_q(log_p - log_weights, log_mirror - log_weights, expected)


def paper_log_q(log_p: Array, log_mirror: Array, pi0: Array, k: Array, hybrid: bool) -> Array:
    """ln q for the rule lfdr <= t (equation 7)."""
    log_odds = log_odds_at_one(pi0, k)
    expected = partial(_log_cutoff_sum, log_odds, k, pi0) if hybrid else None
    return mirror_log_q(k * log_p - log_odds, k * log_mirror - log_odds, expected)


def _log_cutoff_sum(log_odds: Array, k: Array, pi0: Array, levels: Array) -> Array:
    """ln of the sum of pi0 c(t) in section 6, at each logit t in `levels`.

    On many rows it is interpolated between some levels. The function is convex while no cut-off reaches 1,
    so the error is on the cautious side.
    """
    wanted = max(_EXACT_SUM_BUDGET // len(k), _MIN_SUM_NODES)
    nodes = levels[np.unique(np.linspace(0, len(levels) - 1, min(wanted, len(levels))).round().astype(int))]

    def on_block(block: slice) -> Array:
        log_cutoffs = np.minimum((nodes[:, None] + log_odds[block]) / k[block], 0.0)
        top = log_cutoffs.max(axis=1, keepdims=True)
        return np.asarray(top[:, 0] + np.log(np.exp(np.maximum(log_cutoffs - top, -700)) @ pi0[block]))

    parts = list(ordered_map(on_block, blocks(slice(0, len(k)), 1 + 100_000 // len(nodes))))
    return np.interp(levels, nodes, np.logaddexp.reduce(parts, axis=0))


def _cross(problem: Problem, log_mirror: Array, hybrid: bool) -> _Rule:
    log_p = problem.log_p
    cross = cross_fit(problem.design, problem.uses, log_p, problem.folds)
    bonferroni = float(np.log(_TUNING_LEVEL / len(log_p)))
    cutoffs = ordered_map(lambda fold: bh_log_cutoff(gather(log_p, fold.training), _TUNING_LEVEL), problem.folds)
    weights = cross.weights([max(cutoff, bonferroni) for cutoff in cutoffs])
    log_q = weighted_log_q(log_p, log_mirror, weights, hybrid)
    return _Rule(cross.pi0, cross.k, log_q, *describe_cross_fit(problem, cross))


def _in_sample(problem: Problem, log_mirror: Array, hybrid: bool) -> _Rule:
    x, log_p, model = problem.design.x, problem.log_p, BetaUniform()
    rows = slice(0, len(log_p))
    regression = mixture_regression(model, x, log_p)
    flat_prior = mixture_prior(problem.uses, np.inf, _RIDGE)
    flat = regression.fit(flat_prior.centre, [rows], flat_prior)
    optimum = regression.fit(flat.parameters, [rows], mixture_prior(problem.uses, _RIDGE, _RIDGE))
    logits = np.empty((2, len(log_p)), x.dtype)
    predict(optimum.parameters, x, rows, logits)
    pi0, k = winsorised_pi0(logits[0]), model.k(logits[1])
    # With no signal pi0 and k are unidentified, and the fit bends them around the smallest p-values. The hybrid
    # can reject a lone variant, so it ranks by p alone until the p-values are plainly not uniform.
    if hybrid and special.chdtrc(2, 2 * max(flat.value, 0)) > _SIGNAL_TEST_LEVEL:
        problem.warnings.append("The p-values show too little signal to learn from, so they were ranked by p alone.")
        log_q = weighted_log_q(log_p, log_mirror, np.ones(len(log_p)), hybrid)
    else:
        log_q = paper_log_q(log_p, log_mirror, pi0, k, hybrid)
    details = {
        "converged": optimum.converged,
        "iterations": optimum.iterations,
        "log_likelihood": regression.log_likelihood(optimum.parameters, [rows]),
    }
    return _Rule(pi0, k, log_q, optimum.parameters, details)


def _flat(problem: Problem, log_mirror: Array, hybrid: bool) -> _Rule:
    """Rank by p alone. The prior is a placeholder: one signal among the rows, with k of one half."""
    rows = len(problem.log_p)
    log_q = weighted_log_q(problem.log_p, log_mirror, np.ones(rows), hybrid)
    return _Rule(np.full(rows, rows / (rows + 1)), np.full(rows, 0.5), log_q, None, {})
