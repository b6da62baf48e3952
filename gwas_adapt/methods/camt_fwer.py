"""Covariate-adaptive control of the family-wise error rate (Zhou, Zhang and Chen, Biometrika 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.baselines import count, holm, holm_adjusted
from gwas_adapt.methods.camt.censored_em import fit_censored
from gwas_adapt.methods.camt.crossfit import Weights, cross_fit
from gwas_adapt.methods.camt.folds import Fold
from gwas_adapt.methods.camt.mixture import winsorised_pi0
from gwas_adapt.methods.camt.problem import Problem, prepare
from gwas_adapt.methods.camt.record import describe_cross_fit, explain_leads, fit_record
from gwas_adapt.methods.camt.shares import fold_shares, null_weight, paper_shares, spend_as_flat
from gwas_adapt.methods.camt.sharpness import TUNING_LEVEL
from gwas_adapt.methods.inputs import Frozen, as_log_p, check_level
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most, by_blocks, is_large
from gwas_adapt.methods.related.residuals import RelatedInput
from gwas_adapt.parallel import thread_budget

DEFAULT_ALPHA = 0.05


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
    log_weighted_p: Array | None = None  # with `threshold`: a variant is rejected when this is at most that

    @property
    def adjusted_p(self) -> Array:
        return np.asarray(np.exp(self.log_adjusted_p))

    @property
    def weighted_p(self) -> Array | None:
        return None if self.log_weighted_p is None else np.exp(self.log_weighted_p)

    def _columns(self) -> dict[str, Array | None]:
        return {
            "camt_fwer_pi0": self.pi0,
            "camt_fwer_threshold": self.threshold,
            "camt_fwer_p": self.adjusted_p,
            "camt_fwer_weighted_p": self.weighted_p,
            "camt_fwer_reject": self.reject,
        }


@dataclass(frozen=True)
class _Model:
    pi0: Array
    shares: Weights  # of alpha, by Bonferroni's bound
    large: Array  # p > gamma, which is never rejected
    gamma: float
    folds: list[Fold]
    coefficients: Array | None
    details: dict[str, Any]


@dataclass(frozen=True)
class _Rule:
    threshold: Array
    log_adjusted_p: Array
    level: float
    log_weighted_p: Array | None = None
    calibration: dict[str, float] | None = None


def camt_fwer(
    p: ArrayLike,
    covariates: Any = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = DEFAULT_ALPHA,
    threshold: float | None = None,
    genotypes: ArrayLike | GenotypeReader | None = None,
    related: Any = None,
    z: ArrayLike | None = None,
    overlap: float | Sequence[float | None] | None = None,
    ld_scores: ArrayLike | None = None,
    fit: str = "auto",
    spline_df: int | None = None,
    log_p: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> CamtFwerResult:
    """Test each p-value against a threshold that its covariates set, with FWER at most `alpha`.

    `covariates` is an array with a row for each variant, a mapping of columns or a data frame. `fit` is
    "cross" (learn from other chromosomes), "in-sample" (the paper's procedure) or "auto" (cross when `chrom`
    or `pos` is given). With `log_p`, `p` holds natural logarithms.

    `threshold`, instead of `alpha`, spends the error rate of that flat threshold, such as 5e-8. `genotypes`
    (a row of 0, 1, 2 for each variant; NaN or negative if missing) calibrates the thresholds to their LD, by a
    simulation that `seed` starts.

    `related` holds other traits' z-scores, as one array, a mapping of them or a data frame, and `z` this trait's,
    of which only the signs are used. All are for the same alleles, with NaN where unknown. `overlap` is the
    correlation of their noise with this trait's, for all or for each. By default it is estimated, from the total
    `ld_scores` if they are given.
    """
    check_level("alpha", alpha)
    if threshold is not None and alpha != DEFAULT_ALPHA:
        raise OptionError("alpha and threshold each set the error rate. Give one of them.")
    if threshold is not None and not 0 < threshold < 0.5:
        raise OptionError(f"threshold is {threshold}: give a p-value between 0 and 0.5, such as 5e-8.")
    with thread_budget(threads):
        others = RelatedInput(z, related, overlap, ld_scores)
        problem = prepare(as_log_p(p, log_p), covariates, (chrom, pos), fit, spline_df, (None, ()), genotypes, others)
        if problem.mode == "cross":
            model = _cross(problem, threshold, seed)
        else:
            model = _in_sample(problem) if problem.mode == "in-sample" else _flat(problem)
        if problem.mode == "flat" and threshold is None and genotypes is None:
            rule = _holm(problem.log_p, alpha)
        else:
            rule = _weighted(problem, model, alpha, threshold, seed)
        reject = at_most(
            rule.log_adjusted_p if rule.log_weighted_p is None else rule.log_weighted_p, threshold or alpha
        )
        leads = explain_leads(problem, model.coefficients, np.flatnonzero(reject), problem.log_p[reject])
    details = {"k": None, "gamma": None, "calibration": rule.calibration, "leads": leads} | model.details
    record = fit_record(problem, model.coefficients, model.pi0, details)
    restore = problem.tested.restore
    return CamtFwerResult(
        reject=restore(reject, False),
        log_adjusted_p=restore(rule.log_adjusted_p),
        threshold=restore(rule.threshold),
        pi0=restore(model.pi0),
        baselines={
            "conventional": count(at_most(problem.log_p, threshold or GENOME_WIDE)),
            "holm": count(holm(problem.log_p, alpha)),
            "weighted_bonferroni": count(at_most(problem.log_p + np.log(len(model.pi0) * model.pi0), alpha)),
        },
        fit=record,
        guarantee=problem.guarantee("FWER", rule.level, threshold),
        warnings=tuple(problem.warnings),
        log_weighted_p=None if rule.log_weighted_p is None else restore(rule.log_weighted_p),
    )


def _cross(problem: Problem, threshold: float | None, seed: int) -> _Model:
    aim = None
    if threshold is not None or problem.genotypes is not None:
        aim = problem.aim(float(np.log(threshold or TUNING_LEVEL / len(problem.log_p))), seed)
    cross = cross_fit(problem, aim)
    large = is_large(problem.log_p)
    weights = cross.weights()
    shares = fold_shares(weights.values, large, problem.folds)
    coefficients, details = describe_cross_fit(problem, cross)
    details |= {"k": float(1 - cross.k.mean()), "gamma": 0.5}
    return _Model(cross.pi0, replace(weights, values=shares), large, 0.5, problem.folds, coefficients[:1], details)


def _in_sample(problem: Problem) -> _Model:
    fit = fit_censored(problem.samples.pop().x, problem.log_p)
    pi0 = winsorised_pi0(fit.logit_pi0)
    shares = paper_shares(pi0, fit.k, fit.large, fit.gamma)
    details = {name: getattr(fit, name) for name in ("k", "gamma", "log_likelihood", "iterations", "converged")}
    return _Model(pi0, Weights.plain(shares), fit.large, fit.gamma, _one_fold(problem), fit.coefficients, details)


def _flat(problem: Problem) -> _Model:
    rows = len(problem.log_p)
    shares = Weights.plain(np.full(rows, 1 / rows))
    return _Model(np.ones(rows), shares, is_large(problem.log_p), 0.5, _one_fold(problem), None, {})


def _one_fold(problem: Problem) -> list[Fold]:
    return [Fold([slice(0, len(problem.log_p))], [])]


def _holm(log_p: Array, alpha: float) -> _Rule:
    """With the threshold of its last step."""
    log_adjusted = holm_adjusted(log_p)
    threshold = alpha / max(len(log_p) - count(at_most(log_adjusted, alpha)), 1)
    return _Rule(np.full(len(log_p), threshold), log_adjusted, alpha)


def _weighted(problem: Problem, model: _Model, alpha: float, threshold: float | None, seed: int) -> _Rule:
    """The rule p <= min(s w, gamma). Its FWER is at most `tests` x s x theta(s), which sets s."""
    log_p, null, weights = problem.log_p, is_large(problem.log_p), model.shares.values
    if threshold is None:
        tests = 1 / float(weights.mean(where=null) if null.any() else weights.mean())
        weights *= tests
    else:
        spend_as_flat(weights, null, model.folds)
        tests = null_weight(weights, null)
    theta = problem.calibrate(weights, seed)
    log_budget = float(
        np.log(alpha / tests) if threshold is None else theta.flat_as_budget.log_spent(np.log(threshold))
    )
    log_level = float(theta.weighted.log_level(log_budget))
    record = theta.record(log_level, tests, alpha, threshold or GENOME_WIDE) if problem.genotypes else None

    model.shares.for_testing(weights)
    log_spent = by_blocks(lambda own, weight: theta.weighted.log_spent(own - np.log(weight)), log_p, weights)
    log_adjusted = by_blocks(lambda own, large: np.minimum(own + np.log(tests), 0) * ~large, log_spent, model.large)
    np.minimum(np.exp(log_level) * weights, model.gamma if threshold is None else 0.5, out=weights)
    if threshold is None:
        return _Rule(weights, log_adjusted, alpha, None, record)
    log_weighted = by_blocks(lambda own: np.minimum(theta.flat_as_budget.log_level(own), 0), log_spent)
    np.maximum(log_weighted, log_p, out=log_weighted, where=null)
    return _Rule(weights, log_adjusted, min(tests * float(np.exp(log_budget)), 1.0), log_weighted, record)
