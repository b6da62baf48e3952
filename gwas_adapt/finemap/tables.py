"""The tables of signals, of their sets' members, of regions, and of Bayes factors."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import LN10, Array, or_missing
from gwas_adapt.finemap.result import Finemapping, Found, MappedRegion
from gwas_adapt.io.chromosomes import chromosome_name, numbered_past_22
from gwas_adapt.io.lists.regions import long_ld_regions
from gwas_adapt.io.output.folder import ResultFolder
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.run.run import Run
from gwas_adapt.study.study import Study

SIGNALS = "signals.tsv"
SIGNALS_HEADER = "signal\tregion\t"
FILES = (SIGNALS, "credible_sets.tsv", "regions.tsv", "lbf.parquet")
_ROWS_AT_ONCE = 1 << 19
_BAYES_FACTORS = pa.schema(
    [
        ("signal", pa.int32()),
        ("region", pa.int32()),
        ("id", pa.string()),
        ("chrom", pa.string()),
        ("pos", pa.int64()),
        ("effect_allele", pa.string()),
        ("other_allele", pa.string()),
        ("lbf", pa.float64()),
    ]
)


def write_tables(run: Run, folder: ResultFolder, finemapping: Finemapping) -> None:
    from gwas_adapt.io.output.parquet import write_batches

    *names, bayes_factors = FILES
    with run.stage("write", "Write the signals"):
        for name, table in zip(names, finemapping.tables, strict=True):
            folder.write_rows(name, table.rows())
        with folder.open(bayes_factors) as file:
            few_values = ["signal", "region", "chrom", "effect_allele", "other_allele"]
            write_batches(file, _all_bayes_factors(finemapping), use_dictionary=few_values, write_statistics=["signal"])


def _joined(parts: Sequence[Array], dtype: type = float) -> Array:
    return np.concatenate([np.zeros(0, dtype), *parts])


def _described(study: Study, rows: Array) -> dict[str, Array | Sequence[object]]:
    taken = study.sumstats.take(rows)
    effect_allele, other_allele = taken.alleles()
    return {
        "id": taken.names("id").to_pylist(),
        "chrom": taken.chromosome_names(),
        "pos": taken.variants.pos,
        "effect_allele": effect_allele,
        "other_allele": other_allele,
        "z": or_missing(taken.measures.z_as_tested, len(rows)) / np.sqrt(study.confounding.factor),
    }


def signals_table(study: Study, signals: list[Found]) -> LociTable:
    leads = np.array([found.lead for found in signals], int)
    described = _described(study, leads)
    genes, distances = study.nearest_genes(leads)
    return LociTable(
        {
            "signal": [found.number for found in signals],
            "region": [found.region.number for found in signals],
            "chrom": described["chrom"],
            "pos": described["pos"],
            "lead_id": described["id"],
            **{name: described[name] for name in ("effect_allele", "other_allele", "z")},
            "z_conditional": np.array([found.signal.z_conditional for found in signals]),
            "pip": np.array([found.mapped.pip[found.signal.lead] for found in signals]),
            "variants": [len(found.signal.members) for found in signals],
            "min_r2": np.array([found.signal.min_r2 for found in signals]),
            "log10_bf": np.array([found.signal.log_bf / LN10 for found in signals]),
            "flags": _flags(study, signals, leads),
            "gene": genes,
            "gene_distance": distances,
        }
    )


def _flags(study: Study, signals: list[Found], leads: Array) -> list[str | None]:
    is_human = not numbered_past_22(study.variants.chrom).any()
    masks = {
        "doubtful": np.array([found.signal.is_doubtful for found in signals]),
        "lead_missing": np.array([found.stronger_missing is not None for found in signals]),
        "fragile": np.isin(leads, study.fragile),
        "long_ld": long_ld_regions(study.builds.study).hold(study.variants.take(leads)) & is_human,
    }
    return [",".join(name for name, mask in masks.items() if mask[index]) or None for index in range(len(leads))]


def sets_table(study: Study, signals: list[Found]) -> LociTable:
    return LociTable(
        {
            "signal": _joined([np.full(len(found.rows), found.number) for found in signals], int),
            **_described(study, _joined([found.rows for found in signals], int)),
            "pip": _joined([found.mapped.pip[found.signal.members] for found in signals]),
            "prior": _joined([found.mapped.prior[found.signal.members] for found in signals]),
            "r2": _joined([found.signal.r2 for found in signals]),
        }
    )


def regions_table(regions: list[MappedRegion]) -> LociTable:
    return LociTable(
        {
            "region": [region.number for region in regions],
            "chrom": [chromosome_name(region.chrom) for region in regions],
            "start": [region.start for region in regions],
            "end": [region.end for region in regions],
            "variants": [len(region.rows) for region in regions],
            "used": [len(region.mapped.rows) if region.mapped else 0 for region in regions],
            "signals": [len(region.mapped.signals) if region.mapped else 0 for region in regions],
            "outcome": [region.outcome.value for region in regions],
        }
    )


def _all_bayes_factors(finemapping: Finemapping) -> Iterator[pa.RecordBatch]:
    """A row for each signal at each fitted variant of its region. There is always a batch, so always a schema."""
    yield pa.RecordBatch.from_pylist([], _BAYES_FACTORS)
    waiting: list[Found] = []
    for found in finemapping.signals:
        waiting.append(found)
        if sum(len(own.mapped.rows) for own in waiting) > _ROWS_AT_ONCE or found is finemapping.signals[-1]:
            yield _bayes_factors(finemapping.study, waiting)
            waiting = []


def _bayes_factors(study: Study, signals: list[Found]) -> pa.RecordBatch:
    rows, again = np.unique(np.concatenate([found.mapped.rows for found in signals]), return_inverse=True)
    taken = study.sumstats.take(rows)
    names = {role: taken.names(role).combine_chunks().take(again) for role in ("id", "effect_allele", "other_allele")}
    which = np.repeat(np.arange(len(signals)), [len(found.mapped.rows) for found in signals])
    columns = names | {
        "signal": np.array([found.number for found in signals], np.int32)[which],
        "region": np.array([found.region.number for found in signals], np.int32)[which],
        "chrom": pa.array([chromosome_name(found.region.chrom) for found in signals]).take(which),
        "pos": taken.variants.pos[again].astype(np.int64),
        "lbf": np.concatenate([found.signal.log_bfs for found in signals]),
    }
    return pa.record_batch([columns[name] for name in _BAYES_FACTORS.names], schema=_BAYES_FACTORS)
