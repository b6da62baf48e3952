"""Q-values from a count of mirrored scores (Zhang and Chen 2022, sections 2.3 and 6)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gwas_adapt.arrays import Array, blocks, least_from_here, stable_order
from gwas_adapt.findings import Code, Findings
from gwas_adapt.machine.parallel import ordered_map
from gwas_adapt.methods.camt.fitting.mixture import log_odds_at_one
from gwas_adapt.methods.camt.rules.shares import null_weight
from gwas_adapt.methods.pvalues import is_large

HYBRID_RANKS = 500
_EXACT_SUM_BUDGET = 20_000_000
_MIN_SUM_NODES = 24
_FAR_SHORT = 0.8  # of its expectation: a smaller mirror count would let the FDR pass 1.25 alpha
_SURE = 3.0  # Poisson standard errors


def _mirror_log_q_in_place(
    score: Array, mirror_score: Array, log_expected: Callable[[Array], Array] | None, log_null_weight: float = -np.inf
) -> Array:
    """ln q for the rule `score <= t`: the least estimated FDP of any t that rejects the variant.

    The false discoveries at t are estimated as 1 + #(mirror_score < t), which is knockoff+. The hybrid
    passes `log_expected`, ln of their expected number at each t. Over the first ranks it then uses the larger
    of that and the bare count, so that fewer than 1 / alpha discoveries are possible. Both arrays are overwritten.

    The count is never taken to be under t times the null weight, since a file may lack its p-values nearest 1.
    """
    order = stable_order(score)
    mirror_score.sort()
    # Tied scores stand or fall together, at the rank of the last of them.
    head = score[order[: HYBRID_RANKS + 1]]
    top = int(np.searchsorted(head, head[-1])) if len(head) > HYBRID_RANKS else len(head)
    top_expected = log_expected(head[:top]) if log_expected is not None and top else np.zeros(0)

    def log_share_false(piece: slice) -> Array:
        scores = score[order[piece]]
        first, last = np.searchsorted(mirror_score, scores[[0, -1]])
        mirrored = first + np.searchsorted(mirror_score[first:last], scores)  # a short search stays in cache
        log_false = np.maximum(np.log1p(mirrored), log_null_weight + scores)
        if piece.start == 0:
            with np.errstate(divide="ignore"):
                log_false[: len(top_expected)] = np.maximum(np.log(mirrored[: len(top_expected)]), top_expected)
        return np.asarray(log_false - np.log(np.arange(piece.start, piece.stop) + 1))

    return least_from_here(order, log_share_false, out=score)


def weighted_log_q(log_p: Array, log_mirror: Array, weights: Array, hybrid: bool) -> Array:
    """ln q for the rule p <= w t. The weights have mean 1, so the cut-offs add up to m t.

    `log_mirror` and `weights` are overwritten, since each is as long as the genome.
    """
    log_null_weight = float(np.log(min(null_weight(weights, is_large(log_p)), len(log_p))))
    log_weights = np.log(weights, out=weights)
    expected = partial(np.add, np.log(len(log_p))) if hybrid else None
    mirror_score = np.subtract(log_mirror, log_weights, out=log_mirror)
    score = np.subtract(log_p, log_weights, out=log_weights)
    return _mirror_log_q_in_place(score, mirror_score, expected, log_null_weight)


def paper_log_q(log_p: Array, log_mirror: Array, pi0: Array, k: Array, hybrid: bool) -> Array:
    """ln q for the rule lfdr <= t (equation 7)."""
    log_odds = log_odds_at_one(pi0, k)
    expected = partial(_log_cutoff_sum, log_odds, k, pi0) if hybrid else None
    return _mirror_log_q_in_place(k * log_p - log_odds, k * log_mirror - log_odds, expected)


def check_mirror_count(
    log_p: Array, log_mirror: Array, pi0: Array, k: Array, reject: Array, findings: Findings
) -> None:
    """The published rule trusts the mirror count alone, so hold it against what the cut-offs lead one to expect."""
    if not reject.any():
        return
    log_odds = log_odds_at_one(pi0, k)
    level = np.max((k * log_p - log_odds)[reject], keepdims=True)
    mirrored = np.count_nonzero(k * log_mirror - log_odds < level)
    expected = float(np.exp(_log_cutoff_sum(log_odds, k, pi0, level)[0]))
    if mirrored < min(_FAR_SHORT * expected, expected - _SURE * np.sqrt(expected)):
        findings.add(
            Code.FEW_P_NEAR_ONE,
            f"The published fit counts false discoveries among the p-values nearest 1. It finds {mirrored:,} where "
            f"about {expected:,.0f} are expected, so those seem to have been cut, capped or dropped, and no error rate "
            "holds. Give the exact p-values, or use the cross fit, which needs positions.",
        )


def _log_cutoff_sum(log_odds: Array, k: Array, pi0: Array, levels: Array) -> Array:
    """ln of the sum of pi0 c(t) in section 6, at each logit t in `levels`.

    On many rows it is interpolated between some levels. The function is convex while no cut-off reaches 1,
    so the error is on the cautious side.
    """
    wanted = max(_EXACT_SUM_BUDGET // len(k), _MIN_SUM_NODES)
    nodes = levels[np.unique(np.linspace(0, len(levels) - 1, min(wanted, len(levels))).round().astype(int))]

    def on_block(block: slice) -> Array:
        log_cutoffs = np.minimum((nodes[:, None] + log_odds[block]) / k[block], 0.0)
        top = log_cutoffs.max(axis=1, keepdims=True)
        return np.asarray(top[:, 0] + np.log(np.exp(np.maximum(log_cutoffs - top, -700)) @ pi0[block]))

    parts = list(ordered_map(on_block, blocks(slice(0, len(k)), 1 + 100_000 // len(nodes))))
    return np.interp(levels, nodes, np.logaddexp.reduce(parts, axis=0))
