"""Counting separate regions, for an FDR among loci (Siegmund, Zhang and Yakir 2011; Brzyski and others 2017).

At a threshold on the score, the false loci are at most the expected number of false clusters. They are divided by
the number of separate regions found, not of loci: a strong signal with long LD is one region, however many loci
its satellites make.
"""

from typing import TypedDict

import numpy as np

from gwas_adapt.arrays import Array, by_blocks, spans
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p

# r2 falls about as one over distance, so past this chi-square a signal's reach grows in proportion to it.
_STRONG_CHISQ = 100.0
_MOST_REACHES = 20.0


class LociRecord(TypedDict):
    found: int
    separate_regions: int
    kb: float


def most_regions(sites: Array, reach: int) -> int:
    """How many the genome has room for. Where more false clusters than that are expected, q is 1."""
    chrom = by_blocks(lambda block: block >> 32, sites, dtype=np.int32)
    return int(sum(1 + (sites[span.stop - 1] - sites[span.start]) // reach for span in spans(chrom)))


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
