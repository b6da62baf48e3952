"""Thresholds and adjusted p-values at a family-wise error rate, or at the one that a flat threshold has."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import count, holm_adjusted
from gwas_adapt.methods.calibration.theta import CalibrationRecord
from gwas_adapt.methods.camt.rules.shares import Weighting
from gwas_adapt.methods.pvalues import LN_SLACK, at_most, deflate, is_large, true_level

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


def weighted_rule(log_p: Array, weighting: Weighting, gamma: float, alpha: float, threshold: float | None) -> FwerRule:
    """The rule p <= min(s w, gamma). Its FWER is at most `tests` x s x theta(s), which sets s."""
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
    joined = _joined_level(weighting, is_large(log_p), log_level, threshold, level)
    return FwerRule(thresholds, log_adjusted, level, by_blocks(weighted, log_p, weights), joined)


def calibration_record(
    weighting: Weighting, alpha: float, threshold: float | None, variance: float
) -> CalibrationRecord:
    theta = weighting.calibration
    log_level = float(theta.weighted.log_level(_log_budget(weighting, alpha, threshold)))
    tests = weighting.tests if threshold is None else weighting.tests * _undercount(variance)
    return theta.record(log_level, tests, alpha, threshold or GENOME_WIDE, variance)


def _log_budget(weighting: Weighting, alpha: float, threshold: float | None) -> float:
    """ln of the error that one test of weight 1 may spend."""
    if threshold is None:
        return float(np.log(alpha / weighting.tests))
    return float(weighting.calibration.flat_as_budget.log_spent(np.log(threshold)))


def at_the_nulls_variance(rule: FwerRule, variance: float, threshold: float | None) -> FwerRule:
    """Thresholds are given on the file's scale, and error rates on the null's."""
    if variance == 1:
        return rule
    if threshold is None or rule.log_weighted_p is None or rule.joined_level is None:
        return replace(rule, threshold=np.exp(deflate(np.log(rule.threshold), 1 / variance)))
    # The true level is concave in the threshold, so no weighted list gains more error than the flat one does.
    gain = _undercount(variance) * true_level(threshold, variance) / threshold
    rows = np.flatnonzero(rule.log_adjusted_p < 0)
    log_gain = deflate(rule.log_weighted_p[rows], variance) - rule.log_weighted_p[rows] + np.log(_undercount(variance))
    rule.log_adjusted_p[rows] = np.minimum(rule.log_adjusted_p[rows] + log_gain, 0)
    return replace(rule, level=min(gain * rule.level, 1.0), joined_level=min(gain * rule.joined_level, 1.0))


def _undercount(variance: float) -> float:
    """Null variants are counted by the file's p-values over one half, of which a larger variance leaves fewer."""
    return 0.5 / (1 - true_level(0.5, variance))


def _joined_level(weighting: Weighting, null: Array, log_level: float, threshold: float, level: float) -> float:
    """A bound on the FWER of p <= max(s w, threshold): that of the flat rule, and what the weights add to it."""
    flat_level = weighting.tests * float(np.exp(weighting.calibration.flat.log_spent(np.log(threshold))))
    step = 1 + len(null) // _JOINED_SAMPLE_ROWS
    weights = weighting.weights[::step][null[::step]] if null[::step].any() else weighting.weights[::step]
    added = weighting.tests * float(np.maximum(np.exp(log_level) * weights - threshold, 0).mean())
    return min(flat_level + min(added, level), 1.0)
