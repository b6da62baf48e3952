"""The columns that a command adds, and the pieces that every output format is made from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, scatter, simplest
from gwas_adapt.io.columns import plain
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables import bgzf
from gwas_adapt.io.tables.batch import Batch, spans_of
from gwas_adapt.io.tables.numbers import format_logs, format_numbers
from gwas_adapt.methods.catalogue import COLUMNS, METHODS, ColumnKind
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

Result = TypeVar("Result")

NEGLOG_SUFFIX = "_nlog10"  # marks a p-like column stored as -log10, in VCF


@dataclass(frozen=True)
class NewColumn:
    name: str
    values: Array  # for the tested rows; for a label, for every row
    kind: ColumnKind
    description: str
    labels: pa.Array = None  # what a label's values index

    @classmethod
    def called(cls, name: str, values: Array, labels: pa.Array = None) -> "NewColumn":
        """One of a method's columns."""
        return cls(name, values, COLUMNS[name].kind, COLUMNS[name].description, labels)


@dataclass(frozen=True)
class ReferenceAlleles:
    """What a panel says of some rows."""

    sign: Array  # +1 if the effect is of ALT, -1 if it is of REF, and 0 if that is not known
    is_misspelt: Array  # an A/T or C/G variant that the file has on the other strand


@dataclass(frozen=True)
class ResultTable:
    sumstats: Sumstats
    rows: Array  # the tested rows, in the order of the new columns' values
    new: list[NewColumn]
    reference_alleles: Callable[[slice], ReferenceAlleles | None] | None = None
    build: str | None = None

    @cached_property
    def replaced(self) -> set[str]:
        names = [plain(column.name) for column in self.new]
        # All of an earlier run's columns go with its decisions, even those that this run does not write.
        rerun = [method for method in METHODS.values() if method.decision.name in names]
        names += [column.name for method in rerun for column in method.columns]
        return {name + suffix for name in names for suffix in ("", NEGLOG_SUFFIX)}

    @cached_property
    def kept(self) -> list[int]:
        """The input's columns, less those of an earlier run of this command."""
        return [i for i, name in enumerate(self.sumstats.file.header.plain) if name not in self.replaced]

    @property
    def names(self) -> list[str]:
        return [self.sumstats.file.header.names[index] for index in self.kept] + [column.name for column in self.new]

    def map(self, render: Callable[[Batch, slice, list[Array]], Result]) -> Iterator[Result]:
        """`render` of each batch, its rows in the whole table, and its part of each new column (NaN if untested)."""
        size = len(self.sumstats)
        is_as_read = len(self.rows) == size and isinstance(simplest(self.rows), slice)
        slots = None if is_as_read else scatter(np.arange(len(self.rows), dtype=np.int32), self.rows, size, -1)

        def part_of(column: NewColumn, span: slice) -> Array:
            if column.kind == "label":
                return column.values[span]
            if slots is None:
                return column.values[span].astype(np.result_type(column.values, np.nan), copy=False)
            return np.where(slots[span] < 0, np.nan, column.values[slots[span]])

        def work(pair: tuple[Batch, slice]) -> Result:
            return render(*pair, [part_of(column, pair[1]) for column in self.new])

        return progress.track(ordered_map(work, spans_of(self.sumstats.batches)), len(self.sumstats.batches))


def as_integers(values: Array) -> pa.Array:
    missing = np.isnan(values)
    return pa.array(np.where(missing, 0, values).astype(np.int64), mask=missing)


def as_text(column: NewColumn, values: Array) -> pa.Array:
    if column.kind == "label":
        return column.labels.take(as_integers(values))
    if column.kind == "integer":
        return as_integers(values).cast(pa.string())
    return format_logs(values) if column.kind == "log" else format_numbers(values)


def join(parts: list[pa.Array | str], separator: str, missing: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator, null_handling="replace", null_replacement=missing)


def encode(data: bytes | memoryview, compressed: bool) -> bytes | memoryview:
    return bgzf.compress(data) if compressed else data


def write_encoded(file: BinaryIO, header: str, pieces: Iterable[bytes | memoryview], compressed: bool) -> None:
    """Write a header, then `pieces` that `encode` has been through."""
    file.write(encode(header.encode(), compressed))
    for piece in pieces:
        file.write(piece)
    if compressed:
        file.write(bgzf.END_OF_FILE)
