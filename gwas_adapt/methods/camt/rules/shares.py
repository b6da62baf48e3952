"""Weights with what they cost, and each variant's share of a family-wise error rate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.methods.calibration.theta import Calibration
from gwas_adapt.methods.folds import Fold, gather
from gwas_adapt.methods.pvalues import is_large

# In fewer rows than this, one LD block can swing the count of large p-values.
_MIN_ROWS_TO_ADAPT = 1000


@dataclass(frozen=True)
class Weighting:
    weights: Array  # what is paid for, with a mean near 1
    for_testing: Array  # what each variant is tested at, which is never more
    tests: float  # the null variants' summed weight, estimated from above
    calibration: Calibration

    def score(self, log_p: Array) -> Array:
        return by_blocks(score_of, log_p, self.for_testing)

    def log_false(self, tests: float) -> Callable[[Array], Array]:
        """ln of the expected number of false clusters up to a score, among null variants of this summed weight."""
        return lambda scores: np.asarray(self.calibration.weighted.log_spent(scores) + np.log(tests))


def score_of(log_p: Array, weights: Array) -> Array:
    """ln(p / w), which ranks the variants. One with p over 0.5 stands for the null, and never passes."""
    return np.where(is_large(log_p), np.inf, log_p - np.log(weights))


def fold_shares(weights: Array, large: Array, folds: list[Fold]) -> Array:
    """Each variant's share of alpha: its weight over the fold's null weight, times the fold's share of rows.

    The null weight is (max w + sum of w over p > 0.5) / 0.5. With the maximum in it, the bound on the FWER
    is exact for independent null p-values, at any sample size.
    """
    shares = np.empty(len(weights))
    for fold in folds:
        in_fold = gather(weights, fold.held_out)
        total = in_fold.sum()
        if len(in_fold) >= _MIN_ROWS_TO_ADAPT:
            total = (in_fold.max() + in_fold[gather(large, fold.held_out)].sum()) / 0.5
        for piece in fold.held_out:
            shares[piece] = weights[piece] * (len(in_fold) / len(weights) / total)
    return shares


def scaled_as_flat(weights: Array, large: Array, folds: list[Fold]) -> Array:
    """The weights, scaled so that over each fold's p > 0.5 they add up to what flat ones do."""
    scaled = np.empty(len(weights))
    for fold in folds:
        in_fold = gather(weights, fold.held_out)
        null = gather(large, fold.held_out)
        mean = in_fold[null].mean() if len(in_fold) >= _MIN_ROWS_TO_ADAPT and null.any() else in_fold.mean()
        for piece in fold.held_out:
            scaled[piece] = weights[piece] / mean
    return scaled


def null_weight(weights: Array, large: Array) -> float:
    """An estimate, from above, of the sum of the weights of the null variants.

    A file with few large p-values may have been filtered, so there every row counts.
    """
    if len(weights) < _MIN_ROWS_TO_ADAPT or np.count_nonzero(large) < len(weights) / 10:
        return float(weights.sum())
    return float(2 * (weights.max() + weights.sum(where=large)))
