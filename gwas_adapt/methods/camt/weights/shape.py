"""From the fitted prior to p-value weights."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.camt.fitting.mixture import log_odds_at_one

_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Shape:
    """The model's weights are raised to `power`, capped, and mixed with flat ones.

    So a poor model cannot hide a strong signal.
    """

    power: float = 1.0
    cap_quantile: float = 0.99
    flat_share: float = 0.2


USUAL_SHAPE = Shape()


@dataclass(frozen=True)
class WeightRule:
    shape: Shape
    log_cutoff: float
    level: float
    cap: float
    mean: float

    @classmethod
    def fitted(cls, pi0: Array, k: Array, log_cutoff: float, shape: Shape) -> "WeightRule":
        """The rule whose weights have mean 1 on these rows, best for a mean cut-off of `exp(log_cutoff)`."""
        level = equal_lfdr_level(pi0, k, log_cutoff)
        raw = _raw(pi0, k, level, log_cutoff, shape.power)
        cap = float(np.quantile(raw, shape.cap_quantile))
        return cls(shape, log_cutoff, level, cap, float(np.minimum(raw, cap).mean()))

    def __call__(self, pi0: Array, k: Array) -> Array:
        capped = np.minimum(_raw(pi0, k, self.level, self.log_cutoff, self.shape.power), self.cap)
        return np.asarray(capped * ((1 - self.shape.flat_share) / self.mean) + self.shape.flat_share)


def _raw(pi0: Array, k: Array, level: float, log_cutoff: float, power: float) -> Array:
    log_weights = (level + log_odds_at_one(pi0, k)) / k - log_cutoff
    return np.asarray(np.exp(np.minimum(power * log_weights, _LARGEST_LOG)))


def equal_lfdr_level(pi0: Array, k: Array, log_cutoff: float) -> float:
    """The logit of the local FDR that every variant has at its cut-off, when their mean is `exp(log_cutoff)`.

    With one k the cut-offs follow the FWER paper's weights, ((1 - pi0) / pi0)^(1 / k) in this module's k.
    """
    log_odds, power = log_odds_at_one(pi0, k), 1 / k
    level = float(np.min(log_cutoff * k - log_odds))
    for _ in range(50):
        weights = np.exp(np.minimum((level + log_odds) * power - log_cutoff, _LARGEST_LOG))
        total = weights.sum()
        excess = np.log(total / len(weights))
        if abs(excess) < 1e-6:
            break
        level -= excess * total / (weights @ power)
    return level
