"""The null probability of each observed run under the LD of its own variants."""

from collections import defaultdict

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.correlation import GenotypeReader, pivoted_cholesky, standardise
from gwas_adapt.methods.boost.probability import log_all_pass
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

# Leaving a variant out of a run can only raise the run's probability, so each of these limits is cautious.
_MAX_VARIANTS = 256
_MAX_FACTORS = 48
_MIN_RESIDUAL_VARIANCE = 0.01

_ROUGH_PARTICLES, _FINE_PARTICLES = 48, 2048
_ROUGH_MARGIN = np.log(100)  # far more than the error of a rough estimate
_VARIANTS_PER_BATCH = 8192
_CELLS_PER_STACK = 1 << 19


def log_run_bounds(
    runs: list[Array], read: GenotypeReader, tests: int, site_alpha: float, level: float, seed: int
) -> Array:
    """ln of min(1, tests x P(all of a run's variants pass)), for runs given as arrays of rows."""
    runs = [rows[:: -(-len(rows) // _MAX_VARIANTS)] for rows in runs]
    batches = spans(np.cumsum([len(rows) for rows in runs]) // _VARIANTS_PER_BATCH)

    def on_batch(batch: slice) -> Array:
        members = runs[batch]
        scaled, _ = standardise(read(np.concatenate(members)))
        factors = [_factor(part) for part in np.split(scaled, np.cumsum([len(rows) for rows in members])[:-1])]
        bounds = np.log(tests) + _estimate(factors, site_alpha, _ROUGH_PARTICLES, seed)
        close = np.flatnonzero(np.abs(bounds - np.log(level)) < _ROUGH_MARGIN)
        bounds[close] = np.log(tests) + _estimate([factors[i] for i in close], site_alpha, _FINE_PARTICLES, seed)
        return np.asarray(np.minimum(bounds, 0.0))

    return np.concatenate([np.zeros(0), *progress.track(ordered_map(on_batch, batches), len(batches))])


def _factor(scaled: Array) -> Array:
    correlation = (scaled @ scaled.T).astype(float)
    np.fill_diagonal(correlation, np.round(correlation.diagonal()))
    factor, _ = pivoted_cholesky(correlation, _MIN_RESIDUAL_VARIANCE)
    # Every variant of the run passed, so even with none of them in the panel the chance is at most one's.
    return factor[:_MAX_FACTORS, :_MAX_FACTORS] if len(factor) else np.ones((1, 1))


def _estimate(factors: list[Array], site_alpha: float, particles: int, seed: int) -> Array:
    by_size = defaultdict(list)
    for index, factor in enumerate(factors):
        by_size[len(factor)].append(index)
    result = np.empty(len(factors))
    for size, indices in by_size.items():
        for stack in blocks(slice(0, len(indices)), 1 + _CELLS_PER_STACK // (size * particles)):
            chosen = indices[stack]
            result[chosen] = log_all_pass(np.array([factors[i] for i in chosen]), site_alpha, particles, seed)
    return result
