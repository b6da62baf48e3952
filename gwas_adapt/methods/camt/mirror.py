"""Q-values from a count of mirrored scores (Zhang and Chen 2022, sections 2.3 and 6)."""

from collections.abc import Callable

import numpy as np

from gwas_adapt.arrays import Array, scatter

HYBRID_RANKS = 500


def mirror_log_q(score: Array, mirror_score: Array, log_expected: Callable[[Array], Array] | None = None) -> Array:
    """ln q for the rule `score <= t`: the least estimated FDP of any t that rejects the variant.

    The false discoveries at t are estimated as 1 + #(mirror_score < t), which is knockoff+. The hybrid
    passes `log_expected`, ln of their expected number at each t. Over the first ranks it then uses the larger
    of that and the bare count, so that fewer than 1 / alpha discoveries are possible.
    """
    order = np.argsort(score)
    ranked = score[order]
    # Tied scores stand or fall together, at the rank of the last of them.
    last = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
    levels, rejected = ranked[last], last + 1
    mirrored = np.searchsorted(np.sort(mirror_score), levels, side="left")
    log_false = np.log1p(mirrored)
    if log_expected is not None and (top := int(np.searchsorted(rejected, HYBRID_RANKS, side="right"))):
        with np.errstate(divide="ignore"):
            log_false[:top] = np.maximum(np.log(mirrored[:top]), log_expected(levels[:top]))
    log_q = np.minimum.accumulate(np.minimum(log_false - np.log(rejected), 0.0)[::-1])[::-1]
    return scatter(np.repeat(log_q, np.diff(rejected, prepend=0)), order, len(score))
