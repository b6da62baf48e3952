"""Q-values among the new loci.

Certain loci would pad the denominator of an FDR, while its false loci all fall among the new ones. So the conventional
loci and their reach are left out of both the count and the estimate.
"""

from collections.abc import Callable

import numpy as np

from gwas_adapt.arrays import Array, by_blocks, is_placed, scatter
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, in_genomic_order
from gwas_adapt.methods.loci.fdr import count_regions, most_regions, reach_of
from gwas_adapt.methods.pvalues import at_most

_LD_CHECKED_UP_TO = 0.25  # beyond this q, and alpha, distance alone says which loci are new


def beyond_conventional(log_p: Array, sites: Array, rule: LocusRule) -> Array:
    """Which rows are out of the reach of every variant under the threshold. `sites` ascend."""
    hits = in_genomic_order(np.flatnonzero(at_most(log_p, rule.threshold)), sites)
    reaches = reach_of(log_p[hits], rule.reach)
    edges = np.zeros(len(sites) + 1, np.int32)
    np.add.at(edges, np.searchsorted(sites, sites[hits] - reaches, side="right"), 1)
    np.add.at(edges, np.searchsorted(sites, sites[hits] + reaches, side="left"), -1)
    reached_by = np.cumsum(edges, out=edges)[:-1]
    return by_blocks(lambda times, block: (times == 0) & is_placed(block), reached_by, sites, dtype=bool)


def new_locus_log_q(
    score: Array,
    log_p: Array,
    sites: Array,
    beyond: Array,
    rule: LocusRule,
    log_false: Callable[[Array], Array],
    alpha: float,
    most: int | None = None,
) -> Array:
    """ln of the least level at which each row is rejected. A row under the threshold is taken as given: its q is its p.

    `log_false` gives ln of the expected number of false clusters up to a score, among the rows in `beyond`.
    If these are not all the rows, `most` gives `most_regions` of all.
    """
    log_most = np.log(most or most_regions(sites, rule.reach))
    rows = np.flatnonzero(by_blocks(lambda block: log_false(block) < log_most, score, dtype=bool))
    by_score = rows[np.argsort(score[rows], kind="stable")]
    thresholds = score[by_score]

    def count_among(counted: Array) -> Array:
        return count_regions(score[counted], log_p[counted], sites[counted], rule.reach, thresholds)

    def log_q_given(found: Array) -> Array:
        log_share_false = np.minimum(log_false(thresholds) - np.log(np.maximum(found, 1)), 0)
        return np.asarray(np.minimum.accumulate(log_share_false[::-1])[::-1])

    counted = rows[beyond[rows]]
    found = count_among(counted)
    if rule.link is not None:
        checked = by_score[at_most(log_q_given(found), max(alpha, _LD_CHECKED_UP_TO))]
        loci = define_loci(log_p, sites, scatter(beyond[checked], checked, len(score), False), rule, score)
        counted = np.setdiff1d(counted, loci.rows[~loci.is_new[loci.locus_of]])
        found = count_among(counted)
        # Leads are taken in order of score, so the loci at a stricter threshold are those whose leads pass it.
        separate = np.searchsorted(np.sort(score[loci.leads[loci.is_new]]), thresholds[: len(checked)], side="right")
        lacking = np.maximum(found[: len(checked)] - separate, 0)
        found[: len(checked)] -= lacking
        found[len(checked) :] -= lacking[-1] if len(checked) else 0
    log_q = np.zeros(len(score))
    log_q[by_score] = log_q_given(found)
    hits = np.flatnonzero(at_most(log_p, rule.threshold))
    log_q[hits] = np.minimum(log_q[hits], log_p[hits])
    return log_q
