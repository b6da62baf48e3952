"""The statistic T of Karmakar, Heller and Rosset (2022), equation 6, and its distribution (equation 11).

Under their model 7, z | h ~ N(b h, Sigma + tau2 diag(h)). T = P(h = 0 at the centre | z in the window).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks, scatter
from gwas_adapt.ld.band import Band
from gwas_adapt.methods.locfdr.two_group import TwoGroup
from gwas_adapt.run.parallel import ordered_map

_STATES_PER_BATCH = 1 << 17
_DRAWS = 100_000
_MIN_DRAWS = 50_000
_DRAW_STATES = 1 << 26


def window_log_odds(z: Array, sigma: Array, model: TwoGroup) -> Array:
    """logit T for a batch of windows: `z` is (size, batch), `sigma` (size, size, batch), centre last.

    The density factors over the variants in turn. Each step doubles the states and conditions the rest of the
    window on one variant, so no matrix is inverted and the states share their early work.
    """
    log_prior = np.log([1 - model.pi, model.pi])[:, None, None]
    shift, spread = np.array([0, model.b])[:, None, None], np.array([0, model.tau2])[:, None, None]
    batch = z.shape[1]
    residual, covariance, log_weight = z[:, None], sigma[:, :, None], np.zeros((1, batch))
    for left in range(len(z) - 1, -1, -1):
        variance, error = covariance[0, 0] + spread, residual[0] - shift
        log_weight = log_weight + log_prior - (np.log(variance) + error * error / variance) / 2
        if left == 0:
            break
        link = covariance[0, 1:, None]
        slope = link / variance
        residual = (residual[1:, None] - slope * error).reshape(left, -1, batch)
        covariance = (covariance[1:, 1:, None] - slope[:, None] * link[None]).reshape(left, left, -1, batch)
        log_weight = log_weight.reshape(-1, batch)
    top = log_weight.max(axis=1)
    null, signal = top + np.log(np.exp(np.maximum(log_weight - top[:, None], -100)).sum(axis=1))
    return np.asarray(null - signal)


def _offsets(neighbours: int) -> Array:
    return np.array([*range(-neighbours, 0), *range(1, neighbours + 1), 0])


def _batches(count: int, neighbours: int) -> list[slice]:
    return blocks(slice(0, count), min(_STATES_PER_BATCH >> (2 * neighbours + 1), 8192))


def null_log_odds(z: Array, band: Band, neighbours: int, model: TwoGroup) -> Array:
    """logit T for every variant. Past an end the window holds unrelated variants, which cancel out."""
    offsets = _offsets(neighbours)

    def on_batch(batch: slice) -> Array:
        centres = np.arange(batch.start, batch.stop)
        return window_log_odds(z.take(centres + offsets[:, None], mode="clip"), band.windows(centres, offsets), model)

    return np.concatenate(list(ordered_map(on_batch, _batches(len(z), neighbours))))


@dataclass(frozen=True)
class MarginalFdr:
    """Q(t) = E[T 1(T <= t)] / E[1(T <= t)], tabulated at simulated values of T."""

    log_t: Array
    log_q: Array
    log_share: Array  # ln P(T <= t)

    def log_q_at(self, log_t: Array) -> Array:
        return np.asarray(log_t + np.interp(log_t, self.log_t, self.log_q - self.log_t))

    def guarded_log_q(self, log_t: Array) -> Array:
        """ln q for a whole study, dividing by the discoveries made wherever the model expects more.

        A poor model of the signal can then not dilute the false discoveries with true ones that are not there.
        """
        order = np.argsort(log_t)
        ranked = log_t[order]
        log_observed = np.log(np.arange(1, len(ranked) + 1) / len(ranked))
        shortfall = np.maximum(np.interp(ranked, self.log_t, self.log_share) - log_observed, 0)
        log_q = np.minimum(self.log_q_at(ranked) + shortfall, 0)
        return scatter(np.minimum.accumulate(log_q[::-1])[::-1], order, len(ranked))

    def cutoff(self, alpha: float) -> float:
        return float(np.exp(np.interp(np.log(alpha), self.log_q, self.log_t, left=np.log(alpha))))


def simulate_marginal_fdr(band: Band, neighbours: int, model: TwoGroup, seed: int) -> MarginalFdr:
    """Draw windows at random from model 7. Q depends on each window's own law only, so that is enough.

    Half of the centres are drawn non-null whatever pi is, and weighted back, so a rare signal is well sampled.
    """
    offsets = _offsets(neighbours)

    def on_batch(batch: slice) -> Array:
        rng = np.random.default_rng([seed, batch.start])
        shape = (len(offsets), batch.stop - batch.start)
        sigma = band.windows(rng.integers(len(band), size=shape[1]), offsets)
        h = rng.random(shape) < model.pi
        h[-1] = np.arange(shape[1]) % 2
        noise = np.einsum("bij,jb->ib", np.linalg.cholesky(sigma.transpose(2, 0, 1)), rng.standard_normal(shape))
        z = noise + h * (model.b + np.sqrt(model.tau2) * rng.standard_normal(shape))
        return window_log_odds(z, sigma, model)

    draws = int(np.clip(_DRAW_STATES >> len(offsets), _MIN_DRAWS, _DRAWS))
    log_odds = np.sort(np.concatenate(list(ordered_map(on_batch, _batches(draws, neighbours)))))
    log_t = special.log_expit(log_odds)
    weight = 1 / (special.expit(-log_odds) / model.pi + np.exp(log_t) / (1 - model.pi))
    log_mass = np.log(np.cumsum(weight))
    log_q = np.maximum.accumulate(np.logaddexp.accumulate(log_t + np.log(weight)) - log_mass)
    every = slice(None, None, -20)  # a shorter table is quicker to look up, and as exact as the simulation
    return MarginalFdr(*(column[every][::-1] for column in (log_t, log_q, log_mass - log_mass[-1])))
