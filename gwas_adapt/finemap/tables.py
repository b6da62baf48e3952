"""The tables of signals, of their sets' members and of regions, and the files with a row for every fitted variant."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import LN10, Array, or_missing
from gwas_adapt.finemap.result import Finemapping, Found, MappedRegion, Unmapped
from gwas_adapt.io.chromosomes import chromosome_name, numbered_past_22
from gwas_adapt.io.lists.regions import long_ld_regions
from gwas_adapt.io.output.folder import ResultFolder
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.run.run import Run
from gwas_adapt.study.study import Study

Part = TypeVar("Part", Found, MappedRegion)

SIGNALS, SETS, REGIONS = "signals.tsv", "credible_sets.tsv", "regions.tsv"
BAYES_FACTORS, PIPS = "lbf.parquet", "pips.parquet"
SIGNALS_HEADER = "signal\tregion\t"
FILES = (SIGNALS, SETS, REGIONS, BAYES_FACTORS, PIPS)
_ROWS_AT_ONCE = 1 << 19
_NAMES = ("id", "effect_allele", "other_allele")
_VARIANT = [("id", "string"), ("chrom", "string"), ("pos", "int64"), *((name, "string") for name in _NAMES[1:])]
_BAYES_FACTORS = pa.schema([("signal", "int32"), ("region", "int32"), *_VARIANT, ("lbf", "float64")])
_PIPS = pa.schema([("region", "int32"), *_VARIANT, ("z", "float32"), ("pip", "float32")])


def write_tables(run: Run, folder: ResultFolder, finemapping: Finemapping) -> None:
    from gwas_adapt.io.output.parquet import write_batches

    study, regions = finemapping.study, [region for region in finemapping.regions if region.mapped]
    few_values = ["signal", "region", "chrom", "effect_allele", "other_allele"]
    with run.stage("write", "Write the signals"):
        for name, table in zip((SIGNALS, SETS, REGIONS), finemapping.tables, strict=True):
            folder.write_rows(name, table.rows())
        with folder.open(BAYES_FACTORS) as file:
            batches = _in_batches(study, finemapping.signals, _BAYES_FACTORS, _bayes_factors)
            write_batches(file, batches, use_dictionary=few_values, write_statistics=["signal"])
        with folder.open(PIPS) as file:
            batches = _in_batches(study, regions, _PIPS, _pips)
            write_batches(file, batches, use_dictionary=few_values[1:], write_statistics=["region"])


def with_traits(table: LociTable, study: Study, regions: Sequence[MappedRegion]) -> LociTable:
    """`regions` has one for each row."""
    if study.sumstats.traits is None:
        return table
    return LociTable(table.columns | {"trait": [region.trait for region in regions]})


def _joined(parts: Sequence[Array], dtype: type = float) -> Array:
    return np.concatenate([np.zeros(0, dtype), *parts])


def _described(study: Study, parts: Sequence[tuple[MappedRegion, Array]]) -> dict[str, Array | Sequence[object]]:
    """Of some rows of each region. z and p are the file's, unless p was missing or on a floor."""
    rows = _joined([own for _, own in parts], int)
    taken = study.sumstats.take(rows)
    used = [(region.evidence, region.evidence.index_of(own)) for region, own in parts]
    z = _joined([evidence.z[chosen] for evidence, chosen in used])
    given = or_missing(taken.measures.z_as_tested, len(rows)) / np.sqrt(study.confounding.factor)
    is_given = ~_joined([evidence.is_recovered[chosen] for evidence, chosen in used], bool) & ~np.isnan(given)
    effect_allele, other_allele = taken.alleles()
    return {
        "id": taken.names("id").to_pylist(),
        "chrom": taken.chromosome_names(),
        "pos": taken.variants.pos,
        "effect_allele": effect_allele,
        "other_allele": other_allele,
        "z": np.where(is_given, given, z),
        "beta": taken.measures.beta,
        "se": or_missing(taken.measures.se, len(rows)),
        "p": _joined([evidence.log_p[chosen] for evidence, chosen in used]),
        "freq": or_missing(taken.measures.freq, len(rows)),
    }


def signals_table(study: Study, signals: list[Found], unmapped: list[Unmapped]) -> LociTable:
    both: list[Found | Unmapped] = [*signals, *unmapped]
    leads = np.array([own.lead for own in both], int)
    described = _described(study, [(own.region, np.array([own.lead])) for own in both])
    genes, distances = study.nearest_genes(leads)

    def of_sets(values: list[float]) -> Array:
        return np.append(values, np.full(len(unmapped), np.nan))

    table = {
        "signal": [own.number for own in both],
        "region": [own.region.number for own in both],
        "chrom": described["chrom"],
        "pos": described["pos"],
        "lead_id": described["id"],
        **{name: described[name] for name in ("effect_allele", "other_allele", "z")},
        "z_conditional": of_sets([found.signal.z_conditional for found in signals]),
        "pip": of_sets([found.mapped.pip[found.signal.lead] for found in signals]),
        "variants": [len(found.signal.members) for found in signals] + [0] * len(unmapped),
        "min_r2": of_sets([found.signal.min_r2 for found in signals]),
        "log10_bf": of_sets([found.signal.log_bf / LN10 for found in signals]),
        "flags": flags_of(study, both),
        "gene": genes,
        "gene_distance": distances,
    }
    return LociTable(table)


