"""Null probabilities of runs of small p-values: exact under independence, simulated under LD."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.correlation import GenotypeReader, pivoted_cholesky, standardise
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

_NEGLIGIBLE = np.log(1e-12)
# Leaving a variant out of a run can only raise the run's probability, so each of these limits is cautious.
_MAX_VARIANTS = 256
_MAX_FACTORS = 48
_MIN_RESIDUAL_VARIANCE = 0.01

_ROUGH_PARTICLES, _FINE_PARTICLES = 48, 2048
_ROUGH_MARGIN = np.log(100)  # far more than the error of a rough estimate
_VARIANTS_PER_BATCH = 8192
_CELLS_PER_STACK = 1 << 19


def log_run_probability(lengths: Iterable[int], k: int, site_alpha: float) -> float:
    """ln P(some chromosome has k passing variants in a row), for independent null p-values.

    The current run length is a Markov chain that is absorbed at k.
    """
    lengths = [length for length in lengths if length >= k]
    if not lengths:
        return -np.inf
    # The expected number of such runs. When it is this small it equals the probability, and cannot underflow.
    log_expected = k * np.log(site_alpha) + np.log(sum(1 + (length - k) * (1 - site_alpha) for length in lengths))
    if log_expected < _NEGLIGIBLE:
        return float(log_expected)
    step = np.diag(np.full(k, site_alpha), 1)
    step[:k, 0], step[k, k] = 1 - site_alpha, 1
    anywhere = 0.0
    for length in lengths:
        anywhere += (1 - anywhere) * np.linalg.matrix_power(step, length)[0, k]
    return float(min(np.log(anywhere), 0.0))


def shortest_significant_run(lengths: list[int], site_alpha: float, level: float) -> int:
    """The paper's k: the least whose run probability is at most `level`."""
    k = 1
    while log_run_probability(lengths, k, site_alpha) > np.log(level):
        k += 1
    return k


def log_all_pass(factors: Array, site_alpha: float, particles: int, seed: int) -> Array:
    """ln P(every |z| passes the site level) for z = factor @ noise, for a stack of triangular factors.

    Sequential importance sampling with resampling: each step multiplies in the chance that the next z passes,
    then draws it from the two tails. All runs share their random numbers, so none depends on the others.
    """
    runs, size, _ = factors.shape
    rng = np.random.default_rng(seed)
    critical = -special.ndtri(site_alpha / 2)
    means = np.zeros((runs, size, particles))  # of the z still to come, given those drawn
    log_probability = np.zeros(runs)
    run_index = np.arange(runs)[:, None]
    for step in range(size):
        scale = factors[:, step, step, None]
        below = special.ndtr((-critical - means[:, 0]) / scale)
        chance = below + special.ndtr((means[:, 0] - critical) / scale) + 1e-300
        log_probability += np.log(chance.mean(axis=1))
        if step == size - 1:
            break
        edges = np.cumsum(chance, axis=1)
        copies = np.diff(np.floor(edges / edges[:, -1:] * particles + rng.random()), prepend=0).astype(int)
        parent = np.repeat(np.tile(np.arange(particles), runs), copies.ravel()).reshape(runs, particles)
        below, chance = below[run_index, parent], chance[run_index, parent]
        uniform = (rng.permutation(particles) + rng.uniform(0.001, 0.999, particles)) / particles
        lower = uniform * chance < below
        noise = special.ndtri(np.where(lower, uniform, 1 - uniform) * chance) * np.where(lower, 1, -1)
        means = np.take_along_axis(means[:, 1:], parent[:, None], axis=2)
        means += factors[:, step + 1 :, step, None] * noise[:, None]
    return log_probability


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
