"""gather's three tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, spans
from gwas_adapt.gather.folders import Trait
from gwas_adapt.gather.places import Grouped
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.write import as_cell
from gwas_adapt.methods.loci.definition import LocusCounts

Columns = dict[str, Sequence[object]]


def traits_table(traits: list[Trait]) -> Columns:
    counts = [dict(trait.counts or {}) for trait in traits]
    return {
        "trait": [trait.name for trait in traits],
        "status": [trait.status for trait in traits],
        "because": [trait.because for trait in traits],
        "unchecked": [trait.unchecked for trait in traits],
        "tested": [trait.tested for trait in traits],
        **{name: [own.get(name) for own in counts] for name in LocusCounts.__annotations__},
        "warnings": [trait.warnings for trait in traits],
    }


def _cells(trait: Trait) -> pa.Table:
    assert trait.leads is not None
    return trait.leads.cells


def _first_numbers(groups: list[Grouped]) -> Array:
    return np.cumsum([1, *(len(group.strongest) for group in groups)])[:-1]


def loci_table(traits: list[Trait], groups: list[Grouped]) -> pa.Table:
    """All text. Traits may differ in their columns, as when only some have a replication."""
    by_trait = {}
    for group, first in zip(groups, _first_numbers(groups), strict=True):
        stops = np.cumsum([len(_cells(trait)) for trait in group.traits])
        for trait, numbers in zip(group.traits, np.split(first + group.place, stops[:-1]), strict=True):
            cells = _cells(trait)
            labels = [pa.repeat(as_cell(text), len(cells)) for text in (trait.name, trait.status)]
            columns = [*labels, pa.array(numbers).cast(pa.string()), *cells.columns]
            by_trait[trait.name] = pa.table(columns, ["trait", "status", "shared", *cells.column_names])
    if not by_trait:
        return pa.table({name: pa.array([], pa.string()) for name in ("trait", "status", "shared")})
    in_order = [by_trait[trait.name] for trait in traits if trait.name in by_trait]
    return pa.concat_tables(in_order, promote_options="default")


def shared_table(groups: list[Grouped]) -> Columns:
    names = ["shared", "chrom", "start", "end", "traits", "trait_names", "gene", "build"]
    columns: dict[str, list[object]] = {name: [] for name in names}
    for group, first in zip(groups, _first_numbers(groups).tolist(), strict=True):
        order = np.argsort(group.place, kind="stable")
        starts = [span.start for span in spans(group.place[order])]
        members = _traits_of_each_place(group)
        columns["shared"] += range(first, first + len(members))
        columns["chrom"] += map(chromosome_name, group.chrom[group.strongest].tolist())
        columns["start"] += np.minimum.reduceat(group.start[order], starts).tolist()
        columns["end"] += np.maximum.reduceat(group.end[order], starts).tolist()
        columns["traits"] += map(len, members)
        columns["trait_names"] += map(",".join, members)
        columns["gene"] += _genes(group)
        columns["build"] += [group.build] * len(members)
    if len(groups) < 2:
        del columns["build"]
    return dict(columns)


def _traits_of_each_place(group: Grouped) -> list[list[str]]:
    names = np.array([trait.name for trait in group.traits], object)
    trait = np.repeat(np.arange(len(names)), [len(_cells(trait)) for trait in group.traits])
    place, trait = np.divmod(np.unique(group.place * len(names) + trait), len(names))
    return [names[trait[span]].tolist() for span in spans(place)]


def _genes(group: Grouped) -> list[str | None]:
    """That of each place's strongest lead, or else of any of its leads that has one."""
    tables = [_cells(trait) for trait in group.traits]
    parts = [own["gene"].to_numpy() if "gene" in own.column_names else np.full(len(own), "NA") for own in tables]
    genes = np.concatenate(parts, dtype=object)
    chosen = np.full(len(group.strongest), None, object)
    for rows in (np.arange(len(genes))[::-1], group.strongest):
        named = rows[genes[rows] != "NA"]
        chosen[group.place[named]] = genes[named]
    return list(chosen)
