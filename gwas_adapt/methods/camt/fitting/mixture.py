"""The mixture of a uniform and a beta density that both CAMT methods rest on.

    f(p) = pi0 + (1 - pi0) (1 - k) p^(-k),    logit pi0 and logit k linear in the covariates

This is equation 8 of Zhang and Chen (2022).
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.camt.fitting.regression import Prior, RowTerms, logistic_pair

PI0_LIMITS = (0.1, 1 - 1e-5)
# In the fit only: without it one huge association would decide k.
LN_P_FLOOR = float(np.log(1e-15))
START = (2.0, 0.5)  # logit pi0 and logit k


def winsorised_pi0(logit: Array) -> Array:
    return np.asarray(np.clip(logistic_pair(logit.astype(float))[0], *PI0_LIMITS))


def log_odds_at_one(pi0: Array, k: Array) -> Array:
    """ln of the posterior odds of signal at p = 1. At any other p, subtract k ln p."""
    return np.asarray(np.log((1 - pi0) * (1 - k) / pi0))


@dataclass(frozen=True)
class BetaUniform:
    """The row model. As k nears 0 the beta becomes uniform and pi0 loses its meaning, hence `k_floor`."""

    k_floor: float = 0.0

    def k(self, logit: Array) -> Array:
        share = np.clip(logistic_pair(logit.astype(float))[0], 1e-6, 1 - 1e-6)
        return np.asarray(self.k_floor + (1 - self.k_floor) * share)

    def __call__(self, logits: list[Array], minus_log_p: Array, curvature: bool) -> RowTerms:
        pi0, pi1 = logistic_pair(logits[0])
        share, rest = logistic_pair(logits[1])
        one_minus_k = (1 - self.k_floor) * rest
        signal = np.exp((1 - one_minus_k) * minus_log_p)
        signal *= pi1 * one_minus_k
        density = signal + pi0
        posterior = signal / density
        tail = one_minus_k * minus_log_p
        k_score = share * (tail - 1)  # of the beta density alone
        first = [pi1 - posterior, posterior * k_score]
        if not curvature:
            return np.log(density), first, []
        spread = posterior * pi0 / density
        k_bend = share * (rest - tail * (rest - share))
        second = [pi0 * pi1 - spread, spread * k_score, posterior * k_bend - spread * k_score**2]
        return np.log(density), first, second


CROSS_MODEL = BetaUniform(k_floor=0.25)


def mixture_prior(uses: Array, slope_precision: Array | float, intercept_precision: float) -> Prior:
    """A prior for the two predictors. `uses` marks the design columns that each may have a slope on."""
    precision = np.full((2, uses.shape[1] + 1), intercept_precision)
    precision[:, 1:] = np.where(uses, np.reshape(slope_precision, (-1, 1)), np.inf)
    centre = np.zeros_like(precision)
    centre[:, 0] = START
    return Prior(precision, centre)
