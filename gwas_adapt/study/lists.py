"""Putting a list's entries on the study's build: by the study's IDs, by the panel's, or by a chain."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.builds import Builds, Lift, Shifts
from gwas_adapt.io.chromosomes import as_human, is_contig, numbered_past_22
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.tables.numbers import matches, to_numpy
from gwas_adapt.io.variants import MAX_POSITION, Variants, hash_ids
from gwas_adapt.study.study import Study

_FEWEST_ANCHORS = 3  # entries with both a position of their own and an ID that was found
_LONGEST_VARIANT = 1000  # bases. A longer entry is a region, which its lead's ID cannot stand for
_ANCHOR_REACH = 2_000_000  # over this, two builds are mostly shifted by one amount


@dataclass(frozen=True)
class Placed:
    entries: PlaceList  # one that could not be placed has no position
    by_id: Array


def place_list(given: PlaceList, study: Study, findings: Findings, consequence: str) -> Placed:
    """`consequence` completes "so ...", for entries that cannot be placed."""
    variants = study.variants
    entries = given if numbered_past_22(variants.chrom).any() else replace(given, chrom=as_human(given.chrom))
    if (named := is_contig(entries.chrom)).any():
        is_unknown = named & ~np.isin(entries.chrom, variants.chrom[is_contig(variants.chrom)])
        entries = replace(entries, first=entries.first * ~is_unknown)
    sites = _sites_by_id(entries, study)
    by_id = sites > 0
    if np.any(entries.placed & ~(by_id & (entries.first == entries.last))):
        entries = _on_the_studys_build(entries, sites, study.builds, findings)
    is_moved = by_id & ~_hold(entries, sites) & ~_are_regions(given)
    pos = sites & MAX_POSITION
    entries = replace(
        entries,
        chrom=np.where(is_moved, sites >> 32, entries.chrom),
        first=np.where(is_moved, pos, entries.first),
        last=np.where(is_moved, pos, entries.last),
    )
    _warn_of_unplaced(given, entries, study, consequence, findings)
    return Placed(entries, by_id)


def _are_regions(entries: PlaceList) -> Array:
    return np.asarray(entries.placed & (entries.last - entries.first > _LONGEST_VARIANT))


def _at_their_leads(entries: PlaceList) -> PlaceList:
    """A region is too wide to show a build, and its lead's position is not."""
    has_lead = entries.placed & (entries.lead > 0)
    first, last = (np.where(has_lead, entries.lead, end) for end in (entries.first, entries.last))
    return replace(entries, first=first, last=last)


def rows_with(keys: Array, wanted: Array) -> Array:
    """For each of `wanted`, a row that has that key, or -1. A key of 0 is unknown."""
    distinct, again = np.unique(wanted, return_inverse=True)
    slots = np.minimum(np.searchsorted(distinct, keys), len(distinct) - 1)
    rows = np.flatnonzero((distinct[slots] == keys) & (keys != 0))
    found = np.full(len(distinct), -1)
    found[slots[rows]] = rows
    return np.asarray(found[again])


def _look_up(variants: Variants, ids: Array) -> Array:
    """The site of each ID, or 0."""
    if len(variants) == 0:
        return np.zeros(len(ids), np.int64)
    rows = rows_with(variants.id, ids)
    found = variants.take(np.maximum(rows, 0))
    return np.where((rows >= 0) & found.placed, found.sites(), 0)


def _by_each_rsid(study: Study) -> Variants:
    """The variants whose ID has more than one rsID, as rs1,rs2 and rs1:100:A:G have, once for each part."""
    names = study.sumstats.names("id")
    rows = np.flatnonzero(matches(names, r"(?i)rs\d+\D|[^a-z\d]rs\d"))
    parts = pc.split_pattern_regex(names.take(rows).combine_chunks(), r"[^A-Za-z\d]+")
    is_rsid = matches(parts.flatten(), r"(?i)^rs\d+$")
    variants = study.variants.take(rows[to_numpy(pc.list_parent_indices(parts))[is_rsid]])
    return replace(variants, id=hash_ids(parts.flatten().filter(is_rsid)))


def _sites_by_id(entries: PlaceList, study: Study) -> Array:
    if not entries.id.any():
        return np.zeros(len(entries), np.int64)
    sites = _look_up(study.variants, entries.id)
    if np.any((sites == 0) & (entries.id != 0)) and study.variants.id.any():
        sites = np.where(sites > 0, sites, _look_up(_by_each_rsid(study), entries.id))
    lacking = np.flatnonzero((sites == 0) & (entries.id != 0))
    if study.ld is None or len(lacking) == 0 or (entries.placed[lacking].all() and _fit(entries, sites) > 0.5):
        return sites
    in_panel = np.zeros(len(lacking), np.int64)
    for file in study.ld.panel.files:
        for batch in file.sites(None):
            in_panel = np.maximum(in_panel, _look_up(batch.variants, entries.id[lacking]))
    found = _as_variants(in_panel >> 32, in_panel & MAX_POSITION)
    found = found if numbered_past_22(study.variants.chrom).any() else replace(found, chrom=as_human(found.chrom))
    found = found if study.builds.lift is None else study.builds.lift.inverse().apply(found)
    sites[lacking] = np.where(found.placed, found.sites(), 0)
    return sites


