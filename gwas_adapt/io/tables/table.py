"""Opening any table, text or Parquet, as a stream of batches."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, TypeVar

import pyarrow as pa

from gwas_adapt import progress
from gwas_adapt.errors import DataError
from gwas_adapt.io.columns import is_known, plain
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.delimited import parse_block
from gwas_adapt.io.tables.layout import (
    BLANKS,
    Layout,
    detect_layout,
    is_blank,
    is_comment,
    numbered_lines,
    split_line,
)
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.limits import MAX_TABLE_COLUMNS
from gwas_adapt.parallel import ordered_map

Result = TypeVar("Result")

_PARQUET_BATCH_ROWS = 1 << 17
_FIRST_ROWS = 200
_NOT_DATA = re.compile(r"(track|browser)\s|\"?(chrom|chr|seqnames)\W+(chrom)?start", re.IGNORECASE)


class Table:
    """Its header is known on opening, and its rows can be read once."""

    format: str
    label: str
    names: list[str]
    size: int | None

    def read(
        self,
        convert: Callable[[Batch], Result],
        wanted: Sequence[int] | None = None,
        numeric: Collection[int] = (),
    ) -> Iterator[Result]:
        """`convert` of each batch, in order, run on the thread budget."""
        wanted = range(len(self.names)) if wanted is None else wanted

        def work(piece: Any) -> list[Result]:
            batch = self._parse(piece, wanted, numeric)
            return [convert(batch)] if batch.rows else []

        return chain.from_iterable(ordered_map(work, self._pieces(wanted)))

    def first_cells(self, column: int) -> list[str]:
        """The text of a column in the first rows, without reading on."""
        raise NotImplementedError

    def _pieces(self, wanted: Sequence[int]) -> Iterator[Any]:
        raise NotImplementedError

    def _parse(self, piece: Any, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        raise NotImplementedError


class TextTable(Table):
    format = "text"

    def __init__(self, source: Source, first: TextBlock, rest: Iterator[TextBlock], layout: Layout) -> None:
        self.label, self.size, self.names, self.layout = source.label, source.size, layout.names, layout
        skipped = layout.header_lines
        data = first.data.split(b"\n", skipped)[-1]
        self.first = TextBlock(data, 1 + skipped, first.lines - skipped)
        self._rest = rest

    def first_cells(self, column: int) -> list[str]:
        lines = (line for _, line in islice(numbered_lines(self.first.data), _FIRST_ROWS))
        rows = (split_line(line, self.layout.separator, self.layout.quoted) for line in lines)
        return [cells[column] for cells in rows if len(cells) == self.layout.width > column]

    def _pieces(self, wanted: Sequence[int]) -> Iterator[TextBlock]:
        return chain([self.first] if self.first.lines else [], self._rest)

    def _parse(self, piece: TextBlock, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        return parse_block(self.label, piece, self.layout, wanted, numeric)


class ParquetTable(Table):
    format = "parquet"

    def __init__(self, source: Source) -> None:
        from pyarrow import parquet

        self.label, self.size = source.label, source.size
        self._content = source.path if source.is_plain_file else pa.py_buffer(source.read_all())
        source.close()
        with self._decoding():
            self._metadata = parquet.read_metadata(self._content)
            schema = self._metadata.schema.to_arrow_schema()
        self.names, self.metadata = schema.names, self._metadata.metadata or {}
        if len(self.names) > MAX_TABLE_COLUMNS or len(set(self.names)) < len(self.names):
            raise DataError(f"{self.label}: give at most {MAX_TABLE_COLUMNS:,} columns, each with its own name.")

    def first_cells(self, column: int) -> list[str]:
        first = next(self._decode(0, [column]), None) if self._metadata.num_rows else None
        return [] if first is None else [str(cell) for cell in first.column(0)[:_FIRST_ROWS].to_pylist()]

    def _pieces(self, wanted: Sequence[int]) -> Iterator[tuple[int, pa.RecordBatch | int]]:
        """The first row of each piece, and either its rows or a small row group for a worker to decode."""
        row = 1
        for group in range(self._metadata.num_row_groups):
            if (rows := self._metadata.row_group(group).num_rows) <= _PARQUET_BATCH_ROWS:
                yield from [(row, group)] if rows else []
                row += rows
            else:
                for records in self._decode(group, wanted):
                    yield row, records
                    row += len(records)
            progress.report((group + 1) / self._metadata.num_row_groups)

    def _decode(self, group: int, wanted: Sequence[int]) -> Iterator[pa.RecordBatch]:
        from pyarrow import parquet

        with self._decoding(), parquet.ParquetFile(self._content, metadata=self._metadata, pre_buffer=False) as file:
            names = [self.names[index] for index in wanted]
            yield from file.iter_batches(_PARQUET_BATCH_ROWS, [group], names, use_threads=False)

    def _parse(self, piece: tuple[int, pa.RecordBatch | int], wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        row, records = piece
        if isinstance(records, int):
            (records,) = self._decode(records, wanted)
        columns = {index: records.column(self.names[index]) for index in wanted}
        return Batch(self.label, self.names, columns, len(records), row, unit="row")

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise DataError(f"{self.label}: the Parquet file is cut off or damaged ({error}). Copy it again.") from None


def start_text(source: Source) -> tuple[TextBlock, Iterator[TextBlock]]:
    if source.kind != "text":
        raise DataError(f"{source.label}: this is a {source.kind} file, where a table is needed.")
    blocks = source.text_blocks()
    return next(blocks, TextBlock(b"", 1, 0)), blocks


def text_table(source: Source, first: TextBlock, rest: Iterator[TextBlock], also_known: Collection[str]) -> TextTable:
    extra = set(map(plain, also_known))
    layout = detect_layout(source.label, first.data, lambda name: is_known(name) or plain(name) in extra)
    return TextTable(source, first, rest, layout)


def open_table(path: str, warnings: list[str], also_known: Collection[str] = ()) -> Table:
    """`also_known` are names that the user gave, which help to find the header."""
    source = Source(path, warnings)
    return ParquetTable(source) if source.kind == "parquet" else text_table(source, *start_text(source), also_known)


def open_headerless(path: str, warnings: list[str], names: Sequence[str], least: int) -> TextTable:
    source = Source(path, warnings)
    return headerless_table(source, *start_text(source), names, least)


def headerless_table(
    source: Source, first: TextBlock, rest: Iterator[TextBlock], names: Sequence[str], least: int
) -> TextTable:
    """A table whose columns are known by their order, such as BED."""
    path = source.label
    header: list[str] = []
    for number, line in numbered_lines(first.data):
        if line.startswith(("#CHROM\t", "#FID", "#IID")) and "start" not in line.lower():
            header = line[1:].split()
        if is_blank(line) or is_comment(line) or _NOT_DATA.match(line):
            continue
        separator = "\t" if line.count("\t") >= least - 1 else BLANKS
        if len(line.split()) < least and not header:
            separator = next((mark for mark in ";," if line.count(mark) >= least - 1), separator)
        width = len(split_line(line, separator))
        if width < least and not header:
            raise DataError(f"{path}, line {number}: {width} cells, where this format has {', '.join(names[:least])}.")
        labels = header or [*names, *(f"column {index + 1}" for index in range(len(names), width))][:width]
        return TextTable(source, first, rest, Layout(labels, separator, number - 1, len(labels)))
    raise DataError(f"{path}: the file has no rows. Check the step that wrote it.")
