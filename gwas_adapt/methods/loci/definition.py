"""The one definition of a locus, and of a new one.

1. The variants under the threshold form the conventional loci, around leads, by distance.
2. Another discovery joins one of those if it is within the reach of any such variant, or in LD with one.
3. The rest form the new loci, by distance, and a weaker one in LD with a stronger joins it. The shoulders of
   an excluded hit, or of one with very long LD, form none.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from gwas_adapt.arrays import Array, is_placed, spans
from gwas_adapt.ld.clumping import leads_by_distance
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.ld.partners import best_partners
from gwas_adapt.limits import DISTANCE_WINDOW_KB, GENOME_WIDE, LD_WINDOW_KB
from gwas_adapt.methods.loci.fdr import reach_of
from gwas_adapt.methods.pvalues import at_most

LINKING_R2 = 0.1
LD_REACH = round(1000 * LD_WINDOW_KB)
_LONGEST_KB = 1e6

# (sites, rows, targets, rank) -> for each row, the index of the target that it is in LD with, or -1
Linker = Callable[[Array, Array, Array, Array | None], Array]


class LocusCounts(TypedDict):
    found: int
    conventional: int
    new: int
    lost: int
    fwer: NotRequired[int]
    fdr: NotRequired[int]


def reach_in_bases(kb: float | None) -> int:
    return max(round(1000 * min(kb or DISTANCE_WINDOW_KB, _LONGEST_KB)), 1)


def panel_linker(read: GenotypeReader) -> Linker:
    def link(sites: Array, rows: Array, targets: Array, rank: Array | None) -> Array:
        partners = best_partners(read, sites, rows, targets, LD_REACH, rank)
        return np.where(partners.r**2 > LINKING_R2, partners.index, -1)

    return link


def recorded_linker(links: Mapping[int, int]) -> Linker:
    """Repeats a panel's answers, from the `links` of earlier loci."""

    def link(sites: Array, rows: Array, targets: Array, rank: Array | None) -> Array:
        index_of = {site: index for index, site in enumerate(sites[targets].tolist())}
        found = np.array([index_of.get(links.get(site, -1), -1) for site in sites[rows].tolist()], int)
        return found if rank is None else np.where(rank[targets[found]] < rank[rows], found, -1)

    return link


@dataclass(frozen=True)
class LocusRule:
    threshold: float = GENOME_WIDE
    reach: int = reach_in_bases(None)
    link: Linker | None = None
    shoulders: Array | None = None  # a mask of the rows that belong to a hit in some other way, and so are never new


@dataclass(frozen=True)
class Loci:
    """They are in order along the genome. A row with no place is in none."""

    leads: Array  # for each locus, its lead's row
    is_new: Array  # for each locus
    rows: Array  # the members of all, in genomic order
    locus_of: Array  # for each member, the index of its locus
    links: dict[int, int]  # the site of each variant that joined by LD, and that of its partner
    shoulders: list[tuple[int, int]]  # the first and last site of each stretch of discoveries that is in no locus

    def __len__(self) -> int:
        return len(self.leads)

    def holding(self, chosen: Array) -> Array:
        """For each locus, whether one of its variants is in a mask over all rows."""
        return np.bincount(self.locus_of[chosen[self.rows]], minlength=len(self)) > 0

    def lost_by(self, reject: Array) -> Array:
        return np.asarray(~self.is_new & ~self.holding(reject))

    def counts(self, reject: Array) -> LocusCounts:
        new = int(self.is_new.sum())
        lost = int(self.lost_by(reject).sum())
        return LocusCounts(found=len(self) - lost, conventional=len(self) - new, new=new, lost=lost)

    def extents(self, pos: Array) -> tuple[Array, Array]:
        """Each locus's first and last position, from those of all rows."""
        start = np.full(len(self), np.iinfo(np.int64).max)
        end = np.zeros(len(self), np.int64)
        np.minimum.at(start, self.locus_of, pos[self.rows])
        np.maximum.at(end, self.locus_of, pos[self.rows])
        return start, end

    def numbers(self, size: int) -> Array:
        """For each row of the table, its locus's number from 1, else 0."""
        numbers = np.zeros(size, np.int32)
        numbers[self.rows] = self.locus_of + 1
        return numbers


def within_reach(sites: Array, hit_sites: Array, hit_log_p: Array, reach: int) -> Array:
    """For each of `sites`, the index of a hit that reaches it, the nearest if that one does; else -1. Hits ascend."""
    found = np.full(len(sites), -1)
    if len(hit_sites) == 0:
        return found
    reaches = reach_of(hit_log_p, reach)
    after = np.searchsorted(hit_sites, sites)
    left = np.maximum(after - 1, 0)
    right = np.minimum(after, len(hit_sites) - 1)
    nearest = np.where(np.abs(sites - hit_sites[left]) <= np.abs(hit_sites[right] - sites), left, right)
    from_left = _running_argmax(hit_sites + reaches)[left]
    from_right = len(hit_sites) - 1 - _running_argmax((reaches - hit_sites)[::-1])[::-1][right]
    for hit in (from_right, from_left, nearest):
        found = np.where(np.abs(sites - hit_sites[hit]) < reaches[hit], hit, found)
    return found


def _running_argmax(values: Array) -> Array:
    is_record = values == np.maximum.accumulate(values)
    return np.maximum.accumulate(np.where(is_record, np.arange(len(values)), 0))


