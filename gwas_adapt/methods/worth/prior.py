"""Empirical Bayes for a z-score's mean: in each class of weight, a mixture of centred normals."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.run.parallel import ordered_map

_VARIANCES = np.append(0, 0.25 * 2.0 ** np.arange(15))  # of the true mean
_CELL, _CELLS = 0.04, 400  # of the histogram of sqrt(-ln p); the last is open
_CLASS_QUANTILES = (0.3, 0.6, 0.8, 0.9, 0.97)
_BORROWED_ROWS = 500  # each class is drawn towards all classes together by this much
_EM_ROUNDS = 1000


@dataclass(frozen=True)
class EffectPrior:
    class_edges: Array  # of ln weight
    shares: Array  # (class, variance)

    def posterior(self, size: Array, log_weight: Array, information: float = 1.0) -> tuple[Array, Array]:
        """The mean and variance of the true |z|, in a study with this share of the information."""
        variances = information * _VARIANCES
        log_shares = np.log(self.shares[np.searchsorted(self.class_edges, log_weight)])
        log_likelihood = -(size[:, None] ** 2 / (1 + variances) + np.log1p(variances)) / 2
        chances = special.softmax(log_shares + log_likelihood, axis=1)
        kept = variances / (1 + variances)
        mean = size * (chances @ kept)
        return mean, np.maximum(chances @ kept + size**2 * (chances @ kept**2) - mean**2, 0)


def fit_effect_prior(log_p: Array, log_weight: Array) -> EffectPrior:
    edges = np.unique(np.quantile(log_weight[:: 1 + len(log_p) // 100_000], _CLASS_QUANTILES))
    classes = len(edges) + 1

    def on_block(block: slice) -> Array:
        cells = np.minimum(np.sqrt(-log_p[block].astype(np.float32)) / _CELL, _CELLS - 1).astype(np.intp)
        for edge in edges:
            cells += _CELLS * (log_weight[block] > edge)
        return np.bincount(cells, minlength=classes * _CELLS)

    counts = np.sum(list(ordered_map(on_block, blocks(slice(0, len(log_p)), 1 << 17))), axis=0).reshape(classes, _CELLS)
    cell_edges = np.append(z_from_log_p(-((_CELL * np.arange(_CELLS)) ** 2)), np.inf)
    fit = partial(fit_shares, edges=cell_edges, variances=1 + _VARIANCES, rounds=_EM_ROUNDS)
    start = 0.5 ** np.arange(len(_VARIANCES))
    overall = fit(counts.sum(axis=0, keepdims=True), start / start.sum(), start / start.sum())[0]
    return EffectPrior(edges, fit(counts, overall, _BORROWED_ROWS * overall))


def fit_shares(counts: Array, start: Array, prior: Array, edges: Array, variances: Array, rounds: int) -> Array:
    """The share of each centred normal, by EM, for each row of `counts`: a histogram of |z| with these `edges`.

    `prior` counts as that many variants of each variance.
    """
    chances = -np.diff(2 * special.ndtr(-edges / np.sqrt(variances)[:, None]))
    shares = np.tile(start, (len(counts), 1))
    for _ in range(rounds):
        shares = shares * ((counts / (shares @ chances)) @ chances.T) + prior
        shares /= shares.sum(axis=1, keepdims=True)
    return np.asarray(shares)
