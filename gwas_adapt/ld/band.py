"""The correlations between near neighbours, which is all that a window needs.

Counting bits gives them several times faster than multiplying the genotypes.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.ld.correlation import bit_planes
from gwas_adapt.limits import MAX_NEIGHBOURS

WIDTH = 2 * MAX_NEIGHBOURS
_SAMPLE_ROWS = 100_000


def band_of_matrix(matrix: Array) -> Array:
    values = np.zeros((len(matrix), WIDTH))
    for lag in range(1, min(WIDTH + 1, len(matrix))):
        values[lag:, lag - 1] = matrix.diagonal(-lag)
    return values


def band_of_rows(scaled: Array, width: int = WIDTH) -> Array:
    """The band of standardised genotypes."""
    values = np.zeros((len(scaled), width), scaled.dtype)
    for lag in range(1, min(width + 1, len(scaled))):
        values[lag:, lag - 1] = np.vecdot(scaled[lag:], scaled[:-lag])
    return values


@dataclass(frozen=True)
class Band:
    """`values[i, d]` is the correlation of variant i with variant i - d - 1, and 0 across chromosomes."""

    values: Array
    scores: str  # what the z-scores that go with it are: marginal, conditional or as-given

    @classmethod
    def from_matrix(cls, matrix: Array, scores: str) -> "Band":
        return cls(band_of_matrix(matrix), scores)

    def __len__(self) -> int:
        return len(self.values)

    def windows(self, centres: Array, offsets: Array) -> Array:
        """The correlation matrix of `centre + offsets` for each centre, as (offset, offset, centre)."""
        sigma = np.ones((len(offsets), len(offsets), len(centres)))
        for a, later in enumerate(offsets):
            rows = centres + later
            # Row 0 is all zeros, which also serves for any row off either end.
            entries = self.values[np.where((rows > 0) & (rows < len(self)), rows, 0)]
            for b in np.flatnonzero(offsets < later):
                sigma[a, b] = sigma[b, a] = entries[:, later - offsets[b] - 1]
        return sigma

    def strength_by_lag(self) -> Array:
        """The root mean square correlation at each lag from 1."""
        return np.asarray(np.sqrt(np.mean(self.values[:: 1 + len(self) // _SAMPLE_ROWS] ** 2, axis=0, dtype=float)))


def make_definite(values: Array) -> Array:
    """Shrink rows of a band until every window is positive definite.

    Rows on the two sides of a seam come from different inverses, and need not fit together exactly.
    """
    band, offsets = Band(values, ""), np.arange(-WIDTH, 1)

    def indefinite(rows: Array) -> Array:
        return np.asarray(rows[np.linalg.eigvalsh(band.windows(rows, offsets).transpose(2, 0, 1))[:, 0] <= 0])

    for block in blocks(slice(0, len(values)), 4096):
        rows = np.arange(block.start, block.stop)
        while len(wrong := indefinite(rows)):
            values[wrong[0]] *= 0.9
            # Only the windows that hold the shrunk row have changed.
            rows = np.union1d(wrong, np.arange(wrong[0], min(wrong[0] + WIDTH + 1, block.stop)))
    return values


def _count(words: Array) -> Array:
    return np.asarray(np.bitwise_count(words).sum(axis=0, dtype=np.int32))


def band_of_calls(genotypes: Array, width: int) -> tuple[Array, Array]:
    """As `band_of_rows`, for genotypes with no missing call, and each variant's sum of squares about its mean."""
    samples, some, both = genotypes.shape[1], bit_planes(genotypes > 0), bit_planes(genotypes > 1)
    carriers, homozygotes = _count(some), _count(both)
    totals, squares = (carriers + homozygotes).astype(float), carriers + 3 * homozygotes
    spread = samples * squares.astype(float) - totals**2
    scale = (spread > 0) / np.sqrt(np.maximum(spread, 1))
    values = np.zeros((width, len(genotypes)), np.float32)
    for lag in range(1, min(width + 1, len(genotypes))):
        first, second = some[:, lag:] ^ some[:, :-lag], both[:, lag:] ^ both[:, :-lag]
        distance = _count(first | second) + 3 * _count(first & second)  # the sum of squared differences
        products = (squares[lag:] + squares[:-lag] - distance) * (samples / 2)
        values[lag - 1, lag:] = (products - totals[lag:] * totals[:-lag]) * (scale[lag:] * scale[:-lag])
    return values.T, spread / samples
