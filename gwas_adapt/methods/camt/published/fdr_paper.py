"""Zhang and Chen (2022): the rule of equation 7 and section 2.2, with pi0 and k fitted by equation 8, or given.

A variant's score is the logit of its local FDR, so that equation 7 reads `score <= logit t`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.findings import Code, Findings
from gwas_adapt.methods.camt.fitting.mixture import BetaUniform, log_odds_at_one, mixture_prior, winsorised_pi0
from gwas_adapt.methods.camt.fitting.regression import predict
from gwas_adapt.methods.camt.fitting.sample import Sample
from gwas_adapt.methods.camt.rules.mirror import mirror_log_q_in_place
from gwas_adapt.methods.pvalues import is_large
from gwas_adapt.run.parallel import ordered_map

_RIDGE = 1e-4  # stands in for the paper's compact parameter space
_SIGNAL_TEST_LEVEL = 1e-3
_EXACT_SUM_BUDGET = 20_000_000  # terms of section 6's sum, beyond which it is interpolated
_MIN_SUM_NODES = 24
_FAR_SHORT = 0.8  # of its expectation: a smaller mirror count would let the FDR pass 1.25 alpha
_SURE = 3.0  # Poisson standard errors


@dataclass(frozen=True)
class MixtureFit:
    pi0: Array
    k: Array
    coefficients: Array
    has_signal: bool  # whether the p-values are plainly not uniform
    converged: bool
    iterations: int
    log_likelihood: float


def fit_mixture(sample: Sample, uses: Array) -> MixtureFit:
    """The maximum of equation 8, with p floored at 1e-15. `sample` holds every row."""
    model, rows = BetaUniform(), slice(0, len(sample.rows))
    regression = sample.regression(model)
    flat_prior = mixture_prior(uses, np.inf, _RIDGE)
    flat = regression.fit(flat_prior.centre, [rows], flat_prior)
    optimum = regression.fit(flat.parameters, [rows], mixture_prior(uses, _RIDGE, _RIDGE))
    logits = np.empty((2, rows.stop), sample.x.dtype)
    predict(optimum.parameters, sample.x, rows, logits)
    has_signal = bool(special.chdtrc(2, 2 * max(flat.value, 0)) <= _SIGNAL_TEST_LEVEL)
    return MixtureFit(
        pi0=winsorised_pi0(logits[0]),
        k=model.k(logits[1]),
        coefficients=optimum.parameters,
        has_signal=has_signal,
        converged=optimum.converged,
        iterations=optimum.iterations,
        log_likelihood=regression.log_likelihood(optimum.parameters, [rows]),
    )


def logit_lfdr(log_p: Array, pi0: Array, k: Array) -> Array:
    return np.asarray(k * log_p - log_odds_at_one(pi0, k))


def fitted_log_q(log_p: Array, log_mirror: Array, pi0: Array, k: Array, hybrid: bool) -> Array:
    """Section 2.2's FDP_up. The hybrid of section 6 also takes the sum of pi0 c(t) as a count of false discoveries."""
    expected = partial(_log_cutoff_sum, log_odds_at_one(pi0, k), k, pi0) if hybrid else None
    return mirror_log_q_in_place(logit_lfdr(log_p, pi0, k), logit_lfdr(log_mirror, pi0, k), expected)


def given_log_q(log_p: Array, log_mirror: Array, pi0: Array, k: Array) -> Array:
    """The procedure of Theorem 2.1.

    Its proof needs each cut-off to be at most one half. The paper's t_up stops all of them when the first gets there.
    We stop each there by itself, so that one variant with a small pi0 cannot hold the others back.
    """
    large = is_large(log_p)
    log_q = np.zeros(len(log_p))
    if not large.all():
        score = logit_lfdr(log_p, pi0, k)[~large]
        mirror_score = logit_lfdr(log_mirror, pi0, k)[large]
        log_q[~large] = mirror_log_q_in_place(score, mirror_score, None)
    return log_q


def check_mirror_count(
    log_p: Array, log_mirror: Array, pi0: Array, k: Array, reject: Array, findings: Findings
) -> None:
    """These rules trust the mirror count alone, so hold it against what the other p-values over one half imply."""
    rows = np.flatnonzero(is_large(log_p))
    if not reject.any() or len(rows) == 0:  # a file with no large p-value has a finding of its own
        return
    level = np.max(logit_lfdr(log_p[reject], pi0[reject], k[reject]), keepdims=True)
    pi0, k = pi0[rows], k[rows]
    mirrored = np.count_nonzero(logit_lfdr(log_mirror[rows], pi0, k) < level)
    log_sum = _log_cutoff_sum(log_odds_at_one(pi0, k), k, np.full(len(rows), 2.0), level, largest=0.5)
    expected = float(np.exp(log_sum[0]))
    if mirrored < min(_FAR_SHORT * expected, expected - _SURE * np.sqrt(expected)):
        findings.add(
            Code.FEW_P_NEAR_ONE,
            f"The published rule counts false discoveries among the p-values nearest 1. It finds {mirrored:,} where "
            f"about {expected:,.0f} are expected, so those seem to have been cut, capped or dropped, and no error rate "
            "holds. Give the exact p-values, or use the cross fit, which needs positions.",
        )


def _log_cutoff_sum(log_odds: Array, k: Array, nulls: Array, levels: Array, largest: float = 1.0) -> Array:
    """ln of the sum of the cut-offs c(t), each times `nulls`, at each logit t in `levels`.

    On many rows it is interpolated between some levels. The function is convex while no cut-off reaches 1,
    so the error is on the cautious side.
    """
    wanted = max(_EXACT_SUM_BUDGET // len(k), _MIN_SUM_NODES)
    nodes = levels[np.unique(np.linspace(0, len(levels) - 1, min(wanted, len(levels))).round().astype(int))]

    def on_block(block: slice) -> Array:
        log_cutoffs = np.minimum((nodes[:, None] + log_odds[block]) / k[block], np.log(largest))
        top = log_cutoffs.max(axis=1, keepdims=True)
        return np.asarray(top[:, 0] + np.log(np.exp(np.maximum(log_cutoffs - top, -700)) @ nulls[block]))

    parts = list(ordered_map(on_block, blocks(slice(0, len(k)), 1 + 100_000 // len(nodes))))
    return np.interp(levels, nodes, np.logaddexp.reduce(parts, axis=0))