def flags_of(study: Study, signals: Sequence[Found | Unmapped]) -> list[str | None]:
    leads = np.array([own.lead for own in signals], int)
    is_human = not numbered_past_22(study.variants.chrom).any()
    masks = {
        "fragile": np.isin(leads, study.fragile),
        "long_ld": long_ld_regions(study.builds.study).hold(study.variants.take(leads)) & is_human,
    }
    return [
        ",".join([*own.doubts, *(name for name, mask in masks.items() if mask[index])]) or None
        for index, own in enumerate(signals)
    ]


def sets_table(study: Study, signals: list[Found]) -> LociTable:
    described = _described(study, [(found.region, found.rows) for found in signals])
    measures = {name: described.pop(name) for name in ("beta", "se", "p", "freq")}
    which = np.repeat(np.arange(len(signals)), [len(found.rows) for found in signals]).astype(int).tolist()
    flags = flags_of(study, signals)
    table = {
        "signal": [signals[index].number for index in which],
        **described,
        "pip": _joined([found.mapped.pip[found.signal.members] for found in signals]),
        "prior": _joined([found.mapped.prior[found.signal.members] for found in signals]),
        "r2": _joined([found.signal.r2 for found in signals]),
        **measures,
        "gene": study.nearest_genes(_joined([found.rows for found in signals], int))[0],
        "flags": [flags[index] for index in which],
    }
    return with_traits(LociTable(table), study, [signals[index].region for index in which])


def regions_table(study: Study, regions: list[MappedRegion]) -> LociTable:
    table: dict[str, Array | Sequence[object]] = {
        "region": [region.number for region in regions],
        "chrom": [chromosome_name(region.chrom) for region in regions],
        "start": [region.start for region in regions],
        "end": [region.end for region in regions],
        "variants": [len(region.evidence.rows) for region in regions],
        "used": [len(region.mapped.rows) if region.mapped else 0 for region in regions],
        "signals": [len(region.mapped.signals) if region.mapped else 0 for region in regions],
        "outcome": [region.outcome.value for region in regions],
    }
    return with_traits(LociTable(table), study, regions)


def _bayes_factors(found: Found) -> tuple[MappedRegion, dict[str, Array]]:
    return found.region, {"signal": np.full(len(found.mapped.rows), found.number), "lbf": found.signal.log_bfs}


def _pips(region: MappedRegion) -> tuple[MappedRegion, dict[str, Array]]:
    assert region.mapped is not None
    return region, {"z": region.evidence.z[region.evidence.index_of(region.mapped.rows)], "pip": region.mapped.pip}


def _in_batches(
    study: Study,
    parts: list[Part],
    schema: pa.Schema,
    values_of: Callable[[Part], tuple[MappedRegion, dict[str, Array]]],
) -> Iterator[pa.RecordBatch]:
    """A row for each part at each fitted variant of its region. There is always a batch, so always a schema."""
    schema = schema if study.sumstats.traits is None else schema.append(pa.field("trait", pa.string()))
    yield pa.RecordBatch.from_pylist([], schema)
    waiting, size = [], 0
    for part in parts:
        waiting.append(values_of(part))
        size += len(part.mapped.rows) if part.mapped else 0
        if size > _ROWS_AT_ONCE or part is parts[-1]:
            yield _batch(study, waiting, schema)
            waiting, size = [], 0


def _batch(study: Study, parts: list[tuple[MappedRegion, dict[str, Array]]], schema: pa.Schema) -> pa.RecordBatch:
    regions = [region for region, _ in parts]
    fitted = [region.mapped.rows for region in regions if region.mapped]
    rows, again = np.unique(np.concatenate(fitted), return_inverse=True)
    taken = study.sumstats.take(rows, keys_only=True)
    which = np.repeat(np.arange(len(parts)), list(map(len, fitted)))
    columns = {
        **{role: taken.names(role).combine_chunks().take(again) for role in _NAMES},
        **{name: np.concatenate([values[name] for _, values in parts]) for name in parts[0][1]},
        "region": np.array([region.number for region in regions])[which],
        "chrom": pa.array([chromosome_name(region.chrom) for region in regions]).take(which),
        "trait": pa.array([region.trait for region in regions], pa.string()).take(which),
        "pos": taken.variants.pos[again],
    }
    return pa.record_batch([pa.array(columns[own.name]).cast(own.type) for own in schema], schema=schema)
