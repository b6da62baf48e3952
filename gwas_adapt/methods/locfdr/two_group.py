"""The two-group model of Karmakar, Heller and Rosset (2022), equation 8, and its estimators.

h ~ Bernoulli(pi),    z | h ~ N(b h, 1 + tau2 h)
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array

_LARGEST_PI = 0.9  # near 1, inflation would pass for signal everywhere, and every variant would be rejected
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-6
_MAX_POINTS = 5000
_BIN_WIDTH = 0.01
# The least b^2 + tau2. Nearer to the null than this, pi is unidentified and EM can call every variant a signal.
MIN_SEPARATION = 1.0


@dataclass(frozen=True)
class TwoGroup:
    pi: float
    b: float
    tau2: float

    def null_log_odds(self, z: Array) -> Array:
        """ln of the posterior odds of h = 0, from a z-score alone."""
        variance = 1 + self.tau2
        log_ratio = (np.log(variance) + (z - self.b) ** 2 / variance - z**2) / 2
        return np.asarray(log_ratio - special.logit(self.pi))

    def log_likelihood_ratio(self, z: Array) -> float:
        """Against no signal, for independent z."""
        return float(np.sum(np.log1p(-self.pi) - special.log_expit(self.null_log_odds(z))))


def _binned(z: Array) -> tuple[Array, Array]:
    """Points and counts that stand for `z`. Many z are pooled in narrow bins, each at its own mean."""
    if len(z) <= _MAX_POINTS:
        return z, np.ones(len(z))
    bins = np.floor(np.clip(z, -1000, 1000) / _BIN_WIDTH).astype(int)
    bins -= bins.min()
    counts = np.bincount(bins)
    return np.bincount(bins, z)[counts > 0] / counts[counts > 0], counts[counts > 0].astype(float)


def fit_em(z: Array, fixed_pi: float | None = None) -> tuple[TwoGroup, int, bool]:
    """Equations 9, or equations 10 if pi is given. Also returns the iterations, and whether they converged."""
    points, counts = _binned(z)
    least_pi = min(1 / len(z), 0.01)
    model = TwoGroup(max(fixed_pi, least_pi) if fixed_pi is not None else 0.1, 0.0, 4.0)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        signal = counts * special.expit(-model.null_log_odds(points))
        total = float(signal.sum())
        b = float(signal @ points) / total
        tau2 = max(float(signal @ (points - b) ** 2) / total - 1, MIN_SEPARATION - b * b, 0.0)
        pi = model.pi if fixed_pi is not None else min(max(total / len(z), least_pi), _LARGEST_PI)
        change = max(abs(pi - model.pi), pi * abs(b - model.b), pi * abs(tau2 - model.tau2) / (1 + tau2)) / pi
        model = TwoGroup(pi, b, tau2)
        if change < _TOLERANCE:
            return model, iteration, True
    return model, _MAX_ITERATIONS, False


def jin_cai_proportion(z: Array) -> float:
    """The non-null share by Jin and Cai (2007), from the empirical characteristic function.

    It is the largest 1 - mean over x of (1 - |x|) exp(t^2 x^2 / 2) mean cos(t x z), for t up to sqrt(ln n).
    """
    points, counts = _binned(z)
    x = np.linspace(0, 1, 101)
    kernel = (1 - x) / np.sum(1 - x)
    shares = [
        1 - kernel @ (np.exp((t * x) ** 2 / 2) * (np.cos(np.outer(t * x, points)) @ counts) / len(z))
        for t in np.arange(0, np.sqrt(np.log(len(z))) + 1e-9, 0.1)
    ]
    return float(np.clip(max(shares), 0, _LARGEST_PI))


def sun_cai_count(null_log_odds: Array, alpha: float) -> int:
    """Sun and Cai's (2007) rule: reject while the running mean of the sorted local FDRs is at most alpha."""
    lfdr = np.sort(special.expit(null_log_odds))
    return int(np.count_nonzero(np.cumsum(lfdr) <= alpha * np.arange(1, len(lfdr) + 1)))
