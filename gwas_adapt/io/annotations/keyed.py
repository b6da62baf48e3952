"""One --annot argument that is a keyed table, or a set of them, as a stream of variants and values."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import pyarrow as pa

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io import columns
from gwas_adapt.io.annotations.cells import CovariateBlock, LevelBook, parse_covariates
from gwas_adapt.io.annotations.store import PackedBlock
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.key_content import unused_keys
from gwas_adapt.io.panels.plink_text import open_sites
from gwas_adapt.io.roles import Header, ReadOptions, Roles, header_of, key_roles, list_names
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, without_extension
from gwas_adapt.io.tables.sets import ANNOTS, LD_SCORES, TABLES, as_pattern, parquet_parts
from gwas_adapt.io.tables.table import ParquetTable, Table, open_table
from gwas_adapt.run import progress

Keys = TypeVar("Keys")

PREPARED_KEY = b"gwas_adapt.prepared_annotations"
PREPARED_VERSION = 1
_USUAL_NAMES = {"alleles": "A1 or A2", "chromosomes": "CHR", "positions": "BP"}


def _covariate_names(table: Table, header: Header, roles: Roles, findings: Findings) -> list[str]:
    is_prepared = isinstance(table, ParquetTable) and PREPARED_KEY in table.metadata
    keys = {} if is_prepared else unused_keys(table, header, roles)
    for index, kind in keys.items():
        findings.add(
            Code.UNUSED_COLUMN,
            f"{header.label}: {header.names[index]!r} seems to hold {kind}, so it is no covariate. To match on it, "
            f"call it {_USUAL_NAMES[kind]}.",
        )
    return [
        name
        for index, (name, plain_name) in enumerate(zip(header.names, header.plain, strict=True))
        if index not in (*roles.index.values(), *keys)
        and not (columns.is_key(plain_name) or columns.is_result(name) or plain_name in columns.ROW_LABELS)
    ]


class AnnotationTables:
    def __init__(
        self, pattern: str, bim: str | None, options: ReadOptions, findings: Findings, panel_bim: str | None = None
    ) -> None:
        self._panel_bim = panel_bim
        is_data_set = os.path.isdir(pattern) and bool(parquet_parts(pattern))
        self.pattern = pattern if is_data_set else as_pattern(pattern, (LD_SCORES, ANNOTS, TABLES))
        self.paths = {"": pattern} if is_data_set else expand(self.pattern)
        self._options, self._findings = options, findings
        self._first: Table | None = self._open(next(iter(self.paths.values())))
        self.format = self._first.format
        header = header_of(self._first)
        roles = key_roles(header, options)
        self.keys = {role: header.names[index] for role, index in roles.index.items()}
        self.is_thin = "id" not in self.keys and not {"chrom", "pos"} <= self.keys.keys()
        self.bims = {token: self._bim_of(token, bim, header) for token in self.paths} if self.is_thin else {}
        self.names = _covariate_names(self._first, header, roles, findings)
        self.results = [name for name in header.names if columns.is_result(name)]
        flags = {"0", "1", "0.0", "1.0", "True", "False"}
        # Judged on the first rows, to foresee the memory: a column of 0 and 1 takes a bit, and any other four bytes.
        self.continuous = sum(
            not set(self._first.first_cells(header.names.index(name))) <= flags for name in self.names
        )
        self._all_names = set(header.plain)

    @property
    def holds_scores(self) -> bool:
        """Whether these are LD scores already, as their names or their file's say."""
        named = re.search(r"ld_?score", os.path.basename(self.pattern), re.IGNORECASE) is not None
        return named or all(re.search(r"L2(_\d+)?$", name) for name in self.names)

    def files(self) -> list[str]:
        return [*self.paths.values(), *self.bims.values()]

    def _open(self, path: str) -> Table:
        table = open_table(path, self._findings, self._options.columns.values())
        if isinstance(table, ParquetTable) and int(table.metadata.get(PREPARED_KEY, 0)) > PREPARED_VERSION:
            raise DataError(f"{path} was prepared by a later gwas-adapt. Upgrade, or prepare it again.")
        return table

    def _bim_of(self, token: str, bim: str | None, header: Header) -> str:
        path = bim.replace(CHROMOSOME, token) if bim else without_extension(self.paths[token], "annot") + ".bim"
        path = path if os.path.exists(path) else path.removesuffix(".bim") + ".bim"
        if not os.path.exists(path) and self._panel_bim and not bim:
            path = self._panel_bim.replace(CHROMOSOME, token)
        if not os.path.exists(path):
            raise DataError(
                f"{self.paths[token]} has no variant ID, or chromosome and position, among {list_names(header.names)}. "
                f"If it is an LDSC thin annot, it needs its .bim: {path} is missing, so name it with --annot-bim."
            )
        return path

    def read(
        self, names: Sequence[str], book: LevelBook, parse_keys: Callable[[Batch, Roles], Keys]
    ) -> Iterator[tuple[Keys, PackedBlock]]:
        """The keys of each batch, and its values of `names`."""
        for done, (token, path) in enumerate(self.paths.items()):
            table, self._first = self._first or self._open(path), None
            if self.is_thin:
                blocks = self._with_bim(table, self.bims[token], names, parse_keys)
            else:
                blocks = self._blocks(table, names, parse_keys)
            with progress.part(done, len(self.paths)):
                for keys, block in blocks:
                    yield keys, book.unify(block)

    def _blocks(
        self, table: Table, names: Sequence[str], parse_keys: Callable[[Batch, Roles], Keys]
    ) -> Iterator[tuple[Keys, CovariateBlock]]:
        header = header_of(table)
        roles = key_roles(header, self._options)
        if extra := [
            name
            for name, plain_name in zip(header.names, header.plain, strict=True)
            if plain_name not in self._all_names
        ]:
            first = next(iter(self.paths.values()))
            raise DataError(
                f"{first} lacks {list_names(extra)}, which {table.label} has. The files of a set must be alike."
            )
        wanted = [header.require(name, "the covariates of the set's first file") for name in names]

        def convert(batch: Batch) -> tuple[Keys, CovariateBlock]:
            return parse_keys(batch, roles), parse_covariates(batch, wanted)

        return table.read(convert, sorted({*roles.index.values(), *wanted}), set(wanted))

    def _with_bim(
        self, table: Table, bim: str, names: Sequence[str], parse_keys: Callable[[Batch, Roles], Keys]
    ) -> Iterator[tuple[Keys, CovariateBlock]]:
        listed = open_sites(bim, self._findings)
        sites, index = listed.table, listed.index
        parts = list(sites.read(lambda batch: batch.columns, sorted(set(index.values()))))
        cells = {column: pa.concat_arrays([part[column] for part in parts]) for column in parts[0]}
        rows, known = 0, len(cells[index["pos"]])
        for count, block in self._blocks(table, names, lambda batch, _: batch.rows):
            if rows + count <= known:
                taken = {column: values.slice(rows, count) for column, values in cells.items()}
                yield (
                    parse_keys(Batch(bim, sites.names, taken, count, rows + 1), Roles(GENERIC, index)),
                    block,
                )
            rows += count
        if rows != known:
            raise DataError(
                f"{table.label} has {rows:,} rows and {bim} has {known:,}. "
                "A thin annot needs the very .bim that it was made from: name it with --annot-bim."
            )
