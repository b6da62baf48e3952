"""Reading a list, whatever its form."""

from collections.abc import Iterator

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.bed import BED_COLUMNS, is_bed, parse_intervals
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.columns import is_key, plain
from gwas_adapt.io.lists import free_text
from gwas_adapt.io.lists.cells import at, is_rounded, places_in, rsids_in
from gwas_adapt.io.lists.entries import Entry, PlaceList, check_length
from gwas_adapt.io.lists.tables import CATALOG_BUILD, NAMES, ListTable, catalog_rows
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.layout import is_blank, is_comment
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.io.tables.table import ParquetTable, Table, open_headerless, start_text, text_table

_KNOWN_NAMES = [name for names in NAMES.values() for name in names]
_HEADER_LINES = 20


def read_list(path: str, findings: Findings) -> PlaceList:
    if is_bed(path):
        bed = open_headerless(path, findings, BED_COLUMNS, 3)
        entries = (entry for part in bed.read(_of_bed, range(3)) for entry in part)
        return PlaceList.of(path, "bed", build_named_in(bed.preamble), entries)
    source = Source(path, findings)
    if source.kind == "parquet":
        return _of_table(path, ParquetTable(source), findings)
    blocks = list(_blocks(source))
    lines = [line for block in blocks for line in block.data.decode().split("\n") if not is_blank(line)]
    if (of_catalog := catalog_rows(lines)) is not None:
        return PlaceList.of(path, "GWAS Catalog", CATALOG_BUILD, of_catalog)
    if _has_header(lines):
        table = text_table(source, blocks[0], iter(blocks[1:]), _KNOWN_NAMES)
        if ListTable(table).is_usable and not _names_a_variant(" ".join(table.names)):
            return _of_table(path, table, findings)
    lines = [line for line in lines if not is_comment(line) and not line.startswith(("track ", "browser "))]
    if any(is_rounded(cell) for line in lines[:1000] for cell in free_text.cells_of(line)[1:3]):
        raise DataError(f"{path}: its positions were rounded, as a spreadsheet does. Give the original file.")
    return PlaceList.of(path, "list", None, free_text.entries_in(lines))


def _blocks(source: Source) -> Iterator[TextBlock]:
    first, rest = start_text(source)
    check_length(source.label, (source.likely_lines(first) or 0) // 2)  # the estimate is rough
    yield first
    for block in rest:
        check_length(source.label, block.first_line)
        yield block


def _names_a_variant(line: str) -> bool:
    return bool(rsids_in(line) or places_in(line))


def _has_header(lines: list[str]) -> bool:
    """Whether a line with a known name comes before any variant."""
    for line in lines[:_HEADER_LINES]:
        if _names_a_variant(line) and not is_comment(line):
            return False
        if any(is_key(cell) or plain(cell) in _KNOWN_NAMES for cell in free_text.cells_of(line)):
            return True
    return False


def _of_table(path: str, table: Table, findings: Findings) -> PlaceList:
    check_length(path, table.likely_rows or 0)
    listed = ListTable(table)
    if not listed.is_usable:
        raise DataError(
            f"{table.label} has no variant ID, or chromosome and position, among {list_names(table.names)}. "
            "Call them SNP, or CHR and BP, or CHR, START and END."
        )
    return PlaceList.of(path, "GWAS Catalog" if listed.is_catalog else "table", listed.build, listed.entries(findings))


def _of_bed(batch: Batch) -> list[Entry]:
    _, start, end = parse_intervals(batch)
    rows = zip(batch.text(0).to_pylist(), start.tolist(), end.tolist(), strict=True)
    return [at(chrom, first + 1, last) for chrom, first, last in rows]
