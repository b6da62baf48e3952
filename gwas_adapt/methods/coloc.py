"""Whether two signals have one cause, from their Bayes factors (Wallace 2021, PLoS Genetics 17, e1009440)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from gwas_adapt.arrays import Array

OF_ONE_TRAIT = 1e-4  # a variant's prior chance of being causal
_LEAST_SHARED = 0.5  # of a signal's posterior


@dataclass(frozen=True)
class Comparison:
    h3: float  # the chance of two causes
    h4: float  # and of one
    shares: Array  # each shared variant's chance of being that one


def compare(first: Array, second: Array, p12: float) -> Comparison:
    """The log Bayes factors are of the same variants."""
    one, other, both = logsumexp(first), logsumexp(second), logsumexp(first + second)
    with np.errstate(divide="ignore"):
        apart = one + other + np.log(-np.expm1(min(both - one - other, 0.0)))
    prior = np.log(OF_ONE_TRAIT)
    hypotheses = np.array([0, prior + one, prior + other, 2 * prior + apart, np.log(p12) + both])
    chances = np.exp(hypotheses - logsumexp(hypotheses))
    return Comparison(float(chances[3]), float(chances[4]), np.exp(first + second - both))


def is_mostly_among(log_bfs: Array, shared: Array) -> bool:
    """Otherwise the shared variants are only its tags, which would pass for its cause."""
    return len(shared) > 0 and bool(logsumexp(log_bfs[shared]) - logsumexp(log_bfs) >= np.log(_LEAST_SHARED))
