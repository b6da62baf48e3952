"""--known: which loci have been reported before."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.discover.tiers import Tiers
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.methods.loci.definition import in_genomic_order, panel_linker
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.lists import place_list, rows_with


@dataclass(frozen=True)
class KnownLoci:
    labels: list[str | None]  # for each locus
    is_trusted: bool  # whether most of each list was placed, so that a locus with no label can be called unreported


def nearest_known(run: Run, tiers: Tiers, lists: list[PlaceList], reach: int) -> KnownLoci:
    """For each locus, the entry nearest to its lead within `reach`, or else one in LD with it."""
    study = tiers.study
    sites = study.variants.sites()
    leads = tiers.loci.leads
    placed = [_placed(run, tiers, given) for given in lists]
    names = np.concatenate([own.labels[own.placed] for own in placed])
    firsts = np.concatenate([sites_of(own.chrom, own.first)[own.placed] for own in placed])
    lasts = np.concatenate([sites_of(own.chrom, own.last)[own.placed] for own in placed])
    labels: list[str | None] = [None] * len(leads)
    for index, entry in enumerate(_nearest(sites[leads], firsts, lasts, reach)):
        labels[index] = None if entry < 0 else names[entry]
    if study.ld is not None and len(names):
        rows = rows_with(sites, firsts * (firsts == lasts))
        in_study = dict(zip(rows[rows >= 0].tolist(), names[rows >= 0], strict=True))
        lacking = np.flatnonzero([label is None for label in labels])
        targets = in_genomic_order(np.array(list(in_study), int), sites)
        partners = panel_linker(study.ld.unsigned)(sites, leads[lacking], targets, None)
        for index, partner in zip(lacking.tolist(), partners, strict=True):
            labels[index] = in_study[targets[partner]] if partner >= 0 else None
    return KnownLoci(labels, all(own.placed.mean() > 0.5 for own in placed))


def _placed(run: Run, tiers: Tiers, given: PlaceList) -> PlaceList:
    found = place_list(given, tiers.study, run.findings, "a locus may be known and not say so")
    count = int(found.entries.placed.sum())
    record = InputRecord(format=given.format, rows=len(given), matched=count, build=given.build)
    record["matched_by"] = "id" if 2 * found.by_id.sum() > count else "position"
    run.log.add_input("known", given.path, [given.path], record)
    return found.entries


def _nearest(leads: Array, firsts: Array, lasts: Array, reach: int) -> list[int]:
    """For each lead's site, the index of an entry, or -1."""
    on_chromosome = {code: np.flatnonzero(firsts >> 32 == code) for code in np.unique(leads >> 32).tolist()}
    nearest = []
    for site in leads.tolist():
        near = on_chromosome[site >> 32]
        gaps = np.maximum(np.maximum(firsts[near] - site, site - lasts[near]), 0)
        nearest.append(int(near[np.argmin(gaps)]) if gaps.min(initial=reach + 1) <= reach else -1)
    return nearest
