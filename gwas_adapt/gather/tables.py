"""gather's tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, spans
from gwas_adapt.gather.directions import directions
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
        "sets": [None if trait.sets is None else len(trait.sets["signal"].unique()) for trait in traits],
    }


def _cells(trait: Trait) -> pa.Table:
    assert trait.leads is not None
    return trait.leads.cells


def _labelled(cells: pa.Table, trait: Trait, **more: pa.Array) -> pa.Table:
    """A table of several traits has a column `trait` of its own."""
    labels = [pa.repeat(as_cell(text), len(cells)) for text in (trait.name, trait.status)]
    names = ["trait_in_file" if name == "trait" else name for name in cells.column_names]
    return pa.table([*labels, *more.values(), *cells.columns], ["trait", "status", *more, *names])


def loci_table(traits: list[Trait], grouped: Grouped | None) -> pa.Table:
    """All text. Traits may differ in their columns, as when only some have a replication."""
    if grouped is None:
        return pa.table({name: pa.array([], pa.string()) for name in ("trait", "status", "shared", "borrowed")})
    numbers = pa.array(1 + grouped.place).cast(pa.string())
    borrowed = pa.array(grouped.loci.is_borrowed.astype(np.int8)).cast(pa.string())
    by_trait = {
        trait.name: _labelled(_cells(trait), trait, shared=numbers[span]).append_column("borrowed", borrowed[span])
        for trait, span in zip(grouped.loci.traits, spans(grouped.loci.trait), strict=True)
    }
    in_order = [by_trait[trait.name] for trait in traits if trait.name in by_trait]
    whole = pa.concat_tables(in_order, promote_options="default")
    return whole.drop_columns("borrowed").append_column("borrowed", whole["borrowed"])


def sets_table(traits: list[Trait]) -> pa.Table | None:
    """None if no trait was fine-mapped. Positions are each trait's own, so each row has their build."""
    parts = [
        _labelled(trait.sets, trait, build=pa.repeat(pa.scalar(trait.build, pa.string()), len(trait.sets)))
        for trait in traits
        if trait.sets is not None
    ]
    return pa.concat_tables(parts, promote_options="default") if parts else None


def shared_table(grouped: Grouped | None) -> Columns:
    """A borrowed locus owes its discovery to other traits, so it is no evidence that it shares a place with them."""
    if grouped is None:
        names = "shared chrom start end traits trait_names gene lead_id effect_allele directions borrowed"
        return {name: [] for name in names.split()}
    loci, strongest = grouped.loci, grouped.strongest
    order = np.argsort(grouped.place, kind="stable")
    starts = [span.start for span in spans(grouped.place[order])]
    best = _best_of_each_trait(grouped)
    members = [rows[~loci.is_borrowed[rows]] for rows in best]
    names_of_loci = np.array([trait.name for trait in loci.traits], object)[loci.trait]
    marks = np.array(["NA", "up", "down"])[directions(grouped)]
    builds = {"build": [loci.builds[index] for index in loci.build[strongest]]} if len(set(loci.build)) > 1 else {}
    return {
        "shared": range(1, len(members) + 1),
        "chrom": list(map(chromosome_name, loci.variants.chrom[strongest].tolist())),
        "start": np.minimum.reduceat(loci.start[order], starts).tolist(),
        "end": np.maximum.reduceat(loci.end[order], starts).tolist(),
        "traits": list(map(len, members)),
        "trait_names": [",".join(names_of_loci[rows]) or None for rows in members],
        "gene": _genes(grouped),
        **builds,
        "lead_id": _column(grouped, "lead_id")[strongest].tolist(),
        "effect_allele": _column(grouped, "effect_allele")[strongest].tolist(),
        "directions": [",".join(marks[rows]) or None for rows in members],
        "borrowed": [",".join(names_of_loci[rows[loci.is_borrowed[rows]]]) or None for rows in best],
    }


def _best_of_each_trait(grouped: Grouped) -> list[Array]:
    """For each place, the strongest locus there of each trait, in the order of their names. Borrowed ones yield."""
    loci = grouped.loci
    alphabetical = np.argsort(np.argsort([trait.name for trait in loci.traits]))[loci.trait]
    by_strength = np.lexsort((loci.log_p, loci.is_borrowed))
    _, first = np.unique((grouped.place * len(loci.traits) + alphabetical)[by_strength], return_index=True)
    best = by_strength[first]
    return [best[span] for span in spans(grouped.place[best])]


def _column(grouped: Grouped, name: str) -> Array:
    tables = map(_cells, grouped.loci.traits)
    parts = [own[name].to_numpy() if name in own.column_names else np.full(len(own), "NA") for own in tables]
    return np.concatenate(parts, dtype=object)


def _genes(grouped: Grouped) -> list[str | None]:
    """That of each place's strongest lead, or else of any of its leads that has one."""
    genes = _column(grouped, "gene")
    chosen = np.full(len(grouped.strongest), None, object)
    for rows in (np.arange(len(genes))[::-1], grouped.strongest):
        named = rows[genes[rows] != "NA"]
        chosen[grouped.place[named]] = genes[named]
    return list(chosen)
