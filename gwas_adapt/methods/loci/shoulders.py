"""The shoulders of a hit that lie beyond the reach of any listed one. They are no new loci."""

import numpy as np

from gwas_adapt.arrays import Array, spans, sums_from
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.methods.loci.definition import LD_REACH, LocusRule, in_genomic_order, within_reach
from gwas_adapt.methods.loci.new_fdr import beyond_conventional
from gwas_adapt.methods.pvalues import at_most

_BIN_BITS = 18  # bins of 262 kb
_FARTHEST = 50_000_000  # LD in a cross of a few lines spans about this
_RAISED = 0.01  # a p-value
# On a shoulder at least this share of the variants are raised, and this many times the usual share. Other signals
# crowd around the hits of a polygenic trait too, but raise far fewer.
_LEAST_SHARE, _TIMES_USUAL = 0.2, 5.0
_FEWEST_RAISED = 10
_TIMES_REACH = 4  # a shoulder any shorter cannot be told from a second signal beside the first
_SHORTEST = 2_000_000
_LONGEST_USUAL = 15_000_000  # the human genome has regions of LD nearly this long, and they call for nothing
_LINKED_UNDER = 0.01  # a larger p is never a discovery, so its LD need not be read


def shoulders_of_untested(log_p: Array, sites: Array, rows: Array, hits: Array, rule: LocusRule) -> Array:
    """Those of the tested `rows` that would have joined one of the untested `hits`. Both are in genomic order."""
    reached = within_reach(sites[rows], sites[hits], log_p[hits], rule.reach) >= 0
    if rule.link is not None and len(hits):
        small = np.flatnonzero(~reached & at_most(log_p[rows], _LINKED_UNDER))
        reached[small] = rule.link(sites, rows[small], hits, None) >= 0
    return np.asarray(rows[reached])


def long_shoulders(log_p: Array, sites: Array, rule: LocusRule, findings: Findings) -> Array:
    """A mask of the stretches of raised p-values that run on from a hit, far beyond its reach. `sites` ascend."""
    on_shoulder = np.zeros(len(sites), bool)
    hits = in_genomic_order(np.flatnonzero(at_most(log_p, rule.threshold)), sites)
    if len(hits) == 0:
        outcome = Outcome.UNCHECKED if rule.link is None else Outcome.PASSED
        findings.record(Check.INDEPENDENCE, outcome, "give a panel with --ref, to show whether LD is longer than --kb")
        return on_shoulder
    beyond = beyond_conventional(log_p, sites, rule)
    starts = np.array([span.start for span in spans(sites >> _BIN_BITS)])
    middles = (sites[starts] >> _BIN_BITS << _BIN_BITS) + (1 << _BIN_BITS) // 2
    counted = np.add.reduceat(beyond, starts, dtype=np.int32)
    raised = np.add.reduceat(beyond & at_most(log_p, _RAISED), starts, dtype=np.int32)
    excess = np.where(counted > 0, raised / np.maximum(counted, 1) - _share_on_a_shoulder(middles, counted, raised), 0)
    # A panel links what is nearer, on better evidence.
    shortest = max(_TIMES_REACH * rule.reach, LD_REACH if rule.link else _SHORTEST)
    longest = 0
    edges = np.append(starts, len(sites))
    for centre in np.unique(np.searchsorted(starts, hits, side="right") - 1).tolist():
        first, last = np.searchsorted(middles, [middles[centre] - _FARTHEST, middles[centre] + _FARTHEST])
        for outwards in (np.arange(centre, last), np.arange(centre, first - 1, -1)):
            stretch = outwards[: 1 + np.argmax(np.cumsum(excess[outwards]))]
            length = _length_beyond_hits(middles[stretch], counted[stretch])
            if length >= shortest and raised[stretch].sum() >= _FEWEST_RAISED:
                on_shoulder[edges[stretch.min()] : edges[stretch.max() + 1]] = True
                longest = max(longest, length)
    _report(longest, rule.reach, findings)
    return np.asarray(on_shoulder & beyond)


def _share_on_a_shoulder(middles: Array, counted: Array, raised: Array) -> float:
    """The usual share is the median chromosome's, since a shoulder can fill much of one."""
    chromosomes = np.array([span.start for span in spans(middles >> 32)])
    usual = np.median(sums_from(raised, chromosomes) / np.maximum(sums_from(counted, chromosomes), 1))
    return float(max(_LEAST_SHARE, _TIMES_USUAL * usual))


def _length_beyond_hits(middles: Array, counted: Array) -> int:
    """Of a stretch of bins, less those that lie wholly within the reach of a hit."""
    return int(np.abs(np.diff(middles))[counted[1:] > 0].sum())


def _report(longest: int, reach: int, findings: Findings) -> None:
    findings.record(Check.INDEPENDENCE, Outcome.CORRECTED if longest else Outcome.PASSED)
    if not longest:
        return
    message = (
        f"Small p-values run on for up to {longest / 1e6:.0f} Mb beside a hit, where --kb is {reach / 1000:g}. "
        "They were taken for its shoulders, and make no new loci."
    )
    if longest <= _LONGEST_USUAL:
        findings.add(Code.LONG_LD, message, Severity.NOTE)
        return
    findings.add(
        Code.LONG_LD,
        f"{message} If all LD in this study is that long, as in lines or breeds, weaker signals are still counted "
        f"many times: give --kb {round(longest / 1e6) * 1000}.",
    )
