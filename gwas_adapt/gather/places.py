"""Loci of many traits, grouped into places.

They are grouped around the strongest leads, because chains of neighbours would join whole chromosomes.
"""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, spans
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.gather.builds import Build
from gwas_adapt.gather.folders import Trait
from gwas_adapt.gather.moves import to_the_common_build
from gwas_adapt.io.matching import NoMatchError
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.clumping import attach_by_distance, clump_by_ld, leads_by_distance, r2_among
from gwas_adapt.methods.loci.definition import LINKING_R2
from gwas_adapt.run.parallel import ordered_map

_LEAST_LD_REACH = 1_000_000  # base pairs


@dataclass(frozen=True)
class Loci:
    """Arrays follow the loci, one trait after another."""

    traits: list[Trait]
    trait: Array
    builds: list[str | None]  # the common one first
    build: Array  # that of its positions here
    variants: Variants
    log_p: Array
    sign: Array
    freq: Array
    start: Array
    end: Array
    is_borrowed: Array
    match: PanelMatch | None = None


@dataclass(frozen=True)
class Grouped:
    loci: Loci
    place: Array  # of each locus, numbered from 0 along the genome
    strongest: Array  # for each place, its strongest locus


def group_loci(builds: list[Build], panel: Panel | None, reach: int, findings: Findings) -> Grouped | None:
    """None if no trait has a locus."""
    if not builds:
        return None
    loci = _on_one_build(builds, panel)
    _warn_of_stranded(loci, panel, findings)
    if panel is not None:
        loci = replace(loci, match=_match(loci, panel, findings))
    order = np.lexsort((loci.variants.sites(), loci.build))
    stretches = [order[span] for span in spans((loci.build << 32 | loci.variants.chrom)[order])]
    lead_of = np.empty(len(order), int)
    lead_of[order] = np.concatenate(list(ordered_map(lambda rows: _leads(loci, rows, reach), stretches)))
    rank = np.argsort(order)
    ranks_of_leads, place = np.unique(rank[lead_of], return_inverse=True)
    return Grouped(loci, place, order[ranks_of_leads])


def _on_one_build(builds: list[Build], panel: Panel | None) -> Loci:
    """That of the panel, or else of the trait with most loci."""
    common = (panel.build if panel else None) or builds[0].name
    first = next((own for own in builds if own.name == common), None) or next(
        (own for own in builds if own.name is None), None
    )
    moves = [to_the_common_build(own, common, own is first, panel) for own in builds]
    traits = [trait for own in builds for trait in own.traits]
    leads = [trait.leads for trait in traits if trait.leads is not None]
    variants = Variants.concatenate([own.variants for own in leads])
    pos = np.concatenate([moved.pos for moved in moves])

    def joined(name: str) -> Array:
        return np.concatenate([getattr(own, name) for own in leads])

    return Loci(
        traits=traits,
        trait=np.repeat(np.arange(len(leads)), [len(own.log_p) for own in leads]),
        builds=[common, *(own.name for own in builds)],
        build=np.concatenate([number * moved.is_stranded for number, moved in enumerate(moves, 1)]),
        variants=replace(variants, pos=pos),
        log_p=joined("log_p"),
        sign=joined("sign"),
        freq=joined("freq"),
        start=joined("start") + pos - variants.pos,
        end=joined("end") + pos - variants.pos,
        is_borrowed=joined("is_borrowed"),
    )


def _warn_of_stranded(loci: Loci, panel: Panel | None, findings: Findings) -> None:
    if len(np.unique(loci.build)) > 1:
        names = list_names([loci.traits[index].name for index in np.unique(loci.trait[loci.build > 0])], 5)
        message = (
            f"{np.count_nonzero(loci.build):,} leads of {names} are on another genome build and could not be moved, "
            "so they share a place only with leads of that build."
        )
        findings.add(Code.TRAITS_BUILDS, message + ("" if panel else " Give --ref, to join them by their IDs."))


def _match(loci: Loci, panel: Panel, findings: Findings) -> PanelMatch | None:
    try:
        match, _ = panel.match(replace(loci.variants, pos=loci.variants.pos * (loci.build == 0)), "")
    except NoMatchError:
        findings.add(Code.LOW_COVERAGE, f"{panel.pattern} has too few of the leads, which were grouped by distance.")
        return None
    if lacking := int(np.count_nonzero(~match.alignment.found)):
        message = f"{panel.pattern} lacks {lacking:,} of {len(loci.log_p):,} leads, which were grouped by distance."
        findings.add(Code.LOW_COVERAGE, message, Severity.NOTE if 2 * lacking < len(loci.log_p) else Severity.WARNING)
    return match


def _leads(loci: Loci, rows: Array, reach: int) -> Array:
    """The locus that takes each of `rows`, which are one chromosome's in order of position."""
    names = [loci.traits[index].name for index in loci.trait[rows].tolist()]
    pos = loci.variants.pos[rows]
    # Borrowed loci come last, so that none joins two others or parts them.
    rank = np.argsort(np.lexsort((names, pos, loci.log_p[rows], loci.is_borrowed[rows])))
    if loci.match is None:
        return np.asarray(rows[leads_by_distance(rank, loci.variants.take(rows).sites(), reach)])
    r2_with, called = r2_among(loci.match.read, rows)
    leads = clump_by_ld(rank, pos, r2_with, called, LINKING_R2, max(reach, _LEAST_LD_REACH))
    return np.asarray(rows[attach_by_distance(rank, pos, leads, reach)])
