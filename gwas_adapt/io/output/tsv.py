"""Tab-separated output."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.results import ResultTable, as_text, bytes_of, encode, join, write_encoded
from gwas_adapt.io.tables.batch import Batch


def _quoted_if_needed(cells: pa.Array) -> pa.Array:
    """A cell with a tab or an opening quote is quoted. A line break becomes a space: a row is one line."""
    cells = pc.replace_substring_regex(cells, r"[\r\n]", " ")
    quoted = join(['"', pc.replace_substring(cells, '"', '""'), '"'], "")
    return pc.if_else(pc.match_substring_regex(cells, r'\t|^ *"'), quoted, cells)


def tsv_lines(columns: Sequence[pa.Array]) -> memoryview:
    def joined(cells: Sequence[pa.Array]) -> memoryview:
        return bytes_of(join([*cells[:-1], join([cells[-1], "\n"], "", "NA")], "\t", "NA"))

    data = joined(columns)
    codes = np.frombuffer(data, np.uint8)
    if np.count_nonzero(codes <= ord("\r")) == len(columns) * len(columns[0]) and ord('"') not in codes:
        return data
    return joined([_quoted_if_needed(cells) for cells in columns])


def tsv_text(rows: Sequence[Sequence[object]]) -> str:
    columns = [pa.array([str(cell) for cell in column], pa.string()) for column in zip(*rows, strict=True)]
    return bytes(tsv_lines(columns)).decode()


def write_tsv(file: BinaryIO, table: ResultTable, compressed: bool) -> None:
    def render(batch: Batch, _: slice, values: list[Array]) -> bytes | memoryview:
        columns = [*map(batch.text, table.kept), *map(as_text, table.new, values)]
        return encode(tsv_lines(columns), compressed)

    write_encoded(file, tsv_text([table.names]), table.map(render), compressed)
