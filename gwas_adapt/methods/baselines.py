"""The classical procedures that the methods are compared with. All take ln p with no missing values."""

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.methods.pvalues import LN_SLACK, at_most


def holm_adjusted(log_p: Array, tests: int | None = None) -> Array:
    """ln of Holm's adjusted p-values. `tests` counts rows left out for having larger p too."""
    order = np.argsort(log_p, kind="stable")
    remaining = (tests or len(log_p)) - np.arange(len(log_p))
    adjusted = np.minimum(np.maximum.accumulate(log_p[order] + np.log(remaining)), 0.0)
    return scatter(adjusted, order, len(log_p))


def holm(log_p: Array, alpha: float) -> Array:
    """Which rows Holm's step-down procedure rejects."""
    # A rejection above this bound would need every row under alpha to be rejected first.
    bound = alpha / (len(log_p) - np.count_nonzero(at_most(log_p, alpha)) + 1)
    rows = np.flatnonzero(at_most(log_p, bound))
    return scatter(at_most(holm_adjusted(log_p[rows], len(log_p)), alpha), rows, len(log_p), False)


def bh_log_cutoff(log_p: Array, alpha: float, tests: int | None = None) -> float:
    """ln(alpha R / m) for the R rejections of Benjamini and Hochberg's procedure; -inf if R is 0.

    `tests` counts rows left out for having p over `alpha` too.
    """
    small = np.sort(log_p[at_most(log_p, alpha)])
    cutoffs = np.log(alpha * np.arange(1, len(small) + 1) / max(tests or len(log_p), 1))
    passing = np.flatnonzero(small <= cutoffs + LN_SLACK)
    return float(cutoffs[passing[-1]]) if len(passing) else -np.inf


def bh(log_p: Array, alpha: float) -> Array:
    """Which rows Benjamini and Hochberg's procedure rejects."""
    return np.asarray(log_p <= bh_log_cutoff(log_p, alpha) + LN_SLACK)


def simes_log_p(log_p: Array) -> float:
    """ln of Simes's p-value for no signal at all: the least level at which BH rejects anything."""
    return float(np.min(np.sort(log_p) + np.log(len(log_p) / np.arange(1, len(log_p) + 1))))


def storey_null_share(log_p: Array) -> tuple[float, float]:
    """Storey's pi0 and the cut `gamma` that gave it, by least estimated error (Storey et al. 2004)."""
    cuts = np.arange(1, 20) / 20
    rows = len(log_p)
    above = np.array([np.count_nonzero(log_p > np.log(cut) + LN_SLACK) for cut in cuts])
    shares = above / (rows * (1 - cuts))
    variance = above * (1 - above / rows) / (rows * (1 - cuts)) ** 2
    best = int(np.argmin(variance + (shares - np.quantile(shares, 0.1)) ** 2))
    return float(min(max(above[best], 1) / (rows * (1 - cuts[best])), 1.0)), float(cuts[best])


def count(reject: Array) -> int:
    return int(np.count_nonzero(reject))
