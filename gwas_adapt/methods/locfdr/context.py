"""How much signal surrounds a variant, measured so that its own z has no say when it is null.

A neighbour's residual, (z' - r z) / sqrt(1 - r^2), is independent of a null variant's z, and is large where there
is other signal nearby.
"""

from collections.abc import Callable

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.band import band_of_calls, band_of_rows
from gwas_adapt.ld.correlation import GenotypeReader, are_counts, standardise
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

# (rows, lags) -> r of each row with those before it, as (row, lag - 1); NaN where it is not known
BandReader = Callable[[Array, int], Array]

_MOST_R = 0.5**0.5  # a closer neighbour says little that is new, and an error in its r matters most
_LAGS_PER_NEIGHBOUR = 3
_LEAST_SQUARES = 4.0  # about the count of the minor allele
_FLIP_EVIDENCE = 6.0  # twice the log of a likelihood ratio of 20
_LARGEST_SQUARE = 25.0
_BLOCK_ROWS = 16384
_CALLS_AT_ONCE = 1 << 21


def panel_band(read: GenotypeReader, samples: float) -> BandReader:
    def band(rows: Array, lags: int) -> Array:
        values = np.empty((len(rows), lags), np.float32)
        for piece in blocks(slice(0, len(rows)), max(int(_CALLS_AT_ONCE // samples), 64)):
            start = max(piece.start - lags, 0)
            genotypes = read(rows[start : piece.stop])
            if are_counts(genotypes) and genotypes.min() >= 0:
                r, squares = band_of_calls(genotypes, lags)
            else:
                scaled, squares = standardise(genotypes)
                r = band_of_rows(scaled, lags)
            rare = np.append(np.zeros(lags, bool), squares < min(_LEAST_SQUARES, samples / 20))
            for lag in range(1, lags + 1):
                r[rare[lags:] | rare[lags - lag : -lag], lag - 1] = np.nan
            values[piece] = r[piece.start - start :]
        return values

    return band


def matrix_band(matrix: Array, order: Array) -> BandReader:
    def band(rows: Array, lags: int) -> Array:
        before = np.maximum(rows[:, None] - np.arange(1, lags + 1), 0)
        return np.asarray(matrix[order[rows, None], order[before]])

    return band


def context_of(z: Array, chrom: Array, band: BandReader, samples: float, neighbours: int) -> Array:
    """The mean squared residual of the nearest usable neighbours on each side, or NaN if there are none.

    `z` is in genomic order, for the counted allele, and NaN where its sign is unknown.
    """
    lags = _LAGS_PER_NEIGHBOUR * neighbours

    def on_block(job: tuple[slice, slice]) -> Array:
        block, chromosome = job
        rows = np.arange(max(block.start - lags, chromosome.start), min(block.stop + lags, chromosome.stop))
        r, block_z = np.ascontiguousarray(band(rows, lags).T), z[rows]
        total, count = np.zeros((2, len(rows)), np.float32)
        for looks_left in (True, False):
            taken = np.zeros(len(rows), np.int8)
            for lag in range(1, min(lags + 1, len(rows))):
                here, there = (slice(lag, None), slice(None, -lag))[:: 1 if looks_left else -1]
                link = r[lag - 1, lag:]
                squares = squared_residual(block_z[here], block_z[there], np.clip(link, -_MOST_R, _MOST_R), samples)
                usable = (np.abs(link) < _MOST_R) & (taken[here] < neighbours) & ~np.isnan(squares)
                total[here] += np.where(usable, squares, 0)
                taken[here] += usable
            count += taken
        mean = np.where(count > 0, total / np.maximum(count, 1), np.float32("nan"))
        return mean[block.start - rows[0] : block.stop - rows[0]]

    jobs = [(block, span) for span in spans(chrom) for block in blocks(span, _BLOCK_ROWS)]
    return np.concatenate(list(progress.track(ordered_map(on_block, jobs), len(jobs))))


def squared_residual(z: Array, other: Array, r: Array, samples: float) -> Array:
    """It allows for the panel's error in r. A pair that fits far better with an allele flipped is taken so."""
    variance = (1 - r * r) * (1 + z * z / samples)
    stated, flipped = (other - r * z) ** 2 / variance, (other + r * z) ** 2 / variance
    return np.asarray(np.minimum(np.where(stated > flipped + _FLIP_EVIDENCE, flipped, stated), _LARGEST_SQUARE))
