"""Zhou, Zhang and Chen (2021): the thresholds of section 2.3, fitted by Algorithm 1 or 2.

Here alone, `k` is that paper's: the alternative density is `k p^(k - 1)`. The fit sees only y = 1(p > gamma).
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.baselines import storey_null_share
from gwas_adapt.methods.camt.fitting.mixture import LN_P_FLOOR, winsorised_pi0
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
from gwas_adapt.methods.inputs import check_level
from gwas_adapt.methods.pvalues import LN_SLACK
from gwas_adapt.run.parallel import ordered_map

# k is barely identified by one bit a variant. The paper's loose rule keeps it near its start.
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
_K_LIMITS = (0.01, 0.9)  # of a fitted k. The weights have the power 1 / (1 - k), which has no bound as k nears 1
_MIN_SMALL_P = 10  # fewer cannot fit two parameters, so the start is then a sparse and fairly strong signal:
_FALLBACK_START = (0.99, 0.25)
_LEAST_LOG_WEIGHT = -300.0  # a weight must not round to 0
_RIDGE = 1e-4  # stands in for the compact set B of equation 5


@dataclass(frozen=True)
class Fixed:
    """What the user has fixed. The theorem is for a fixed k and gamma."""

    k: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("k", self.k), ("gamma", self.gamma)):
            if value is not None:
                check_level(name, value)

    def __bool__(self) -> bool:
        return self.k is not None or self.gamma is not None


@dataclass(frozen=True)
class CensoredFit:
    coefficients: Array  # beta
    pi0: Array  # winsorised
    k: float
    gamma: float
    large: Array  # y
    log_likelihood: float
    iterations: int
    converged: bool

    def shares(self) -> Array:
        """Section 2.3: variant i is rejected if p is at most gamma, and at most alpha times its share."""
        log_weights = np.log((1 - self.pi0) / self.pi0) / (1 - self.k)
        weights = np.exp(np.maximum(log_weights - log_weights.max(), _LEAST_LOG_WEIGHT))
        if not self.large.any():  # the paper's sum is then 0, and every threshold would be infinite
            return np.asarray(weights / weights.sum())
        return np.asarray(weights / (weights[self.large].sum() / (1 - self.gamma)))


def fit_censored(x: Array, log_p: Array, fixed: Fixed) -> CensoredFit:
    """Algorithm 2, which solves problem 6. With k fixed it is Algorithm 1, for problem 5."""
    null_share, storeys_gamma = storey_null_share(log_p)
    start_pi0, start_k = small_p_start(log_p, null_share)
    gamma = fixed.gamma or storeys_gamma
    k = fixed.k or start_k
    large = log_p > np.log(gamma) + LN_SLACK
    beta = np.zeros((1, len(x) + 1))
    beta[0, 0] = np.log(start_pi0 / (1 - start_pi0))
    ridge = Prior(np.full_like(beta, _RIDGE), np.zeros_like(beta))
    previous = -np.inf
    m_step = None
    for iteration in range(_MAX_ITERATIONS + 1):
        expected = _e_step(x, large, beta, k, gamma)
        converged = abs(expected.log_likelihood - previous) < _TOLERANCE * abs(expected.log_likelihood)
        if converged or iteration == _MAX_ITERATIONS:
            break
        previous = expected.log_likelihood
        m_step = Regression(soft_logistic, x, expected.q).fit(beta, [slice(0, len(log_p))], ridge, m_step)
        beta = m_step.parameters
        if fixed.k is None:
            # The M step for k has a closed form: gamma^k is the share of the signal that lies under gamma.
            k = float(np.clip(np.log(max(expected.signal_under_gamma, 1e-300)) / np.log(gamma), *_K_LIMITS))
    pi0 = winsorised_pi0(expected.logit_pi0)
    return CensoredFit(beta, pi0, k, gamma, large, expected.log_likelihood, iteration, converged)


@dataclass(frozen=True)
class _Expectation:
    logit_pi0: Array
    q: Array  # each variant's chance of being null, given y
    log_likelihood: float  # L_m
    signal_under_gamma: float  # as a share of all signal


def _e_step(x: Array, large: Array, beta: Array, k: float, gamma: float) -> _Expectation:
    logits, q = np.empty((2, len(large)), x.dtype)

    def on_block(block: slice) -> list[float]:
        y = large[block].astype(x.dtype)
        logits[block] = predictors(beta, x[:, block])[0]
        pi0, pi1 = logistic_pair(logits[block])
        null = pi0 * (gamma + (1 - 2 * gamma) * y)  # pi b0
        signal = pi1 * (gamma**k + (1 - 2 * gamma**k) * y)  # (1 - pi) b1
        total = null + signal
        q[block] = null / total
        signal /= total
        return [float(terms.sum(dtype=float)) for terms in (np.log(total), signal, signal * y)]

    sums = list(ordered_map(on_block, blocks(slice(0, len(large)), block_rows(len(x)))))
    log_likelihood, signal, signal_over_gamma = np.sum(sums, axis=0).tolist()
    return _Expectation(logits, q, log_likelihood, 1 - signal_over_gamma / signal)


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
    """Section 5: pi and k that best fit the smallest m (1 - null_share) p-values.

    We hold pi to `null_share` or more. A beta alone can fit so short a tail, and from pi near 0 EM learns nothing.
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


def k_of(mixture_k: float) -> float:
    """This paper's k, for the k of the FDR paper and of the cross fit."""
    return 1 - mixture_k
