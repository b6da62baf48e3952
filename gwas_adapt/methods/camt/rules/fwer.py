"""Thresholds and adjusted p-values at a family-wise error rate, or at the one that a flat threshold has."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import count, holm_adjusted
from gwas_adapt.methods.calibration.theta import CalibrationRecord
from gwas_adapt.methods.camt.rules.shares import Weighting
from gwas_adapt.methods.checks.null import Null
from gwas_adapt.methods.pvalues import LN_SLACK, at_most, deflate, is_large

USUAL_GAMMA = 0.5  # a larger p stands for the null, and is never rejected
_JOINED_SAMPLE_ROWS = 1_000_000


@dataclass(frozen=True)
class FwerRule:
    threshold: Array
    log_adjusted_p: Array
    level: float
    log_weighted_p: Array | None = None
    joined_level: float | None = None


def holm_rule(log_p: Array, alpha: float) -> FwerRule:
    """With the threshold of its last step."""
    log_adjusted = holm_adjusted(log_p)
    threshold = alpha / max(len(log_p) - count(at_most(log_adjusted, alpha)), 1)
    return FwerRule(np.full(len(log_p), threshold), log_adjusted, alpha)


def weighted_rule(
    log_p: Array, weighting: Weighting, gamma: float, alpha: float, threshold: float | None, null: Null
) -> FwerRule:
    """The rule p <= min(s w, gamma), on the null's scale. Its FWER is at most `tests` x s x theta(s), which sets s."""
    weights = weighting.for_testing
    tests = weighting.tests
    theta = weighting.calibration
    log_budget = _log_budget(weighting, alpha, threshold)
    log_level = float(theta.weighted.log_level(log_budget))

    def adjusted(block: Array, weight: Array) -> Array:
        log_spent = theta.weighted.log_spent(block - np.log(weight))
        return np.asarray(np.minimum(log_spent + np.log(tests), 0) * (block <= np.log(gamma) + LN_SLACK))

    def weighted(block: Array, weight: Array) -> Array:
        log_spent = theta.weighted.log_spent(block - np.log(weight))
        log_weighted = np.minimum(theta.flat_as_budget.log_level(log_spent), 0)
        return np.where(is_large(block), np.maximum(log_weighted, block), log_weighted)

    log_adjusted = by_blocks(adjusted, log_p, weights)
    largest = gamma if threshold is None else USUAL_GAMMA
    thresholds = by_blocks(lambda weight: np.minimum(np.exp(log_level) * weight, largest), weights)
    if threshold is None:
        return FwerRule(thresholds, log_adjusted, alpha)
    level = min(tests * float(np.exp(log_budget)), 1.0)
    joined = _joined_level(weighting, is_large(log_p), log_level, chance_under(threshold, null), level)
    return FwerRule(thresholds, log_adjusted, level, by_blocks(weighted, log_p, weights), joined)


def calibration_record(
    weighting: Weighting, alpha: float, threshold: float | None, variance: float
) -> CalibrationRecord:
    theta = weighting.calibration
    log_level = float(theta.weighted.log_level(_log_budget(weighting, alpha, threshold)))
    return theta.record(log_level, weighting.tests, alpha, threshold or GENOME_WIDE, variance)


def _log_budget(weighting: Weighting, alpha: float, threshold: float | None) -> float:
    """ln of the error that one test of weight 1 may spend."""
    if threshold is None:
        return float(np.log(alpha / weighting.tests))
    return float(weighting.calibration.flat_as_budget.log_spent(np.log(threshold)))


def chance_under(threshold: float, null: Null) -> float:
    """That a null variant's p is under `threshold` on the file's scale."""
    variances = np.atleast_1d(null.variances())
    variances = variances[:: 1 + len(variances) // _JOINED_SAMPLE_ROWS]
    return float(np.exp(deflate(np.full(len(variances), np.log(threshold)), variances)).mean())


def _joined_level(weighting: Weighting, is_null: Array, log_level: float, threshold: float, level: float) -> float:
    """A bound on the FWER of p <= max(s w, threshold): that of the flat rule, and what the weights add to it."""
    flat_level = weighting.tests * float(np.exp(weighting.calibration.flat.log_spent(np.log(threshold))))
    step = 1 + len(is_null) // _JOINED_SAMPLE_ROWS
    weights = weighting.weights[::step][is_null[::step]] if is_null[::step].any() else weighting.weights[::step]
    added = weighting.tests * float(np.maximum(np.exp(log_level) * weights - threshold, 0).mean())
    return min(flat_level + min(added, level), 1.0)