def in_genomic_order(rows: Array, sites: Array) -> Array:
    """Those of `rows` that have a place."""
    placed = rows[is_placed(sites[rows])]
    return np.asarray(placed[np.argsort(sites[placed], kind="stable")])


def leads_first(log_p: Array, leads: Array) -> Array:
    """A score that keeps a method's own leads, and otherwise ranks by p."""
    score = log_p.copy()
    score[leads] += np.nanmin(log_p) - 1
    return score


def define_loci(log_p: Array, sites: Array, reject: Array, rule: LocusRule, score: Array | None = None) -> Loci:
    """The arrays follow the table. The least `score` leads a new locus; by default, the least p."""
    is_hit = at_most(log_p, rule.threshold)
    rows = in_genomic_order(np.flatnonzero(is_hit | reject), sites)
    # From here on, a variant is known by its index among `rows`.
    member_sites = sites[rows]
    member_log_p = log_p[rows]
    hits = np.flatnonzero(is_hit[rows])
    others = np.flatnonzero(~is_hit[rows])
    lead_of = np.full(len(rows), -1)
    links: dict[int, int] = {}

    def linked(weaker: Array, stronger: Array, rank: Array | None) -> Array:
        if rule.link is None or len(weaker) == 0 or len(stronger) == 0:
            return np.full(len(weaker), -1)
        partner = rule.link(sites, rows[weaker], rows[stronger], rank)
        joined = partner >= 0
        links.update(
            zip(member_sites[weaker[joined]].tolist(), member_sites[stronger[partner[joined]]].tolist(), strict=True)
        )
        return partner

    lead_of[hits] = hits[leads_by_distance(member_log_p[hits], member_sites[hits], rule.reach)]

    hit_of = within_reach(member_sites[others], member_sites[hits], member_log_p[hits], rule.reach)
    beyond = hit_of < 0
    hit_of[beyond] = linked(others[beyond], hits, None)
    lead_of[others[hit_of >= 0]] = lead_of[hits[hit_of[hit_of >= 0]]]

    new = others[hit_of < 0]
    on_shoulder = np.zeros(len(new), bool) if rule.shoulders is None else rule.shoulders[rows[new]]
    shoulders = _stretches(member_sites[new], on_shoulder)
    new = new[~on_shoulder]
    strength = (log_p if score is None else score)[rows]
    lead_of[new] = new[leads_by_distance(strength[new], member_sites[new], rule.reach)]
    merged_into = _merge_linked(np.unique(lead_of[new]), strength, rows, len(sites), linked if rule.link else None)
    members = lead_of >= 0
    leads, locus_of = np.unique(merged_into[lead_of[members]], return_inverse=True)
    return Loci(rows[leads], ~is_hit[rows[leads]], rows[members], locus_of, links, shoulders)


def _stretches(sites: Array, chosen: Array) -> list[tuple[int, int]]:
    runs = spans(2 * (sites >> 32) + chosen)
    return [(int(sites[run.start]), int(sites[run.stop - 1])) for run in runs if chosen[run.start]]


def _merge_linked(
    leads: Array, strength: Array, rows: Array, size: int, linked: Callable[[Array, Array, Array], Array] | None
) -> Array:
    """For each of `rows`: itself, or if it is a lead in LD with a stronger one, the lead that it joins."""
    merged_into = np.arange(len(rows))
    if linked is None:
        return merged_into
    by_strength = np.argsort(strength[leads], kind="stable")
    rank = np.zeros(size, np.int32)
    rank[rows[leads[by_strength]]] = np.arange(len(leads))
    partner = linked(leads, leads, rank)
    for weaker in by_strength[partner[by_strength] >= 0]:
        merged_into[leads[weaker]] = merged_into[leads[partner[weaker]]]
    return merged_into


def stronger_neighbours(log_p: Array, sites: Array, loci: Loci, rule: LocusRule) -> Array:
    """For each locus, the strongest other one with a hit that is stronger than its lead and reaches it; or -1.

    The count of conventional loci goes by distance, so it splits one great signal into many. This is step 2 for them.
    """
    hits = np.flatnonzero(at_most(log_p[loci.rows], rule.threshold))
    rows, locus_of = loci.rows[hits], loci.locus_of[hits]
    hit_sites, hit_log_p = sites[rows], log_p[rows]
    reaches = reach_of(hit_log_p, rule.reach)
    farthest = reaches.max(initial=0)
    found = np.full(len(loci), -1)
    conventional = np.flatnonzero(~loci.is_new)
    for locus, lead in zip(conventional, loci.leads[conventional], strict=True):
        near = np.arange(*np.searchsorted(hit_sites, [sites[lead] - farthest, sites[lead] + farthest]))
        near = near[(np.abs(hit_sites[near] - sites[lead]) < reaches[near]) & (hit_log_p[near] < log_p[lead])]
        if len(near := near[locus_of[near] != locus]):
            found[locus] = locus_of[near[np.argmin(hit_log_p[near])]]
    if rule.link is not None and len(conventional):
        leads = loci.leads[conventional]
        rank = np.zeros(len(sites), np.int32)
        rank[leads[np.argsort(log_p[leads], kind="stable")]] = np.arange(len(leads))
        partner = rule.link(sites, leads, leads, rank)
        is_linked = (partner >= 0) & (found[conventional] < 0)
        found[conventional[is_linked]] = conventional[partner[is_linked]]
    return found
