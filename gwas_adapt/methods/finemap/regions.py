"""The intervals that are fine-mapped. Loci that overlap, or are in LD, share one."""

from collections.abc import Iterator

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.ld.partners import best_partners
from gwas_adapt.methods.loci.definition import LD_REACH, LINKING_R2, Loci
from gwas_adapt.methods.pvalues import at_most, z_from_log_p

FLANK = 500_000  # on each side of a lead
MOST_VARIANTS = 30_000
_LONGEST_CHAIN = 4_000_000  # a longer chain of loci would have more signals than are sought in one region
_FAINT_R2 = 0.03  # chance gives more than this once in ten thousand pairs, with 500 people
_PEAK_P = 1e-4
_SHORTEST_PART, _MARGIN = 1_000_000, 25_000
_MOST_STRONG = 1000
_AS_STRONG = 14.0  # a chi-square that is less by this much is a thousandth as likely
_POSITION = 0xFFFFFFFF


def regions_around(loci: Loci, sites: Array, log_p: Array, all_sites: Array, read: GenotypeReader) -> Array:
    """The first and last site of each, as (region, 2). `all_sites` ascend, and count towards a region's size."""
    if len(loci) == 0:
        return np.zeros((0, 2), np.int64)
    leads = sites[loci.leads]
    first, last = loci.extents(sites)
    partner = _partners(loci.leads, sites, log_p, read)
    cores = merged(np.column_stack([np.minimum(first, leads[partner]), np.maximum(last, leads[partner])]))
    inside = np.searchsorted(leads, cores[:, 0]), np.searchsorted(leads, cores[:, 1], side="right") - 1
    starts = np.minimum(cores[:, 0], leads[inside[0]] - np.minimum(FLANK, (leads[inside[0]] & _POSITION) - 1))
    ends = np.maximum(cores[:, 1], leads[inside[1]] + FLANK)
    chains = np.split(np.arange(len(cores)), np.flatnonzero(starts[1:] > np.maximum.accumulate(ends)[:-1]) + 1)
    return np.array(
        [part for chain in chains for part in _cut(cores[chain], starts[chain].min(), ends[chain].max(), all_sites)]
    )


def merged(intervals: Array) -> Array:
    """Those that overlap become one."""
    intervals = intervals[np.argsort(intervals[:, 0], kind="stable")]
    reached = np.maximum.accumulate(intervals[:, 1])
    opens = np.append(True, intervals[1:, 0] > reached[:-1])
    return np.column_stack([intervals[opens, 0], reached[np.append(opens[1:], True)]])


def _partners(leads: Array, sites: Array, log_p: Array, read: GenotypeReader) -> Array:
    """For each locus, a stronger one whose LD could account for it; else itself."""
    own = np.arange(len(leads))
    z = z_from_log_p(log_p[leads])
    rank = np.argsort(np.argsort(-z, kind="stable"))
    found = best_partners(lambda chosen: read(leads[chosen]), sites[leads], own, own, LD_REACH, rank)
    r2 = np.square(found.r)
    explains_half = (r2 > _FAINT_R2) & (np.abs(found.r) * z[found.index] > z / 2)
    return np.where((r2 > LINKING_R2) | explains_half, found.index, own)


def _cut(cores: Array, start: int, end: int, all_sites: Array) -> list[tuple[int, int]]:
    """A chain that is too long is cut in its widest gap between loci."""
    variants = np.searchsorted(all_sites, end, side="right") - np.searchsorted(all_sites, start)
    if len(cores) == 1 or (end - start <= _LONGEST_CHAIN and variants <= MOST_VARIANTS):
        return [(start, end)]
    after = 1 + int(np.argmax(cores[1:, 0] - cores[:-1, 1]))
    middle = int(cores[after - 1, 1] + cores[after, 0]) // 2
    return [*_cut(cores[:after], start, middle, all_sites), *_cut(cores[after:], middle + 1, end, all_sites)]


def chained(given: Array, sites: Array, log_p: Array) -> Array:
    """Regions that overlap become one, and a chain that is then too long is cut far from any peak."""
    peaks = sites[at_most(log_p, _PEAK_P)]
    longest = max(_LONGEST_CHAIN, int(np.ptp(given, axis=1).max()))

    def parts(start: int, end: int) -> list[tuple[int, int]]:
        variants = np.searchsorted(sites, end, side="right") - np.searchsorted(sites, start)
        if end - start <= _SHORTEST_PART or (end - start <= longest and variants <= MOST_VARIANTS):
            return [(start, end)]
        first, last = start + (end - start) // 4, end - (end - start) // 4
        marks = np.concatenate([[first], peaks[(peaks > first) & (peaks < last)], [last]])
        gap = int(np.argmax(np.diff(marks)))
        middle = int(marks[gap] + marks[gap + 1]) // 2
        return [*parts(start, middle), *parts(middle + 1, end)]

    as_given = set(map(tuple, given.tolist()))
    chains = [(start, end) for start, end in merged(given).tolist()]
    return np.array([part for chain in chains for part in ([chain] if chain in as_given else parts(*chain))])


def widened(bounds: Array, sites: Array, log_p: Array, read: GenotypeReader) -> Array:
    """Each takes in the top of any peak that has a shoulder inside it. `read` takes indices of `sites`."""
    strong = np.flatnonzero(at_most(log_p, _PEAK_P))
    wider = bounds.copy()
    for number, (first, last) in enumerate(bounds.tolist()):
        near = strong[slice(*np.searchsorted(sites[strong], [first - FLANK, last + FLANK]))]
        is_inside = (sites[near] >= first) & (sites[near] <= last)
        if is_inside.all() or not is_inside.any():
            continue
        order = np.argsort(log_p[near], kind="stable")
        order = np.concatenate([order[~is_inside[order]][:_MOST_STRONG], order[is_inside[order]][:_MOST_STRONG]])
        near, is_inside = near[order], is_inside[order]
        for top in _tops_of_peaks(z_from_log_p(log_p[near]), standardise(read(near))[0], is_inside):
            reached = sites[near[top]]
            if reached.min() < first:
                wider[number, 0] = min(wider[number, 0], max(reached.min() - _MARGIN, (first & ~_POSITION) + 1))
            if reached.max() > last:
                wider[number, 1] = max(wider[number, 1], reached.max() + _MARGIN)
    return merged(wider)


def _tops_of_peaks(z: Array, unit: Array, is_inside: Array) -> Iterator[Array]:
    """For each peak with a variant inside, those that could be its cause."""
    left = np.argsort(-z, kind="stable")
    while is_inside[left].any():
        r = np.abs(unit[left] @ unit[left[0]])
        is_member = (np.square(r) > _FAINT_R2) & (r * z[left[0]] > z[left] / 2)
        is_member[0] = True
        if is_inside[peak := left[is_member]].any():
            yield peak[np.square(z[peak]) > z[peak[0]] ** 2 - _AS_STRONG]
        left = left[~is_member]
