"""Opening summary statistics: which column is which, checked on the first rows before the long read."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gwas_adapt.errors import DataError
from gwas_adapt.io import columns
from gwas_adapt.io.key_content import check_unused_keys
from gwas_adapt.io.roles import Header, ReadOptions, Roles, header_of, list_names, statistic_roles, with_earlier_choices
from gwas_adapt.io.runlog import runs_behind
from gwas_adapt.io.sumstats.cross_check import cross_check
from gwas_adapt.io.sumstats.gwas_vcf import VcfTable, bcf_as_text, is_vcf
from gwas_adapt.io.sumstats.places import counts_from_zero, metadata_path
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, note_gaps
from gwas_adapt.io.tables.source import Source
from gwas_adapt.io.tables.table import ParquetTable, Table, TableSet, start_text, text_table
from gwas_adapt.io.variants import by_distinct_value


@dataclass(frozen=True)
class SumstatsFile:
    path: str
    paths: list[str]  # several for a set written with {chr}
    table: Table
    header: Header
    roles: Roles
    options: ReadOptions
    earlier_runs: list[dict[str, Any]]  # from the log beside it, if it is a result


def open_sumstats(path: str, options: ReadOptions, warnings: list[str]) -> SumstatsFile:
    if CHROMOSOME not in path or os.path.exists(path):
        return _open_one(path, options, warnings)
    members = expand(path)
    note_gaps(path, members, warnings)
    paths = list(members.values())
    first = _open_one(paths[0], options, warnings)
    if isinstance(first.table, VcfTable):
        raise DataError(f"{path}: a set of VCF files is not read. Join them with `bcftools concat`.")

    def open_next(own: str) -> Table:
        file = _open_one(own, options, [])
        if (file.header.names, file.table.format, file.roles) != (first.header.names, first.table.format, first.roles):
            differing = sorted(set(file.header.names) ^ set(first.header.names))
            how = f"the columns {list_names(differing)}" if differing else "the order or the meaning of their columns"
            raise DataError(f"{own} and {paths[0]} differ in {how}. The files of a set must be alike.")
        return file.table

    scale = sum(map(os.path.getsize, paths)) / max(os.path.getsize(paths[0]), 1)
    rows = first.table.likely_rows and round(first.table.likely_rows * scale)
    table = TableSet(path, first.table, [partial(open_next, own) for own in paths[1:]], rows)
    return replace(first, path=path, paths=paths, table=table, earlier_runs=[])


def _open_table(path: str, options: ReadOptions, warnings: list[str]) -> Table:
    source = Source(path, warnings)
    if source.kind == "parquet":
        return ParquetTable(source)
    source = bcf_as_text(source, warnings) if source.kind == "bcf" else source
    first, rest = start_text(source)
    if is_vcf(first):
        return VcfTable(source, first, rest, options.trait)
    return text_table(source, first, rest, options.columns.values())


def _open_one(path: str, options: ReadOptions, warnings: list[str]) -> SumstatsFile:
    table, runs = _open_table(path, options, warnings), runs_behind(path)
    header = header_of(table)
    ours = [run for run in runs if f"{run['command']}_reject".replace("-", "_") in header.plain]
    options = with_earlier_choices(options, header, [ReadOptions.from_log(run["options"]) for run in ours])
    roles = check_unused_keys(table, header, statistic_roles(header, options), options, warnings)
    if (preview := table.preview()) is not None:
        rows = np.ones(preview.rows, bool)
        if (column := roles.index.get("test")) is not None:
            labels = {own.strip().upper() for own in preview.text(column).drop_null().unique().to_pylist()}
            main = main_test(labels, options.test) or ""
            rows = by_distinct_value(
                preview.text(column), lambda own: own.strip().upper() == main or len(labels) == 1, bool
            )
        roles = cross_check(preview, rows, header, roles, options, warnings)
    metadata = metadata_path(path) if roles.dialect.is_catalog else None
    from_zero = (
        counts_from_zero(metadata)
        if metadata
        else roles.dialect.is_catalog and any(run.get("counts_from_zero") for run in ours)
    )
    return SumstatsFile(path, [path], table, header, replace(roles, position_shift=int(from_zero)), options, runs)


def main_test(labels: Collection[str], chosen: str | None) -> str | None:
    """The label of the rows that test the variant. None if the user has to choose."""
    if chosen:
        return chosen.upper() if chosen.upper() in labels else None
    others = [name for name in columns.OTHER_TESTS if name in labels]
    return next((name for name in columns.ADDITIVE_TESTS if name in labels), others[0] if len(others) == 1 else None)
