"""The band of correlations from bit counts, which is several times faster than multiplying the genotypes."""

import numpy as np

from gwas_adapt.arrays import Array


def _planes(mask: Array) -> Array:
    """(word, variant): a bit for each sample."""
    packed = np.zeros((len(mask), 8 * -(-mask.shape[1] // 64)), np.uint8)
    bits = np.packbits(mask, axis=1)
    packed[:, : bits.shape[1]] = bits
    return np.ascontiguousarray(packed.view(np.uint64).T)


def _count(words: Array) -> Array:
    return np.asarray(np.bitwise_count(words).sum(axis=0, dtype=np.int32))


def band_of_calls(genotypes: Array, width: int) -> tuple[Array, Array]:
    """As `band_of_rows`, for genotypes with no missing call, and each variant's sum of squares about its mean."""
    samples, some, both = genotypes.shape[1], _planes(genotypes > 0), _planes(genotypes > 1)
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
