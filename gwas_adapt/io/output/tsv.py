"""Tab-separated output."""

from collections.abc import Sequence
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.results import ResultTable, as_text, encode, join, write_encoded
from gwas_adapt.io.tables.batch import Batch, bytes_of

_UNQUOTED = csv.WriteOptions(include_header=False, batch_size=1 << 13, delimiter="\t", quoting_style="none")


def _quoted_if_needed(cells: pa.Array) -> pa.Array:
    """A cell with a tab or an opening quote is quoted. A line break becomes a space: a row is one line."""
    cells = pc.replace_substring_regex(cells, r"[\r\n]", " ")
    quoted = join(['"', pc.replace_substring(cells, '"', '""'), '"'], "")
    return pc.if_else(pc.match_substring_regex(cells, r'\t|^ *"'), quoted, cells)


def tsv_lines(columns: Sequence[pa.Array]) -> memoryview:
    filled = [cells.fill_null("NA") if cells.null_count else cells for cells in columns]
    sink = pa.BufferOutputStream()
    try:
        csv.write_csv(pa.record_batch(filled, [""] * len(filled)), sink, _UNQUOTED)
    except pa.ArrowInvalid:  # a cell has a tab, a quote or a line break
        *others, last = map(_quoted_if_needed, filled)
        return bytes_of(join([*others, join([last, "\n"], "")], "\t"))
    return memoryview(sink.getvalue()).cast("B")


def tsv_text(rows: Sequence[Sequence[object]]) -> str:
    columns = [pa.array([str(cell) for cell in column], pa.string()) for column in zip(*rows, strict=True)]
    return bytes(tsv_lines(columns)).decode()


def write_tsv(file: BinaryIO, table: ResultTable, compressed: bool) -> None:
    def render(batch: Batch, _: slice, values: list[Array]) -> bytes | memoryview:
        columns = [*map(batch.text, table.kept), *map(as_text, table.new, values)]
        return encode(tsv_lines(columns), compressed)

    write_encoded(file, tsv_text([table.names]), table.map(render), compressed)
