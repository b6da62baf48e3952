"""The in-sample fit of Zhou, Zhang and Chen (2021): Algorithm 2, started as in their section 5.

The alternative is `k p^(k - 1)`, and the fit sees only y = 1(p > gamma).
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.machine.parallel import ordered_map
from gwas_adapt.methods.baselines import storey_null_share
from gwas_adapt.methods.camt.fitting.mixture import LN_P_FLOOR
from gwas_adapt.methods.camt.fitting.newton import maximise
from gwas_adapt.methods.camt.fitting.regression import (
    MAX_LOGIT,
    Prior,
    Regression,
    RowTerms,
    block_rows,
    logistic_pair,
    predictors,
)
from gwas_adapt.methods.pvalues import LN_SLACK

# k is barely identified by one bit a variant. The paper's loose rule keeps it near its start.
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
_K_LIMITS = (0.01, 0.9)
_MIN_SMALL_P = 10
_FALLBACK_START = (0.99, 0.25)
_RIDGE = 1e-4  # keeps the M step finite under separation


@dataclass(frozen=True)
class CensoredFit:
    coefficients: Array
    logit_pi0: Array
    k: float
    gamma: float
    large: Array  # y
    log_likelihood: float
    iterations: int
    converged: bool


def soft_logistic(logits: list[Array], target: Array, curvature: bool) -> RowTerms:
    """The M step for beta: Q ln pi + (1 - Q) ln(1 - pi)."""
    pi0, pi1 = logistic_pair(logits[0])
    value = np.log(pi0) - (1 - target) * np.clip(logits[0], -MAX_LOGIT, MAX_LOGIT)
    return value, [target - pi0], [np.broadcast_to(pi0 * pi1, target.shape)] if curvature else []


def small_p_likelihood(logits: Array, small: Array, log_u: float) -> tuple[float, Array]:
    """The log-likelihood of the p-values under u given that they are, and its gradient by (logit pi, logit k)."""
    (pi0, k), (pi1, one_minus_k) = logistic_pair(logits)
    beta = k * np.exp(-one_minus_k * small)
    density = pi0 + pi1 * beta
    u, u_k = np.exp(log_u), np.exp(k * log_u)
    mass = pi0 * u + pi1 * u_k
    by_pi0 = np.sum((1 - beta) / density) - len(small) * (u - u_k) / mass
    by_k = pi1 * (np.sum(beta * (1 / k + small) / density) - len(small) * u_k * log_u / mass)
    value = np.log(density).sum() - len(small) * np.log(mass)
    return float(value), np.array([by_pi0 * pi0 * pi1, by_k * k * one_minus_k])


def small_p_start(log_p: Array, null_share: float) -> tuple[float, float]:
    """pi and k that best fit the smallest m (1 - null_share) p-values, with pi no lower than `null_share`.

    A beta alone can fit so short a tail. Unbounded, pi often starts near 0, and EM then learns nothing.
    """
    count = int(len(log_p) * (1 - null_share))
    if count < _MIN_SMALL_P:
        return _FALLBACK_START
    small = np.maximum(np.partition(log_p, count - 1)[:count], LN_P_FLOOR)
    log_u = float(small.max())

    def objective(logits: Array, _: bool) -> tuple[float, Array, None]:
        return *small_p_likelihood(logits, small, log_u), None

    def at_bound(logit_k: Array, _: bool) -> tuple[float, Array, None]:
        value, gradient = small_p_likelihood(np.append(start[0], logit_k), small, log_u)
        return value, gradient[1:], None

    start = np.array([np.log(null_share / (1 - null_share)), -1.0])
    logits = maximise(objective, start, 1e-7, 1e-9, np.eye(2) * count / 10).parameters
    if logits[0] < start[0]:
        logits = np.append(start[0], maximise(at_bound, start[1:], 1e-7, 1e-9, np.eye(1) * count / 10).parameters)
    pi0, k = logistic_pair(logits)[0]
    return float(np.clip(pi0, 0.01, 1 - 1e-5)), float(np.clip(k, *_K_LIMITS))


def fit_censored(x: Array, log_p: Array) -> CensoredFit:
    null_share, gamma = storey_null_share(log_p)
    start_pi0, k = small_p_start(log_p, null_share)
    large = log_p > np.log(gamma) + LN_SLACK
    rows = slice(0, len(log_p))
    coefficients = np.zeros((1, len(x) + 1))
    coefficients[0, 0] = np.log(start_pi0 / (1 - start_pi0))
    prior = Prior(np.full_like(coefficients, _RIDGE), np.zeros_like(coefficients))
    y, (logits, posterior) = large.astype(x.dtype), np.empty((2, len(log_p)), x.dtype)

    def e_step(block: slice) -> list[float]:
        """Fills in the chance of being null. Returns the log-likelihood, the signal, and its part over gamma."""
        logits[block] = predictors(coefficients, x[:, block])[0]
        (pi0, pi1), is_large = logistic_pair(logits[block]), y[block]
        null, signal = pi0 * (gamma + (1 - 2 * gamma) * is_large), pi1 * (gamma**k + (1 - 2 * gamma**k) * is_large)
        total = null + signal
        posterior[block] = null / total
        signal /= total
        return [float(terms.sum(dtype=float)) for terms in (np.log(total), signal, signal * is_large)]

    previous, iteration, m_step = -np.inf, 0, None
    while True:
        value, signal, signal_over = np.sum(
            list(ordered_map(e_step, blocks(rows, block_rows(len(x))))), axis=0
        ).tolist()
        converged = abs(value - previous) < _TOLERANCE * abs(value)
        if converged or iteration == _MAX_ITERATIONS:
            return CensoredFit(coefficients, logits, k, gamma, large, value, iteration, converged)
        previous, iteration = value, iteration + 1
        m_step = Regression(soft_logistic, x, posterior).fit(coefficients, [rows], prior, m_step)
        coefficients = m_step.parameters
        # The M step for k has a closed form: gamma^k is the share of the signal that lies under gamma.
        k = float(np.clip(np.log(max(1 - signal_over / signal, 1e-300)) / np.log(gamma), *_K_LIMITS))
