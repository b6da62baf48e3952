"""Q-values among loci (Siegmund, Zhang and Yakir 2011; Brzyski and others 2017).

At a threshold on the score, the false loci are at most the expected number of false clusters. They are divided by
the number of separate regions found, not of loci: a strong signal with long LD is one region, however many loci
its satellites make.
"""

from collections.abc import Callable
from typing import TypedDict

import numpy as np

from gwas_adapt.arrays import Array, by_blocks, is_placed, scatter, spans
from gwas_adapt.ld.clumping import leads_by_distance
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p

# r2 falls about as one over distance, so past this chi-square a signal's reach grows in proportion to it.
_STRONG_CHISQ = 100.0
_MOST_REACHES = 20.0


class LociRecord(TypedDict):
    found: int
    separate_regions: int
    kb: float


def locus_log_q(score: Array, log_p: Array, sites: Array, reach: int, log_false: Callable[[Array], Array]) -> Array:
    """ln of the least level at which each row is rejected. `sites` ascend.

    `log_false` gives ln of the expected number of false clusters among the rows up to a score.
    """
    log_most = np.log(most_regions(sites, reach))
    rows = np.flatnonzero(by_blocks(lambda block: log_false(block) < log_most, score, dtype=bool))
    counted = rows[is_placed(sites[rows])]
    rows = rows[np.argsort(score[rows], kind="stable")]
    regions = count_regions(score[counted], log_p[counted], sites[counted], reach, score[rows])
    log_q = np.zeros(len(score))
    log_share_false = np.minimum(log_false(score[rows]) - np.log(np.maximum(regions, 1)), 0)
    log_q[rows] = np.minimum.accumulate(log_share_false[::-1])[::-1]
    return log_q


def most_regions(sites: Array, reach: int) -> int:
    """How many the genome has room for. Where more false clusters than that are expected, q is 1."""
    chrom = by_blocks(lambda block: block >> 32, sites, dtype=np.int32)
    return int(sum(1 + (sites[span.stop - 1] - sites[span.start]) // reach for span in spans(chrom)))


def form_loci(score: Array, log_p: Array, sites: Array, reach: int) -> tuple[Array, Array, LociRecord]:
    """For the rejected rows: each one's locus, numbered along the genome; whether it is the lead; and the counts."""
    placed = np.flatnonzero(is_placed(sites))
    lead_of = np.arange(len(score))
    lead_of[placed] = placed[leads_by_distance(score[placed], sites[placed], reach)]
    leads, which = np.unique(lead_of[placed], return_inverse=True)
    numbers = scatter(which + 1, placed, len(score), 0)
    regions = count_regions(score[placed], log_p[placed], sites[placed], reach, score.max(initial=0, keepdims=True))
    record = LociRecord(found=len(leads), separate_regions=int(regions[0]), kb=reach / 1000)
    return numbers, (lead_of == np.arange(len(score))) & (numbers > 0), record


def count_regions(score: Array, log_p: Array, sites: Array, reach: int, thresholds: Array) -> Array:
    """At each threshold, the number of chains of passing rows, with links under `reach`."""
    places = _without_strong_zones(log_p, sites, reach)
    # A row starts a chain from its own score until a row on its left passes.
    joined = np.maximum(score, _window_minimum(score, np.searchsorted(places, places - reach, side="right")))
    passing, linked = (np.searchsorted(np.sort(values), thresholds, side="right") for values in (score, joined))
    return np.asarray(passing - linked)


def reach_of(log_p: Array, reach: int) -> Array:
    """How far each signal reaches: `reach`, and farther if it is very strong."""
    times = np.clip(z_from_log_p(log_p) ** 2 / _STRONG_CHISQ, 1, _MOST_REACHES)
    return np.asarray(reach + np.minimum(reach * (times - 1), 2**29).astype(np.int64))


def _without_strong_zones(log_p: Array, sites: Array, reach: int) -> Array:
    """`sites`, with the extra reach around each very strong signal shrunk to a point."""
    strong = log_p < log_p_from_z(np.sqrt([_STRONG_CHISQ]))[0]
    if not strong.any():
        return sites
    extra = reach_of(log_p[strong], reach) - reach
    order = np.argsort(sites[strong] - extra)
    starts, stops = (sites[strong] - extra)[order], np.maximum.accumulate((sites[strong] + extra)[order])
    starts = np.maximum(starts, np.append(starts[0], stops[:-1]))
    zone = np.maximum(np.searchsorted(starts, sites, side="right") - 1, 0)
    before = np.cumsum(stops - starts) - (stops - starts)
    return np.asarray(sites - before[zone] - np.clip(sites - starts[zone], 0, (stops - starts)[zone]))


def _window_minimum(values: Array, starts: Array) -> Array:
    """The least of `values[starts[i]:i]` for each i, from windows that double in length."""
    ends, result = np.arange(len(values)), np.full(len(values), np.inf)
    table, width = values, 1
    while np.any(ends - starts >= width):
        rows = np.flatnonzero((ends - starts) // width == 1)
        result[rows] = np.minimum(table[starts[rows]], table[rows - width])
        table, width = np.minimum(table[:-width], table[width:]), 2 * width
    return result