def _as_variants(chrom: Array, pos: Array) -> Variants:
    return Variants(chrom, pos, *[np.zeros(len(pos), np.uint32)] * 4)


def _hold(entries: PlaceList, sites: Array, slack: int = 0) -> Array:
    first, last = (sites_of(entries.chrom, end) for end in (entries.first, entries.last))
    return np.asarray(entries.placed & (sites >= first - slack) & (sites <= last + slack))


def _fit(entries: PlaceList, sites: Array) -> float:
    """The share of the anchors that lie where their IDs do. NaN if they are too few to tell."""
    agree = _hold(entries, sites, slack=1)[entries.placed & (sites > 0)]
    return float(agree.mean()) if len(agree) >= _FEWEST_ANCHORS or (len(agree) and not agree.any()) else np.nan


def _on_the_studys_build(entries: PlaceList, sites: Array, builds: Builds, findings: Findings) -> PlaceList:
    leads = _at_their_leads(entries)
    fit = _fit(leads, sites)
    if np.isnan(fit):
        lift = _declared_lift(entries, builds, findings)
        return entries if lift is None else _lifted(entries, lift)
    if fit > 0.5:
        return entries
    lifts = [*([builds.chain, builds.chain.inverse()] if builds.chain else [])]
    for lift in (*lifts, *([builds.lift.inverse()] if builds.lift else [])):
        if _fit(_lifted(leads, lift), sites) > 0.5:
            return _lifted(entries, lift)
    return _moved_with_neighbours(entries, leads, sites)


def _declared_lift(entries: PlaceList, builds: Builds, findings: Findings) -> Lift | None:
    """Where no ID shows the list's build."""
    build, chain = entries.build, builds.chain
    if build is None or build == builds.study:
        return None
    if chain is not None and build in (chain.source, chain.target):
        return chain if build == chain.source else chain.inverse()
    builds.require_places(entries.path, build)
    if builds.lift is not None and not builds.is_studys(build):
        return builds.lift.inverse()
    if builds.study is None:
        message = f"{entries.path} is on {build}, and shares too few IDs to show that the statistics are. Check that."
        findings.add(Code.OTHER_BUILD, f"{message} If they are not, give --chain.", Severity.WARNING)
    return None


def _lifted(entries: PlaceList, lift: Lift) -> PlaceList:
    """A range that loses one end keeps its length from the other."""
    first, last = (
        lift.apply(_as_variants(entries.chrom, end * entries.placed)) for end in (entries.first, entries.last)
    )
    length = entries.last - entries.first
    is_whole = first.placed & last.placed & (first.chrom == last.chrom) & (np.abs(last.pos - first.pos) <= 2 * length)
    start = np.where(first.placed, first.pos, np.maximum(last.pos - length, 1) * last.placed)
    end = np.where(is_whole, last.pos, start + length)
    chrom = np.where(first.placed, first.chrom, last.chrom).astype(np.int64)
    return replace(entries, chrom=chrom, first=np.minimum(start, end), last=np.maximum(start, end))


def _moved_with_neighbours(entries: PlaceList, leads: PlaceList, sites: Array) -> PlaceList:
    """From another build with no chain: an entry moves as the nearest anchor does, if that is near."""
    own = sites_of(leads.chrom, leads.first)
    anchors = np.flatnonzero(leads.placed & ~_are_regions(leads) & (sites > 0) & (sites >> 32 == entries.chrom))
    if len(anchors) == 0:
        return replace(entries, first=np.zeros_like(entries.first))
    anchors = anchors[np.argsort(own[anchors], kind="stable")]
    moved = _lifted(entries, Shifts(own[anchors], sites[anchors] - own[anchors]))
    before, after = np.searchsorted(own[anchors], [own - _ANCHOR_REACH, own + _ANCHOR_REACH])
    return replace(moved, first=moved.first * (after > before))


def _warn_of_unplaced(given: PlaceList, entries: PlaceList, study: Study, consequence: str, findings: Findings) -> None:
    lost = np.flatnonzero(~entries.placed)
    if len(lost) == 0:
        return
    if is_contig(given.chrom[lost]).mean() > 0.5:
        cure = "The statistics have no chromosome of that name."
    elif given.placed[lost].mean() > 0.5:
        cure = "They are on another build" + (
            ", where the chain has no place for them." if study.builds.chain else ": give --chain."
        )
    else:
        cure = "Give their positions in the list" + (
            "." if study.ld else ", or a panel that has their IDs, with --ref."
        )
    findings.add(
        Code.UNPLACED_ENTRIES,
        f"{given.path}: {len(lost):,} of {len(entries):,} entries could not be placed "
        f"({list_names(given.labels[lost].tolist(), 3)}), so {consequence}. {cure}",
    )
