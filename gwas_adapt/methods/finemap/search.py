"""A search beyond the first fit, which can take a tag of two causal variants for the cause and never undo that."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.finemap.model import Effect, Explained, Region, fit_effects, log_bayes_factors, posterior

_LEAST_LOG_BF = 2.0  # a weaker effect has no set to lose
_MOST_RESTARTS = 4
_BARRED_R2 = 0.8
_BARRED = -1e9
_RIVAL = float(np.log(10))  # a fit that is at most this much less likely could be the right one


@dataclass(frozen=True)
class Searched:
    effects: list[Effect]
    rivals: list[list[Effect]]  # other fits that are nearly as good


def search(region: Region, log_prior: Array, first: list[Effect], most: int) -> Searched:
    """Each strong effect's variants are barred in turn, and are let back in once the rest have been fitted."""
    fits = [first]
    for effect in [effect for effect in first if effect.log_bf > _LEAST_LOG_BF][:_MOST_RESTARTS]:
        barred = np.where(effect.explained.r2 > _BARRED_R2, _BARRED, log_prior)
        if barred.max() > _BARRED and len(start := fit_effects(region, barred, min(most, len(first) + 1))) > 1:
            fits.append(fit_effects(region, log_prior, most, start))
    if len(fits) == 1:
        return Searched(first, [])
    # The panel's error is in every comparison, so all the fits are judged with the variance that it leaves.
    # A search seeks out that error, above all in rare variants, so it gets twice that of the worst lead.
    error = 2 * max(region.error[effect.lead] for effects in fits for effect in effects)
    variance = region.null_variance + error * Explained.by(first, region).strength
    evidence = np.array([_evidence(region, log_prior, effects, variance) for effects in fits])
    best = int(np.argmax(evidence)) if evidence.max() > evidence[0] + _RIVAL else 0
    rivals = np.flatnonzero(evidence > evidence[best] - _RIVAL)
    return Searched(fits[best], [fits[number] for number in rivals if number != best])


def _evidence(region: Region, log_prior: Array, effects: list[Effect], variance: float) -> float:
    """The variational bound. Each Bayes factor is given the other effects, so their products are taken out twice."""
    whole = Explained.by(effects, region)
    total = (whole.strength - sum(effect.explained.strength for effect in effects)) / (2 * variance)
    for effect in effects:
        residual = region.z - whole.z + effect.explained.z
        log_bfs = log_bayes_factors(residual, np.asarray(variance), effect.prior_variance)
        total += posterior(np.where(effect.log_bfs > 0, log_bfs, np.minimum(log_bfs, 0)), log_prior)[1]
    return total
