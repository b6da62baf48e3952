"""P-values on the log scale: conversions, comparisons and tied values."""

from collections.abc import Callable

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.parallel import run_all

GENOME_WIDE = 5e-8
LN_HALF = float(np.log(0.5))
LN_SMALLEST_DOUBLE = float(np.log(np.finfo(float).tiny))
# Logs do not round-trip, so a value that equals a level may land this far to either side of it.
LN_SLACK = 1e-12


def at_most(log_p: Array, level: float) -> Array:
    """Whether p <= level. Nothing passes level 0."""
    return np.asarray(log_p <= (np.log(level) + LN_SLACK if level > 0 else np.nan))


def p_text(p: float, digits: int = 2) -> str:
    """As geneticists write it: 5e-8, not 5e-08."""
    return f"{p:.{digits}g}".replace("e-0", "e-")


def is_large(log_p: Array) -> Array:
    """Whether p > 0.5. Those rows stand for half of the null ones."""
    return np.asarray(log_p > LN_HALF + LN_SLACK)


def log_p_from_z(z: Array) -> Array:
    """ln of the two-sided normal p-value."""
    return np.asarray(np.minimum(special.log_ndtr(-np.abs(z)) - LN_HALF, 0.0))


def z_from_log_p(log_p: Array) -> Array:
    """|z| for ln of a two-sided p-value."""
    return np.asarray(np.abs(special.ndtri_exp(log_p + LN_HALF)))


def deflate(log_p: Array, factor: float) -> Array:
    """ln p after dividing chi-square by `factor`."""
    return log_p if factor == 1 else by_blocks(lambda own: log_p_from_z(z_from_log_p(own) / np.sqrt(factor)), log_p)


def by_blocks(function: Callable[..., Array], *arrays: Array, dtype: type = float) -> Array:
    """An elementwise `function`, on the thread budget and without large temporaries."""
    out: Array = np.empty(len(arrays[0]), dtype)
    pieces = blocks(slice(0, len(out)), 1 << 16)
    run_all(lambda block: np.copyto(out[block], function(*(own[block] for own in arrays))), pieces)
    return out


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
