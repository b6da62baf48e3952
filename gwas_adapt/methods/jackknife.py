"""Standard errors that allow for LD: leave out one stretch of the genome at a time."""

import numpy as np

from gwas_adapt.arrays import Array, sums_from


def block_sums(terms: Array, count: int) -> Array:
    """Sums along the last axis over `count` stretches, as (stretch, ...)."""
    size = terms.shape[-1]
    starts = np.unique(np.arange(count) * size // count)
    return sums_from(terms, starts)


def leave_one_out(sums: Array) -> Array:
    return np.asarray(sums.sum(axis=0) - sums)


def standard_error(estimates: Array) -> float:
    """From the estimates that each leave one stretch out."""
    return float(np.sqrt((len(estimates) - 1) * np.var(estimates)))
