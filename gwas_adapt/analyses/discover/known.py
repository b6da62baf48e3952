"""--known: which loci have been reported before."""

from dataclasses import replace

import numpy as np

from gwas_adapt.analyses.discover.tiers import Tiers
from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.core.study import Study
from gwas_adapt.findings import Code, Severity
from gwas_adapt.io.annotations.known import Known
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.chromosomes import as_human, numbered_past_22
from gwas_adapt.io.runlog import InputRecord
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.loci.definition import in_genomic_order, panel_linker
from gwas_adapt.run.run import Run

_FEWEST_ANCHORS = 3
_ANCHOR_REACH = 2_000_000  # over this, two builds are mostly shifted by one amount


def nearest_known(run: Run, tiers: Tiers, lists: list[Known], reach: int) -> list[str | None]:
    """For each locus, the entry nearest to its lead within `reach`, or else one in LD with it."""
    study = tiers.study
    sites = study.variants.sites()
    leads = tiers.loci.leads
    labels: list[str | None] = [None] * len(leads)
    distances = np.full(len(leads), reach + 1)
    in_study: dict[int, str] = {}
    for given in lists:
        known, rows, lead_sites = _placed(run, study, given, leads)
        in_study |= dict(zip(rows[rows >= 0].tolist(), known.labels[rows >= 0], strict=True))
        placed = np.flatnonzero(known.first > 0)
        firsts, lasts = (sites_of(known.chrom[placed], end[placed]) for end in (known.first, known.last))
        on = {code: np.flatnonzero(firsts >> 32 == code) for code in np.unique(lead_sites >> 32).tolist()}
        for index, site in enumerate(lead_sites.tolist()):
            near = on[site >> 32]
            gaps = np.maximum(np.maximum(firsts[near] - site, site - lasts[near]), 0)
            if len(near) and gaps.min() < distances[index]:
                distances[index] = gaps.min()
                labels[index] = known.labels[placed[near[np.argmin(gaps)]]]
    if study.ld is not None and in_study:
        lacking = np.flatnonzero(distances > reach)
        targets = in_genomic_order(np.array(list(in_study)), sites)
        for index, partner in zip(
            lacking.tolist(), panel_linker(study.ld.unsigned)(sites, leads[lacking], targets, None), strict=True
        ):
            labels[index] = in_study[targets[partner]] if partner >= 0 else None
    return labels


def _placed(run: Run, study: Study, known: Known, leads: Array) -> tuple[Known, Array, Array]:
    """The entries with their places, each one's row in the study or -1, and the leads' sites in the same build."""
    variants = study.variants
    chrom = known.chrom if numbered_past_22(variants.chrom).any() else as_human(known.chrom)
    known = replace(known, chrom=chrom)
    rows = _rows_with(variants.id, known.id)
    by_id = (rows >= 0) & variants.placed[rows]
    anchors = np.flatnonzero(by_id & (known.first > 0) & (variants.chrom[rows] == chrom))
    shift = variants.pos[rows[anchors]] - known.first[anchors]
    lead_variants = variants.take(leads)
    is_moved = len(anchors) >= _FEWEST_ANCHORS and np.mean(np.abs(shift) > 1) > 0.5
    if is_moved:
        known = _shifted(known, anchors, shift)
    elif len(anchors) < _FEWEST_ANCHORS and np.any(known.first[~by_id] > 0):
        study.builds.require_places(known.path, known.build)
        if known.build and not study.builds.is_studys(known.build):
            lead_variants = study.builds.places_for(lead_variants, known.build)
            lifted = study.builds.places_for(variants.take(rows), known.build)
            return _logged(run, known.at(lifted.chrom, lifted.pos, by_id), rows, by_id), rows, lead_variants.sites()
        if known.build and study.builds.study is None:
            message = (
                f"{known.path} is on {known.build}, and shares too few IDs to show that the statistics are. Check that."
            )
            run.findings.add(Code.OTHER_BUILD, message, Severity.WARNING)
    known = known.at(variants.chrom[rows], variants.pos[rows], by_id)
    rows = np.where(by_id, rows, _rows_with(variants.sites(), sites_of(known.chrom, known.first) * (known.first > 0)))
    return _logged(run, known, rows, by_id), rows, lead_variants.sites()


def _logged(run: Run, known: Known, rows: Array, by_id: Array) -> Known:
    placed = int(np.count_nonzero(known.first > 0))
    record = InputRecord(format=known.format, rows=len(rows), matched=placed, build=known.build)
    record["matched_by"] = "id" if 2 * by_id.sum() > placed else "position"
    run.log.add_input("known", known.path, [known.path], record)
    if placed < len(rows):
        message = (
            f"{known.path}: {len(rows) - placed:,} of {len(rows):,} entries could not be placed, so a locus may "
            "be known and not say so."
        )
        run.findings.add(Code.LOW_COVERAGE, message, Severity.WARNING if 2 * placed < len(rows) else Severity.NOTE)
    return known


def _rows_with(keys: Array, wanted: Array) -> Array:
    """For each of `wanted`, a row that has that key, or -1. A key of 0 is unknown."""
    order = np.argsort(wanted)
    slots = np.minimum(np.searchsorted(wanted[order], keys), len(wanted) - 1)
    rows = np.flatnonzero((wanted[order][slots] == keys) & (keys != 0))
    first_of_each = np.full(len(wanted), -1)
    first_of_each[slots[rows]] = rows
    return np.asarray(first_of_each[np.searchsorted(wanted[order], wanted)])


def _shifted(known: Known, anchors: Array, shift: Array) -> Known:
    """From another build: an entry moves as the nearest one with a shared ID does, if that is near."""
    sites = sites_of(known.chrom, known.first)
    order = np.argsort(sites[anchors])
    anchor_sites = sites[anchors][order]
    no_keys = np.zeros(len(sites), np.uint32)
    moved = Shifts(anchor_sites, shift[order]).apply(Variants(known.chrom, known.first, *[no_keys] * 4))
    first, last = np.searchsorted(anchor_sites, [sites - _ANCHOR_REACH, sites + _ANCHOR_REACH])
    return known.at(known.chrom, moved.pos * (last > first), np.ones(len(sites), bool))
