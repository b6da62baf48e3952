"""From a region's effects to its signals: credible sets, the doubt about each, and z given the others."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.finemap.model import Effect, Explained, Region, inclusion, log_bayes_factors, posterior
from gwas_adapt.methods.finemap.search import Searched

LEAST_R2 = 0.25  # between any two members. A set with less is no one signal (Wang and others 2020)
_TIED = 1e-9
_BLOCK_ROWS = 512
_WORSE_PANEL = 3.0  # times the error's variance
_LEAST_LOG_BF = float(np.log(10))
_IN_A_RIVAL = 0.25  # the chance that a rival fit must still give the set
_RIDGE = 1e-4


@dataclass(frozen=True)
class Signal:
    """Variants are known by their index among those fitted."""

    members: Array  # the likeliest first, so the lead
    r2: Array  # of each with the lead
    min_r2: float
    log_bfs: Array  # of all variants
    log_bf: float
    is_doubtful: bool
    z_conditional: float = np.nan

    @property
    def lead(self) -> int:
        return int(self.members[0])


def signals_of(region: Region, fit: Searched, log_prior: Array, coverage: float) -> list[Signal]:
    """Along the genome. An effect whose set is not in LD gives none."""
    signals: list[Signal] = []
    effects = fit.effects
    for effect in sorted(effects, key=lambda effect: -effect.log_bf):
        members = credible_set(effect.share, coverage)
        r2 = np.minimum(np.square(region.unit[members] @ region.unit[members[0]]), 1)
        if r2.min() < LEAST_R2 or (min_r2 := _least_r2(region.unit[members])) < LEAST_R2:
            continue
        if any(np.array_equal(np.sort(members), np.sort(signal.members)) for signal in signals):
            continue
        others = [other for other in effects if other is not effect]
        is_contested = any(inclusion(rival, len(region.z))[members].sum() < _IN_A_RIVAL for rival in fit.rivals)
        is_doubtful = is_contested or _could_be_error(region, effect, others, log_prior, members)
        signals.append(Signal(members, r2, min_r2, effect.log_bfs, effect.log_bf, is_doubtful))
    leads = [signal.lead for signal in signals]
    return [
        replace(signal, z_conditional=z_given(region, signal.lead, [lead for lead in leads if lead != signal.lead]))
        for signal in sorted(signals, key=lambda signal: signal.lead)
    ]


def credible_set(share: Array, coverage: float) -> Array:
    """The fewest variants that reach `coverage`, with any that tie with the last."""
    order = np.argsort(-share, kind="stable")
    last = order[min(int(np.searchsorted(np.cumsum(share[order]), coverage)), len(order) - 1)]
    return np.asarray(order[: np.count_nonzero(share >= share[last] * (1 - _TIED))])


def _least_r2(unit: Array) -> float:
    return min(
        float(np.square(unit[block] @ unit.T).min(initial=1)) for block in blocks(slice(0, len(unit)), _BLOCK_ROWS)
    )


def _could_be_error(region: Region, effect: Effect, others: list[Effect], log_prior: Array, members: Array) -> bool:
    """Whether little evidence for the set would be left, if a worse panel had taken out the other effects."""
    if not others or not region.error.any():
        return False
    worse = replace(region, error=_WORSE_PANEL * region.error)
    explained = Explained.by(others, region)
    log_bfs = log_bayes_factors(
        (region.z - explained.z)[members], worse.variance(explained)[members], effect.prior_variance
    )
    # Two false effects can prop each other up, which shows once the others' sizes are fitted again.
    alone = z_given(worse, effect.lead, [other.lead for other in others if other.log_bf > _LEAST_LOG_BF])
    ceiling = log_bayes_factors(np.asarray(alone), np.asarray(region.null_variance), max(alone**2, 1))
    return posterior(log_bfs - max(log_bfs[0] - ceiling, 0), log_prior[members])[1] < _LEAST_LOG_BF


def z_given(region: Region, variant: int, leads: list[int]) -> float:
    """The z of `variant` in a joint model with `leads`. Its error includes the panel's."""
    given = region.unit[leads].astype(float)
    among = region.seen[leads] @ given.T + _RIDGE * np.eye(len(leads))
    r = given @ region.seen[variant]
    effects = np.linalg.solve(among, region.z[leads])
    expected = r @ effects
    overlap = r @ np.linalg.solve(among, r / region.reach[variant])
    variance = 1 - overlap + region.error[variant] * (expected**2 + abs(effects @ region.z[leads]))
    return float((region.z[variant] - expected) / np.sqrt(max(variance, _RIDGE)))
