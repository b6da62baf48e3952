"""P-values on the log scale: conversions, comparisons and tied values."""

import numpy as np
from scipy import special

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks, by_blocks, stable_order
from gwas_adapt.run.parallel import ordered_map

NULL_MEDIAN_CHISQ = 0.454936
LN_HALF = float(np.log(0.5))
LN_SMALLEST_DOUBLE = float(np.log(np.finfo(float).tiny))
# Logs do not round-trip, so a value that equals a level may land this far to either side of it.
LN_SLACK = 1e-12


def at_most(log_p: Array, level: float) -> Array:
    """Whether p <= level. Nothing passes level 0."""
    return np.asarray(log_p <= (np.log(level) + LN_SLACK if level > 0 else np.nan))


def p_from_log(log_p: Array) -> Array:
    """Never 0: a p-value too small for a double becomes the smallest one, 5e-324."""
    return np.asarray(np.maximum(np.exp(log_p), np.finfo(float).smallest_subnormal))


def is_large(log_p: Array) -> Array:
    """Whether p > 0.5. Those rows stand for half of the null ones."""
    return np.asarray(log_p > LN_HALF + LN_SLACK)


def log_p_from_z(z: Array) -> Array:
    """ln of the two-sided normal p-value."""
    return np.asarray(np.minimum(special.log_ndtr(-np.abs(z)) - LN_HALF, 0.0))


def log_p_from_chisq(chisq: Array, df: Array) -> Array:
    """ln of the upper tail, however small. A missing `df` is 1."""
    log_p = log_p_from_z(np.sqrt(chisq))
    rows = np.flatnonzero((df > 0) & (df != 1) & (chisq > 0))
    shape = df[rows] / 2
    x = chisq[rows] / 2
    tail = special.gammaincc(shape, x)
    # Past the least double, the first terms of the asymptotic series are exact enough.
    series = np.abs(1 + (shape - 1) / x + (shape - 1) * (shape - 2) / x**2) + 1e-300
    far = (shape - 1) * np.log(x) - x - special.gammaln(shape) + np.log(series)
    log_p[rows] = np.where(tail > 1e-290, np.log(np.maximum(tail, 1e-300)), far)
    return log_p


def z_from_log_p(log_p: Array) -> Array:
    """|z| for ln of a two-sided p-value."""
    return np.asarray(np.abs(special.ndtri_exp(log_p + LN_HALF)))


def deflate(log_p: Array, factor: Array | float) -> Array:
    """ln p after dividing chi-square by `factor`, which may be each row's own."""
    if np.ndim(factor) == 0 and factor == 1:
        return log_p
    factors = np.broadcast_to(factor, len(log_p))
    return by_blocks(lambda block, by: log_p_from_z(z_from_log_p(block) / np.sqrt(by, dtype=float)), log_p, factors)


def true_level(threshold: float, null_variance: float) -> float:
    """The chance that a null p-value is under `threshold`, if null z has this variance."""
    return threshold if null_variance == 1 else float(np.exp(deflate(np.log([threshold]), null_variance))[0])


def mirror_log_p(log_p: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """ln(1 - p) with ties above 0.5 spread out, and the number of rows that were spread.

    Rounding piles p-values up, and a pile at 1 would all count as false discoveries at every threshold.
    Each tied group is spaced evenly, in random order, over the width that its size implies.
    """
    large = np.flatnonzero(log_p > LN_HALF)
    rng.shuffle(large)
    large = large[stable_order(-log_p[large])]
    values = -np.expm1(log_p[large])
    log_mirror = by_blocks(lambda block: np.log(np.maximum(-np.expm1(block), 1e-300)), log_p)
    spacing = 0.5 / max(len(large), 1)

    def spread(piece: slice) -> int:
        in_piece = values[piece]
        first = np.flatnonzero(np.diff(in_piece, prepend=-1.0))
        edges = np.append(piece.start + first, np.searchsorted(values, in_piece[-1], side="right"))
        edges[0] = np.searchsorted(values, in_piece[0])
        start, size = (
            np.repeat(by_group, np.diff(first, append=len(in_piece))) for by_group in (edges[:-1], np.diff(edges))
        )
        tied = (size > 1) | (in_piece == 0)
        lowest = np.clip(in_piece - size * spacing / 2, 0, 0.5 - size * spacing)
        rank = np.arange(piece.start, piece.stop) - start
        log_mirror[large[piece][tied]] = np.log((lowest + (rank + 0.5) * spacing)[tied])
        return int(tied.sum())

    return log_mirror, sum(ordered_map(spread, blocks(slice(0, len(large)), BLOCK_ROWS)))
