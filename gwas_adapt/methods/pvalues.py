"""P-values on the log scale: conversions, comparisons and tied values."""

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array

LN_HALF = float(np.log(0.5))
LN_SMALLEST_DOUBLE = float(np.log(np.finfo(float).tiny))
# Logs do not round-trip, so a value that equals a level may land this far to either side of it.
LN_SLACK = 1e-12


def at_most(log_p: Array, level: float) -> Array:
    """Whether p <= level. Nothing passes level 0."""
    return np.asarray(log_p <= (np.log(level) + LN_SLACK if level > 0 else np.nan))


def log_p_from_z(z: Array) -> Array:
    """ln of the two-sided normal p-value."""
    return np.asarray(np.minimum(special.log_ndtr(-np.abs(z)) - LN_HALF, 0.0))


def z_from_log_p(log_p: Array) -> Array:
    """|z| for ln of a two-sided p-value."""
    return np.asarray(np.abs(special.ndtri_exp(log_p + LN_HALF)))


def mirror_log_p(log_p: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """ln(1 - p) with ties above 0.5 spread out, and the number of rows that were spread.

    Rounding piles p-values up, and a pile at 1 would all count as false discoveries at every threshold.
    Each tied group is spaced evenly, in random order, over the width that its size implies.
    """
    mirror = -np.expm1(log_p)
    large = np.flatnonzero(log_p > LN_HALF)
    large = large[rng.permutation(len(large))]
    large = large[np.argsort(mirror[large])]
    values = mirror[large]
    starts = np.flatnonzero(np.diff(values, prepend=-1.0))
    sizes = np.diff(starts, append=len(values))
    size = np.repeat(sizes, sizes)
    tied = (size > 1) | (values == 0)
    spacing = 0.5 / max(len(large), 1)
    lowest = np.clip(values - size * spacing / 2, 0, 0.5 - size * spacing)
    rank = np.arange(len(values)) - np.repeat(starts, sizes)
    mirror[large[tied]] = (lowest + (rank + 0.5) * spacing)[tied]
    return np.log(mirror), int(tied.sum())
