"""A stretch of a table's rows that still knows where in the file each came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TypeVar

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.run.parallel import ordered_map

Result = TypeVar("Result")


@dataclass(frozen=True)
class Batch:
    label: str
    names: list[str]
    columns: Mapping[int, pa.Array]  # by column number; text as typed, unless the file or the reader had types
    rows: int
    first_line: int
    line_numbers: Array | None = None  # where lines were skipped
    unit: str = "line"
    decimal_comma: bool = False  # whether the separator suggests it

    def error(self, row: int, column: int, problem: str) -> DataError:
        return DataError(f"{self.cell_at(row, column)}, {problem}")

    def cell_at(self, row: int, column: int) -> str:
        """Where a cell is and what it holds, to start a message."""
        line = self.first_line + row if self.line_numbers is None else self.line_numbers[row]
        cell = str(self.columns[column][row].as_py())[:60]
        return f"{self.label}, {self.unit} {line}: column {self.names[column]!r} has {cell!r}"

    def only(self, wanted: Array) -> "Batch":
        """The rows of a mask."""
        rows = np.flatnonzero(wanted)
        lines = self.first_line + rows if self.line_numbers is None else self.line_numbers[rows]
        columns = {index: cells.take(rows) for index, cells in self.columns.items()}
        return replace(self, columns=columns, rows=len(rows), line_numbers=lines)

    def text(self, column: int) -> pa.Array:
        """A column as text, whatever its type."""
        cells = self.columns[column]
        try:
            return cells.cast(pa.string())
        except pa.ArrowException:  # lists, structs and bytes from Parquet
            return pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())


def spans_of(batches: Sequence[Batch]) -> list[tuple[Batch, slice]]:
    """Each batch, and its rows in the whole table."""
    stops = accumulate(batch.rows for batch in batches)
    return [(batch, slice(stop - batch.rows, stop)) for batch, stop in zip(batches, stops, strict=True)]


def map_batches(batches: Sequence[Batch], compute: Callable[[Batch, slice], Result]) -> Iterator[Result]:
    """`compute` of each batch and its rows in the whole table, on the thread budget."""
    return ordered_map(lambda pair: compute(*pair), spans_of(batches))


def take_rows(batches: Sequence[Batch], columns: Sequence[int], rows: Array) -> Batch:
    """A few rows of the whole table, in the order given."""
    first = batches[0]
    order = np.argsort(rows, kind="stable")
    ascending = rows[order]

    def take(batch: Batch, span: slice) -> list[pa.Array]:
        inside = ascending[slice(*np.searchsorted(ascending, [span.start, span.stop]))] - span.start
        return [batch.columns[column].take(inside) for column in columns] if len(inside) or batch is first else []

    parts = zip(*filter(None, map_batches(batches, take)), strict=True)
    taken = [pa.concat_arrays(cells).take(np.argsort(order)) for cells in parts]
    by_column = dict(zip(columns, taken, strict=True))
    return replace(first, columns=by_column, rows=len(rows), first_line=1, line_numbers=None, unit="row")


def offsets_of(cells: pa.Array) -> Array:
    """Where each cell starts in the array's text, and where the last one ends."""
    width = np.int64 if cells.type == pa.large_string() else np.int32
    return np.frombuffer(cells.buffers()[1], width, len(cells) + 1, cells.offset * np.dtype(width).itemsize)


def bytes_of(cells: pa.Array) -> memoryview:
    """The cells' text end to end, without a copy."""
    offsets = offsets_of(cells)
    return memoryview(cells.buffers()[2] or b"").cast("B")[offsets[0] : offsets[-1]]
