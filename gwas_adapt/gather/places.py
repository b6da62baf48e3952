"""Loci of many traits, grouped into places.

They are grouped around the strongest leads, because chains of neighbours would join whole chromosomes.
"""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, scatter, spans
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.gather.builds import Build
from gwas_adapt.gather.folders import Leads, Trait
from gwas_adapt.io.chromosomes import as_human, is_human
from gwas_adapt.io.matching import NoMatchError
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.clumping import attach_by_distance, clump_by_ld, leads_by_distance, r2_among
from gwas_adapt.methods.loci.definition import LINKING_R2
from gwas_adapt.run.parallel import ordered_map

_LEAST_LD_REACH = 1_000_000  # base pairs


@dataclass(frozen=True)
class Grouped:
    """Some traits whose positions can be compared. Arrays follow their loci, one trait after another."""

    build: str | None
    traits: list[Trait]
    chrom: Array
    start: Array
    end: Array
    place: Array  # numbered from 0 along the genome
    strongest: Array  # for each place, its strongest locus


@dataclass(frozen=True)
class _Loci:
    build: str | None
    traits: list[Trait]
    variants: Variants
    log_p: Array
    start: Array
    end: Array
    match: PanelMatch | None = None


def group_loci(builds: list[Build], panel: Panel | None, reach: int, findings: Findings) -> list[Grouped]:
    apart = [_loci_of(build) for build in builds]
    if panel is not None:
        moved = [_on_the_panel(loci, panel, findings) for loci in apart]
        together = [loci for loci in moved if loci.match is not None]
        apart = [_joined(together, panel.build)] if together else []
        apart += [loci for loci in moved if loci.match is None]
    if len(apart) > 1:
        examples = "; ".join(
            f"{loci.build or 'unknown'}: {list_names([trait.name for trait in loci.traits], 3)}" for loci in apart[:5]
        )
        message = f"The traits are not all on one genome build ({examples}), so only those of one build share a place."
        findings.add(Code.TRAITS_BUILDS, message + ("" if panel else " Give --ref, to join them by their IDs."))
    return [_grouped(loci, reach) for loci in apart]


def _loci_of(build: Build) -> _Loci:
    traits = sorted(build.traits, key=lambda trait: trait.name)
    leads: list[Leads] = [trait.leads for trait in traits if trait.leads is not None]
    variants = Variants.concatenate([own.variants for own in leads])
    if all(is_human(own.variants.chrom, own.variants.pos) for own in leads):  # one trait's 23 is another's X
        variants = replace(variants, chrom=as_human(variants.chrom))
    log_p, start, end = (np.concatenate([getattr(own, name) for own in leads]) for name in ("log_p", "start", "end"))
    return _Loci(build.name, traits, variants, log_p, start, end)


def _on_the_panel(loci: _Loci, panel: Panel, findings: Findings) -> _Loci:
    """In the panel's build. They have no match if it has too few of them."""
    try:
        match, _ = panel.match(loci.variants, "")
    except NoMatchError:
        names = list_names([trait.name for trait in loci.traits], 5)
        message = f"{panel.pattern} has none of the leads of {names}, which were grouped by distance alone."
        findings.add(Code.LOW_COVERAGE, message)
        return loci
    if lacking := int(np.count_nonzero(~match.alignment.found)):
        message = f"{panel.pattern} lacks {lacking:,} of {len(loci.log_p):,} leads, which were grouped by distance."
        findings.add(Code.LOW_COVERAGE, message, Severity.NOTE if 2 * lacking < len(loci.log_p) else Severity.WARNING)
    if match.alignment.shifts is None:
        return replace(loci, match=match)
    lifted = match.alignment.shifts.apply(loci.variants)
    shift = np.where(lifted.placed, lifted.pos - loci.variants.pos, 0)
    variants = replace(loci.variants, pos=loci.variants.pos + shift)
    return replace(loci, variants=variants, start=loci.start + shift, end=loci.end + shift, match=match)


def _joined(parts: list[_Loci], build: str | None) -> _Loci:
    matches = [part.match for part in parts if part.match is not None]
    match = replace(
        matches[0],
        alignment=replace(matches[0].alignment, row=np.concatenate([own.alignment.row for own in matches])),
        file=np.concatenate([own.file for own in matches]),
        allele=np.concatenate([own.allele for own in matches]),
    )
    log_p, start, end = (np.concatenate([getattr(part, name) for part in parts]) for name in ("log_p", "start", "end"))
    variants = Variants.concatenate([part.variants for part in parts])
    return _Loci(build, [trait for part in parts for trait in part.traits], variants, log_p, start, end, match)


def _grouped(loci: _Loci, reach: int) -> Grouped:
    sites = loci.variants.sites()
    order = np.argsort(sites, kind="stable")
    if loci.match is None:
        leads = order[leads_by_distance(loci.log_p[order], sites[order], reach)]
    else:
        chromosomes = [order[span] for span in spans(loci.variants.chrom[order])]
        leads = np.concatenate(list(ordered_map(lambda rows: _leads_by_ld(loci, rows, reach), chromosomes)))
    rank = np.argsort(order)
    first_of_place, place = np.unique(rank[scatter(leads, order, len(order), 0)], return_inverse=True)
    return Grouped(loci.build, loci.traits, loci.variants.chrom, loci.start, loci.end, place, order[first_of_place])


def _leads_by_ld(loci: _Loci, rows: Array, reach: int) -> Array:
    """`rows` are one chromosome's, in order of position."""
    assert loci.match is not None
    rank = np.argsort(np.argsort(loci.log_p[rows], kind="stable"))
    pos = loci.variants.pos[rows]
    r2_with, called = r2_among(loci.match.read, rows)
    leads = clump_by_ld(rank, pos, r2_with, called, LINKING_R2, max(reach, _LEAST_LD_REACH))
    return np.asarray(rows[attach_by_distance(rank, pos, leads, reach)])
