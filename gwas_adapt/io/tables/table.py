"""Opening any table, text or Parquet, as a stream of batches."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, TypeVar
from urllib.parse import unquote

import pyarrow as pa

from gwas_adapt.arrays import blocks
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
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
from gwas_adapt.io.tables.sets import parquet_parts
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.limits import MAX_TABLE_COLUMNS
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

Result = TypeVar("Result")

_PARQUET_BATCH_ROWS = 1 << 17
_FIRST_ROWS = 200
_PREVIEW_BYTES, _PREVIEW_ROWS = 1 << 19, 5000
_NOT_DATA = re.compile(r"(track|browser)\s|\"?(chrom|chr|seqnames)\W+(chrom)?start", re.IGNORECASE)


class Table:
    """Its header is known on opening, and its rows can be read once."""

    format: str
    label: str
    names: list[str]
    size: int | None
    free_columns: Sequence[int] = ()  # named by the user, as a VCF's traits are
    likely_rows: int | None = None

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

    def preview(self) -> Batch | None:
        """The first rows, without reading on. None if there are none, or if reading them is an error."""
        try:
            batch = self._parse(self._first_piece(), range(len(self.names)), ())
        except DataError:
            return None
        return batch if batch.rows else None

    def first_cells(self, column: int) -> list[str]:
        """The text of a column in the first rows, without reading on."""
        first = self._previewed
        return [] if first is None else [str(cell) for cell in first.columns[column][:_FIRST_ROWS].to_pylist()]

    @cached_property
    def _previewed(self) -> Batch | None:
        return self.preview()

    def _first_piece(self) -> Any:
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
        *before, data = first.data.split(b"\n", skipped)
        self.preamble = b"\n".join(before).decode()  # the lines before the data
        self.first = TextBlock(data, first.first_line + skipped, first.lines - skipped)
        self._rest = rest
        self.likely_rows = source.likely_lines(first)

    def _first_piece(self) -> TextBlock:
        data = self.first.data[: self.first.data.find(b"\n", _PREVIEW_BYTES) + 1 or None]
        return TextBlock(data or b"\n", self.first.first_line, max(data.count(b"\n"), 1))

    def first_cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self._first_rows if len(cells) == self.layout.width > column]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        lines = (line for _, line in islice(numbered_lines(self.first.data), _FIRST_ROWS) if not is_comment(line))
        return [split_line(line, self.layout.separator, self.layout.quoted) for line in lines]

    def _pieces(self, wanted: Sequence[int]) -> Iterator[TextBlock]:
        return chain([self.first] if self.first.lines else [], self._rest)

    def _parse(self, piece: TextBlock, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        return parse_block(self.label, piece, self.layout, wanted, numeric)


class ParquetTable(Table):
    format = "parquet"

    def __init__(self, source: Source, constants: Mapping[str, str] | None = None) -> None:
        """`constants` are further columns, each with one value."""
        from pyarrow import parquet

        self.label, self.size = source.label, source.size
        self._content = source.path if source.is_plain_file else pa.py_buffer(source.read_all())
        source.close()
        with self._decoding():
            self._metadata = parquet.read_metadata(self._content)
            schema = self._metadata.schema.to_arrow_schema()
        self._constants = {name: value for name, value in (constants or {}).items() if name not in schema.names}
        self.names = [*schema.names, *self._constants]
        self.metadata = self._metadata.metadata or {}
        if len(self.names) > MAX_TABLE_COLUMNS or len(set(self.names)) < len(self.names):
            raise DataError(f"{self.label}: give at most {MAX_TABLE_COLUMNS:,} columns, each with its own name.")
        self.likely_rows = self._metadata.num_rows

    def _first_piece(self) -> tuple[int, pa.RecordBatch]:
        groups = (
            number for number in range(self._metadata.num_row_groups) if self._metadata.row_group(number).num_rows
        )
        if (group := next(groups, None)) is None:
            raise DataError(f"{self.label} has no rows.")
        return 1, next(self._decode(group, range(len(self.names)), _PREVIEW_ROWS))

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

    def _decode(self, group: int, wanted: Sequence[int], rows: int = _PARQUET_BATCH_ROWS) -> Iterator[pa.RecordBatch]:
        from pyarrow import parquet

        with self._decoding(), parquet.ParquetFile(self._content, metadata=self._metadata, pre_buffer=False) as file:
            names = [self.names[index] for index in wanted if self.names[index] not in self._constants]
            yield from file.iter_batches(rows, [group], names, use_threads=False)

    def _parse(self, piece: tuple[int, pa.RecordBatch | int], wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        row, records = piece
        if isinstance(records, int):
            (records,) = self._decode(records, wanted)
        for name, value in self._constants.items():
            records = records.append_column(name, pa.repeat(value, len(records)))
        columns = {index: records.column(self.names[index]) for index in wanted}
        return Batch(self.label, self.names, columns, len(records), row, unit="row")

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise DataError(f"{self.label}: the Parquet file is cut off or damaged ({error}). Copy it again.") from None


class TableSet(Table):
    """Tables with the same columns, one after another. Each is opened when its turn comes."""

    def __init__(self, label: str, first: Table, rest: Sequence[Callable[[], Table]], likely_rows: int | None) -> None:
        self.label, self.format, self.names, self.size = label, first.format, first.names, None
        self._first, self._rest, self.likely_rows = first, rest, likely_rows

    def read(
        self, convert: Callable[[Batch], Result], wanted: Sequence[int] | None = None, numeric: Collection[int] = ()
    ) -> Iterator[Result]:
        for done, opener in enumerate([lambda: self._first, *self._rest]):
            with progress.part(done, 1 + len(self._rest)):
                yield from opener().read(convert, wanted, numeric)

    def _first_piece(self) -> Any:
        return self._first._first_piece()

    def _parse(self, piece: Any, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        """Only for the first piece, since each table parses its own when it is read."""
        return self._first._parse(piece, wanted, numeric)

    def first_cells(self, column: int) -> list[str]:
        return self._first.first_cells(column)


class FirstRows(Table):
    """The start of a table, as if that were all."""

    def __init__(self, whole: Table) -> None:
        self.label, self.format, self.names, self.size = whole.label, whole.format, whole.names, None
        self._whole = whole

    def _pieces(self, wanted: Sequence[int]) -> Iterator[Any]:
        return iter([self._whole._first_piece()])

    def _parse(self, piece: Any, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        return self._whole._parse(piece, wanted, numeric)


class MemoryTable(Table):
    """A data frame's columns."""

    format = "frame"

    def __init__(self, label: str, records: pa.Table) -> None:
        self.label, self.size, self.names = label, None, records.column_names
        self.likely_rows = records.num_rows
        self._records = records.combine_chunks()

    def _first_piece(self) -> slice:
        return slice(0, _PREVIEW_ROWS)

    def _pieces(self, wanted: Sequence[int]) -> Iterator[slice]:
        return iter(blocks(slice(0, self._records.num_rows), _PARQUET_BATCH_ROWS))

    def _parse(self, piece: slice, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        rows = self._records[piece]
        columns = {index: rows.column(index).combine_chunks() for index in wanted}
        return Batch(self.label, self.names, columns, rows.num_rows, piece.start + 1, unit="row")


def open_data_set(folder: str, parts: list[str], findings: Findings) -> Table:
    """A folder of Parquet files. Its subfolders' names, such as chromosome=1, are columns too."""

    def open_part(path: str) -> Table:
        source = Source(path, findings)
        levels = os.path.relpath(os.path.dirname(path), folder).split(os.sep)
        return ParquetTable(
            source, {key: unquote(value) for key, _, value in (n.partition("=") for n in levels if "=" in n)}
        )

    tables = [open_part(path) for path in parts]
    filled = [table for table in tables if table.likely_rows] or tables[:1]
    if odd := next((table for table in filled if table.names != filled[0].names), None):
        raise DataError(f"{odd.label} and {filled[0].label} differ in their columns. The files of a set must be alike.")
    rows = sum(table.likely_rows or 0 for table in filled)
    return TableSet(folder, filled[0], [partial(filled.__getitem__, index) for index in range(1, len(filled))], rows)


def start_text(source: Source) -> tuple[TextBlock, Iterator[TextBlock]]:
    if source.kind != "text":
        raise DataError(f"{source.label}: this is a {source.kind} file, where a table is needed.")
    blocks = source.text_blocks()
    return next(blocks, TextBlock(b"", 1, 0)), blocks


def read_text(path: str, findings: Findings) -> str:
    """All of a small file."""
    first, rest = start_text(Source(path, findings))
    return b"".join(block.data for block in (first, *rest)).decode()


def text_table(source: Source, first: TextBlock, rest: Iterator[TextBlock], also_known: Collection[str]) -> TextTable:
    extra = set(map(plain, also_known))
    layout = detect_layout(source.label, first.data, lambda name: is_known(name) or plain(name) in extra)
    return TextTable(source, first, rest, layout)


def open_table(path: str, findings: Findings, also_known: Collection[str] = ()) -> Table:
    """`also_known` are names that the user gave, which help to find the header."""
    if os.path.isdir(path) and (parts := parquet_parts(path)):
        return open_data_set(path, parts, findings)
    source = Source(path, findings)
    return ParquetTable(source) if source.kind == "parquet" else text_table(source, *start_text(source), also_known)


def open_headerless(path: str, findings: Findings, names: Sequence[str], least: int) -> TextTable:
    """A table whose columns are known by their order, such as BED."""
    source = Source(path, findings)
    first, rest = start_text(source)
    label = source.label
    for number, line in numbered_lines(first.data):
        if is_blank(line) or is_comment(line) or _NOT_DATA.match(line):
            continue
        separator = "\t" if line.count("\t") >= least - 1 else BLANKS
        if len(line.split()) < least:
            separator = next((mark for mark in ";," if line.count(mark) >= least - 1), separator)
        width = len(split_line(line, separator))
        if width < least:
            raise DataError(f"{label}, line {number}: {width} cells, where this format has {', '.join(names[:least])}.")
        columns = [*names, *(f"column {index + 1}" for index in range(len(names), width))][:width]
        return TextTable(source, first, rest, Layout(columns, separator, number - 1, width))
    raise DataError(f"{label}: the file has no rows. Check the step that wrote it.")
