"""With no panel a region can have only one signal, whose Bayes factors need no LD (Wakefield 2009)."""

import numpy as np

from gwas_adapt.methods.finemap.fit import Interval, Mapped, Model
from gwas_adapt.methods.finemap.model import log_bayes_factors, posterior
from gwas_adapt.methods.finemap.sets import Signal, credible_set
from gwas_adapt.methods.finemap.uneven import shares_of

_LEAST_LOG_BF = float(np.log(10))
_SMALL_SHARE = 0.8


def map_without_ld(interval: Interval, model: Model) -> Mapped:
    z, size = interval.z.astype(float), len(interval.z)
    variance = np.full(size, model.null_variance)
    log_bfs = log_bayes_factors(z, variance, max(float(np.square(z).max()) - model.null_variance, 1))
    pip, log_bf = posterior(log_bfs, np.full(size, -np.log(size)))
    is_doubtful = interval.is_in_doubt
    if interval.sizes is not None:  # with no partners to complete it, a cause in a smaller sample loses to its tags
        share = shares_of(interval.sizes)
        lead = int(np.argmax(pip))
        is_doubtful |= bool(np.any((share < _SMALL_SHARE * share[lead]) & (z**2 / share > z[lead] ** 2 / share[lead])))
    signals = []
    if log_bf > _LEAST_LOG_BF:
        members = credible_set(pip, model.coverage)
        unknown = np.full(len(members), np.nan)
        signals = [Signal(members, unknown, np.nan, log_bfs, log_bf, is_doubtful, float(z[members[0]]))]
    prior = np.ones(size, np.float32)
    return Mapped(interval.rows, np.zeros(0, int), pip * len(signals), prior, signals, len(signals), {}, is_doubtful)
