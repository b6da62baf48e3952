"""A stretch of a table's rows that still knows where in the file each came from."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError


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
        line = self.first_line + row if self.line_numbers is None else self.line_numbers[row]
        cell = str(self.columns[column][row].as_py())[:60]
        return DataError(f"{self.label}, {self.unit} {line}: column {self.names[column]!r} has {cell!r}, {problem}")

    def text(self, column: int) -> pa.Array:
        """A column as text, whatever its type."""
        cells = self.columns[column]
        try:
            return cells.cast(pa.string())
        except pa.ArrowException:  # lists, structs and bytes from Parquet
            return pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())
