"""Cross-trait LD score regression (Bulik-Sullivan, Finucane and others 2015), for all pairs of traits at once.

A variant's weight is one over its LD score, times one factor for each of the two traits: the reciprocal of its fitted
chi-square there, or 0 if it lacks the variant. So the sums of every pair's regression are five matrix products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.ld_regression import BLOCKS, FEWEST_ROWS, fit_chisq
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

_TILE = 256  # traits. Their sums for every block take a quarter of a gigabyte
_OUTLIER = 80.0  # a chi-square, or that many times the intercept
_SURE = 2.0  # standard errors between a heritability and 0, for a correlation to mean anything

# some traits -> a function from some variants to those traits' z there, as (trait, variant) with NaN for none
Loader = Callable[[slice], Callable[[slice], Array]]


@dataclass(frozen=True)
class Correlations:
    """Each is symmetric, with a row for each trait. NaN is for what cannot be told."""

    rg: Array
    rg_se: Array
    overlap: Array  # the intercept: the covariance of two z where there is no signal
    overlap_se: Array
    variants: Array


def line_of(z: Array, scores: Array) -> tuple[float, float]:
    """The intercept and slope of a trait's fitted chi-square."""
    intercept, slope = fit_chisq(np.square(z, dtype=float), scores, [scores]).coefficients[0]
    return max(float(intercept), 0.5), max(float(slope), 0.0)


def block_edges(is_present: Array, count: int = BLOCKS) -> Array:
    """Stretches with as many of the variants each."""
    present = np.flatnonzero(is_present)
    return np.append(np.unique(present[np.arange(count) * len(present) // count]), present[-1] + 1)


def solve_lines(sums: Array) -> tuple[Array, Array]:
    """Intercepts and slopes, from the sums of w, w x, w x², w y and w x y along the first axis."""
    w, wx, wxx, wy, wxy = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (w * wxy - wx * wy) / (w * wxx - wx * wx)
        return (wy - slope * wx) / w, slope


def correlate_all(load: Loader, lines: Array, scores: Array, edges: Array) -> Correlations:
    """`lines` has `line_of` each trait. Variants are in genomic order, and `edges` cut them for the jackknife."""
    count = len(lines)
    found = np.full((5, count, count), np.nan, np.float32)
    tiles = blocks(slice(0, count), _TILE)
    own_slopes = np.empty((len(edges), count))  # on all variants, and then without each block
    pairs = [*((tile, tile) for tile in tiles), *combinations(tiles, 2)]
    for first, second in progress.track(pairs, len(pairs)):
        sums, shared = _sums(load, lines, scores, edges, first, second)
        whole = sums.sum(axis=0, dtype=float)
        if first == second:
            own, diagonal = np.diagonal(whole, 0, 1, 2), np.diagonal(sums, 0, 2, 3).swapaxes(0, 1)
            own_slopes[:, first] = solve_lines(np.concatenate([own[:, None], own[:, None] - diagonal], axis=1))[1]
        estimates = _estimates(whole, sums, own_slopes[:, first], own_slopes[:, second])
        estimates[:, shared < FEWEST_ROWS] = np.nan
        found[:, first, second] = [*estimates, shared]
        found[:, second, first] = found[:, first, second].swapaxes(1, 2)
    is_heritable = own_slopes[0] > _SURE * np.sqrt((len(edges) - 2) * own_slopes[1:].var(axis=0))
    found[:2, ~np.outer(is_heritable, is_heritable)] = np.nan
    return Correlations(*found)


def _sums(load: Loader, lines: Array, scores: Array, edges: Array, first: slice, second: slice) -> tuple[Array, Array]:
    """As (block, sum, first trait, second trait). Also returns the number of variants that each pair shares."""
    readers = [
        (load(traits), lines[traits].astype(np.float32)) for traits in ([first, second][: 1 + (first != second)])
    ]

    def on_block(rows: slice) -> tuple[Array, Array]:
        score = scores[rows].astype(np.float32)
        (present, factor, weighted), *others = (_weighted(read(rows), own, score) for read, own in readers)
        theirs = others[0] if others else (present, factor, weighted)
        root = np.sqrt(np.maximum(score, 0))

        def product(left: Array, right: Array, scale: Array | None = None) -> Array:
            scaled = left if scale is None else left * scale
            return np.asarray(scaled @ (scaled if right is left else right if scale is None else right * scale).T)

        of_weights = [product(factor, theirs[1], scale) for scale in (None, root, score)]
        of_z = [product(weighted, theirs[2], scale) for scale in (None, root)]
        return np.array([*of_weights, *of_z]), product(present, theirs[0])

    sums = np.empty((len(edges) - 1, 5, first.stop - first.start, second.stop - second.start), np.float32)
    shared = np.zeros(sums.shape[2:])
    for block, (own, counted) in enumerate(ordered_map(on_block, (slice(*pair) for pair in pairwise(edges)))):
        sums[block] = own
        shared += counted
    return sums, shared


def _weighted(z: Array, lines: Array, score: Array) -> tuple[Array, Array, Array]:
    """Whether each z counts, its factor, and the two's product. Each factor has half of the score's weight."""
    is_kept = np.square(z) < _OUTLIER * np.maximum(lines[:, :1] + lines[:, 1:] * np.median(score), 1)
    factor = is_kept / ((lines[:, :1] + lines[:, 1:] * score) * np.sqrt(np.maximum(score, 1)))
    return is_kept.astype(np.float32), factor, np.where(is_kept, z, np.float32(0)) * factor


def _estimates(whole: Array, sums: Array, first_slopes: Array, second_slopes: Array) -> Array:
    """rg and the overlap, each with its standard error."""

    def on(totals: Array, row: int) -> Array:
        overlap, slope = solve_lines(totals)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.array([slope / np.sqrt(np.outer(first_slopes[row], second_slopes[row])), overlap])

    estimates = on(whole, 0)
    total, squares = np.zeros((2, *estimates.shape))
    for block, own in enumerate(sums):
        moved = on(whole - own, 1 + block) - estimates
        total += moved
        squares += np.square(moved)
    count = len(sums)
    errors = np.sqrt((count - 1) * np.maximum(squares / count - np.square(total / count), 0))
    return np.array([estimates[0], errors[0], estimates[1], errors[1]])


def correlate_two(z: Array, other: Array, scores: Array) -> tuple[float, float]:
    """rg and its standard error. Rows are in genomic order, and have all three numbers."""
    both = np.array([z, other], np.float32)
    lines = np.array([line_of(own, scores) for own in both])
    found = correlate_all(lambda _: lambda rows: both[:, rows], lines, scores, block_edges(np.ones(len(z), bool)))
    return float(found.rg[0, 1]), float(found.rg_se[0, 1])
