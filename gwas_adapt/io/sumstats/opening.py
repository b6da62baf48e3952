"""Opening summary statistics: which column is which, checked on the first rows before the long read."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io import columns
from gwas_adapt.io.builds import build_named_in, build_of_vcf
from gwas_adapt.io.key_content import check_unused_keys, with_ids_by_content
from gwas_adapt.io.roles import Header, ReadOptions, Roles, header_of, list_names, statistic_roles, with_earlier_choices
from gwas_adapt.io.sumstats.cross_check import cross_check
from gwas_adapt.io.sumstats.gwas_vcf import FIXED_COLUMNS, VcfTable, bcf_as_text, is_vcf
from gwas_adapt.io.sumstats.lookalikes import note_lookalikes
from gwas_adapt.io.sumstats.places import counts_from_zero, declared_build, metadata_numbers, metadata_path
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, note_gaps
from gwas_adapt.io.tables.sets import TABLES, as_pattern, parquet_parts
from gwas_adapt.io.tables.source import Source
from gwas_adapt.io.tables.table import ParquetTable, Table, TableSet, open_data_set, start_text, text_table
from gwas_adapt.io.variants import by_distinct_value
from gwas_adapt.methods.catalogue import CAMT_FDR, method_called
from gwas_adapt.run.guard import note_input
from gwas_adapt.run.log import RunRecord, log_beside, read_log


@dataclass(frozen=True)
class StatedSize:
    people: int | None = None
    cases: int | None = None

    @classmethod
    def of(cls, people: int, cases: int, controls: int) -> "StatedSize":
        """0 stands for a number that is not stated."""
        return cls(people or (cases + controls if cases and controls else None), cases or None)


def stated_size(table: Table, header: Header, metadata: str | None) -> StatedSize:
    if isinstance(table, VcfTable):
        return _of_vcf(table)
    if metadata is not None:
        keys = "sample_?size", "case_?count", "control_?count"
        return StatedSize.of(*(sum(metadata_numbers(metadata, key)) for key in keys))
    names = " ".join(header.plain)
    return StatedSize.of(0, _number(r"\bfrq_a_", names), _number(r"\bfrq_u_", names))


def _of_vcf(table: VcfTable) -> StatedSize:
    trait = table.traits[table.trait_column - len(FIXED_COLUMNS)]
    is_its_own = re.compile(rf'##(sample|trait)=<ID="?{re.escape(trait)}"?[,>]', re.IGNORECASE)
    line = " ".join(filter(is_its_own.match, table.meta))
    people, cases, controls = (_number(rf'\bTotal{word}="?', line) for word in ("Samples", "Cases", "Controls"))
    # For a continuous trait, OpenGWAS gives N as the number of controls.
    return StatedSize.of(people or (0 if cases else controls), cases, controls)


def _number(before: str, text: str) -> int:
    found = re.search(rf"{before}(\d+)", text)
    return int(found[1]) if found else 0


@dataclass(frozen=True)
class SumstatsFile:
    path: str
    paths: list[str]  # several for a set written with {chr}
    table: Table
    header: Header
    roles: Roles
    options: ReadOptions
    earlier_runs: list[RunRecord]  # from the log beside it, if it is a result
    build: str | None = None  # as the file declares it
    has_metadata: bool = False
    stated: StatedSize = field(default_factory=StatedSize)

    @property
    def has_effect_allele(self) -> bool:
        roles = self.roles
        return bool({"effect_allele", "allele_list", "full_id"} & roles.index.keys()) or roles.dialect.alleles_in_id

    @property
    def runs_with_columns(self) -> list[RunRecord]:
        """Those of `earlier_runs` whose decisions the table holds."""
        return _with_columns(self.earlier_runs, self.header)


def _with_columns(runs: list[RunRecord], header: Header) -> list[RunRecord]:
    methods = (method_called(run.command) or (CAMT_FDR if run.command == "discover" else None) for run in runs)
    return [run for run, method in zip(runs, methods, strict=True) if method and method.decision.name in header.plain]


def open_sumstats(path: str, options: ReadOptions, findings: Findings) -> SumstatsFile:
    if os.path.isdir(path):
        if parts := parquet_parts(path):
            return replace(understand(path, open_data_set(path, parts, findings), options, findings), paths=parts)
        path = as_pattern(path, [TABLES])
    if CHROMOSOME not in path or os.path.exists(path):
        return _open_one(path, options, findings)
    members = expand(path)
    note_gaps(path, members, findings)
    paths = list(members.values())
    first = _open_one(paths[0], options, findings)
    if isinstance(first.table, VcfTable):
        raise DataError(f"{path}: a set of VCF files is not read. Join them with `bcftools concat`.")

    def open_next(member: str) -> Table:
        file = _open_one(member, options, Findings())
        roles = replace(file.roles, rounded_effects=first.roles.rounded_effects)
        if (file.header.names, file.table.format, roles) != (first.header.names, first.table.format, first.roles):
            differing = sorted(set(file.header.names) ^ set(first.header.names))
            how = f"the columns {list_names(differing)}" if differing else "the order or the meaning of their columns"
            raise DataError(f"{member} and {paths[0]} differ in {how}. The files of a set must be alike.")
        return file.table

    scale = sum(map(os.path.getsize, paths)) / max(os.path.getsize(paths[0]), 1)
    rows = first.table.likely_rows and round(first.table.likely_rows * scale)
    table = TableSet(path, first.table, [partial(open_next, member) for member in paths[1:]], rows)
    return replace(first, path=path, paths=paths, table=table, earlier_runs=[])


def open_table_of_statistics(path: str, options: ReadOptions, findings: Findings) -> Table:
    source = Source(path, findings)
    if source.kind == "parquet":
        return ParquetTable(source)
    source = bcf_as_text(source, findings) if source.kind == "bcf" else source
    first, rest = start_text(source)
    if is_vcf(first):
        return VcfTable(source, first, rest, options.trait)
    return text_table(source, first, rest, options.columns.values())


def _open_one(path: str, options: ReadOptions, findings: Findings) -> SumstatsFile:
    return understand(path, open_table_of_statistics(path, options, findings), options, findings)


def understand(path: str, table: Table, options: ReadOptions, findings: Findings) -> SumstatsFile:
    """Settle what each of a table's columns is."""
    header = header_of(table)
    runs = read_log(log_beside(path))
    ours = _with_columns(runs, header)
    if ours:  # otherwise the log only happens to lie there
        note_input(log_beside(path))
    earlier_choices = [
        ReadOptions(
            run.named_columns,
            run.options.get("p_scale"),
            run.options.get("trait"),
            run.options.get("test"),
            run.options.get("sample_size"),
            run.options.get("cases"),
        )
        for run in ours
    ]
    options = with_earlier_choices(options, header, earlier_choices)
    roles = with_ids_by_content(table, header, statistic_roles(header, options), options)
    roles = check_unused_keys(table, header, roles, options, findings)
    metadata = metadata_path(path)
    stated = stated_size(table, header, metadata)
    if (preview := table.preview()) is not None:
        rows = np.ones(preview.rows, bool)
        if (column := roles.index.get("test")) is not None:
            labels = {cell.strip().upper() for cell in preview.text(column).drop_null().unique().to_pylist()}
            main = main_test(labels, options.test) or ""
            rows = by_distinct_value(
                preview.text(column), lambda cell: cell.strip().upper() == main or len(labels) == 1, bool
            )
        roles = cross_check(preview, rows, header, roles, options, findings)
        known = replace(options, sample_size=options.sample_size or stated.people, cases=options.cases or stated.cases)
        note_lookalikes(preview, header, roles, known, findings)
    from_zero = counts_from_zero(metadata) if metadata else any(run.counts_from_zero for run in ours)
    roles = replace(roles, position_shift=int(from_zero and roles.dialect.is_catalog))
    build = _build_of(table, header, roles, metadata) or next((run.build for run in ours[::-1] if run.build), None)
    return SumstatsFile(path, [path], table, header, roles, options, runs, build, metadata is not None, stated)


def _build_of(table: Table, header: Header, roles: Roles, metadata: str | None) -> str | None:
    if isinstance(table, VcfTable):
        return build_of_vcf("\n".join(table.meta))
    if "full_id" in roles.index and "pos" not in roles.index:
        endings = {cell.strip('" ').rpartition("_")[2] for cell in table.first_cells(roles.index["full_id"])}
        if endings in ({"b37"}, {"b38"}):
            return build_named_in(endings.pop())
    position = header.plain[roles.index["pos"]] if "pos" in roles.index else ""
    in_name = build_named_in(re.sub(r"^(bp|pos|position)_?", "", position))
    # A harmonised file's hm_ columns are on the build of its metadata, and its other positions need not be.
    is_original = "hm_pos" in header.plain and position != "hm_pos"
    return in_name or (declared_build(metadata) if metadata and not is_original else None)


def main_test(labels: Collection[str], chosen: str | None) -> str | None:
    """The label of the rows that test the variant. None if the user has to choose."""
    if chosen:
        return chosen.upper() if chosen.upper() in labels else None
    others = [name for name in columns.OTHER_TESTS if name in labels]
    return next((name for name in columns.ADDITIVE_TESTS if name in labels), others[0] if len(others) == 1 else None)
