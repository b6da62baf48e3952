"""Correlation between variants. Genotypes are int8 allele counts, a row a variant, negative where missing.

Those of a mix of populations are floats instead, which are centred already: see `Stacked`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError

# rows -> their genotypes. It lets a method read only the variants that it needs.
GenotypeReader = Callable[[Array], Array]
MISSING = -1


class Stacked(np.ndarray):
    """Rows from a `Stack`. A missing call is 0, and a row's squares sum to about its minor allele count."""

    people: float  # their effective number. It is lost when the array is cut or copied


def are_counts(genotypes: Array) -> bool:
    return genotypes.dtype.kind != "f"


def people_in(genotypes: Array) -> float:
    """Of rows just as a reader gave them."""
    return genotypes.people if isinstance(genotypes, Stacked) else genotypes.shape[1]


def _has_missing(genotypes: Array) -> bool:
    return are_counts(genotypes) and bool(genotypes.min(initial=0) < 0)


def as_reader(genotypes: ArrayLike | GenotypeReader, size: int) -> GenotypeReader:
    if callable(genotypes):
        return genotypes
    matrix = np.asarray(genotypes)
    if matrix.ndim != 2 or len(matrix) != size or matrix.dtype.kind not in "iuf":
        raise DataError(f"genotypes has shape {matrix.shape}: it needs a row of numbers for each of {size} variants.")

    def read(rows: Array) -> Array:
        calls = matrix[rows]
        called = calls >= 0
        if np.any(called & (calls != 0) & (calls != 1) & (calls != 2)):
            raise DataError("genotypes must be allele counts of 0, 1 or 2. Round dosages first.")
        return np.where(called, calls.astype(np.float32), MISSING).astype(np.int8)

    return read


def standardise(genotypes: Array) -> tuple[Array, Array]:
    """Rows whose products are correlations, and each row's sum of squares before scaling.

    A missing call sits at its variant's mean. A variant that does not vary is all zero. Counting the other
    allele negates a row exactly, so the coding of a panel cannot change a result by rounding.
    """
    scaled = np.array(genotypes, np.float32)
    scaled -= are_counts(genotypes)
    ones = np.ones(scaled.shape[1], np.float32)
    if _has_missing(genotypes):
        called = genotypes >= 0
        scaled *= called
        scaled -= (scaled @ ones / np.maximum(called.sum(axis=1, dtype=np.float32), 1))[:, None]
        scaled *= called
    else:
        scaled -= (scaled @ ones / len(ones))[:, None]
    squares = np.vecdot(scaled, scaled)
    scaled *= ((squares > 0.25) / np.sqrt(np.maximum(squares, 0.25)))[:, None]
    return scaled, squares


def correlations_with(genotypes: Array, scaled: Array) -> Array:
    """`standardise(genotypes)[0] @ scaled`, for standardised columns. Those sum to 0, so only they need centring."""
    if _has_missing(genotypes) or not are_counts(genotypes):
        return np.asarray(standardise(genotypes)[0] @ scaled)
    counts = (genotypes - np.int8(1)).astype(np.float32)
    products = counts @ np.column_stack([scaled, np.ones(len(scaled), np.float32)])
    squares = np.vecdot(counts, counts) - np.square(products[:, -1], dtype=float) / len(scaled)
    scale = (squares > 0.25) / np.sqrt(np.maximum(squares, 0.25))
    return np.asarray(products[:, :-1] * scale[:, None].astype(np.float32))


def bit_planes(mask: Array) -> Array:
    """(word, variant): a bit for each sample."""
    packed = np.zeros((len(mask), 8 * -(-mask.shape[1] // 64)), np.uint8)
    bits = np.packbits(mask, axis=1)
    packed[:, : bits.shape[1]] = bits
    return np.ascontiguousarray(packed.view(np.uint64).T)


def _allele_counts(genotypes: Array) -> tuple[Array, Array | int]:
    """Of the counted allele, and of both."""
    if genotypes.min(initial=0) >= 0:
        return genotypes.sum(axis=1, dtype=np.int32), 2 * genotypes.shape[1]
    return np.maximum(genotypes, 0).sum(axis=1, dtype=np.int32), 2 * np.count_nonzero(genotypes >= 0, axis=1)


def allele_frequency(genotypes: Array) -> Array:
    """The frequency of the counted allele; NaN with no calls."""
    counted, called = _allele_counts(genotypes)
    with np.errstate(invalid="ignore"):
        return np.asarray(counted / called)


def minor_allele_count(genotypes: Array) -> Array:
    if not are_counts(genotypes):
        return np.asarray(np.vecdot(genotypes, genotypes))
    counted, called = _allele_counts(genotypes)
    return np.asarray(np.minimum(counted, called - counted))


def pivoted_cholesky(covariance: Array, min_variance: float) -> tuple[Array, Array]:
    """Pick variables, the least explained first, until all others have at most `min_variance` left.

    Returns the lower triangular factor of those picked, and their indices in the order picked.
    """
    if covariance.diagonal().max(initial=0) <= min_variance:
        return np.zeros((0, 0)), np.zeros(0, int)
    factor, order, rank, _ = lapack.dpstrf(covariance, tol=min_variance, lower=True)
    return np.tril(factor[:rank, :rank]), order[:rank] - 1
