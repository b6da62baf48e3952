"""Q-values from a count of mirrored scores (Zhang and Chen 2022, sections 2.3 and 6)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gwas_adapt.arrays import Array, least_from_here, stable_order
from gwas_adapt.methods.camt.rules.shares import null_weight
from gwas_adapt.methods.pvalues import is_large

HYBRID_RANKS = 500


def mirror_log_q_in_place(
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
    return mirror_log_q_in_place(score, mirror_score, expected, log_null_weight)
