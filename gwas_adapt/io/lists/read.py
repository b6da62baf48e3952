"""Reading a list, whatever its form."""

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.bed import BED_COLUMNS, is_bed, parse_intervals
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.columns import is_key, plain
from gwas_adapt.io.lists import free_text
from gwas_adapt.io.lists.entries import Entry, PlaceList, check_length
from gwas_adapt.io.lists.grammar import RSID
from gwas_adapt.io.lists.tables import CATALOG_BUILD, KNOWN_NAMES, LIKE_A_PLACE, ListTable, catalog_rows
from gwas_adapt.io.tables.layout import header_cells, is_blank, is_comment
from gwas_adapt.io.tables.source import Source
from gwas_adapt.io.tables.table import ParquetTable, open_headerless, start_text, text_table


def read_list(path: str, findings: Findings) -> PlaceList:
    if is_bed(path):
        return _of_bed(path, findings)
    source = Source(path, findings)
    if source.kind == "parquet":
        return ListTable(ParquetTable(source)).read(path, findings)
    first, rest = start_text(source)
    blocks = [first]
    for block in rest:
        check_length(path, block.first_line + block.lines - 2)
        blocks.append(block)
    text = b"".join(block.data for block in blocks).decode()
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not is_blank(line)]
    if (of_catalog := catalog_rows([line for _, line in lines])) is not None:
        return PlaceList.of(path, "GWAS Catalog", CATALOG_BUILD, of_catalog)
    cells = (cell for _, line in lines[:20] for separator in " \t,;|" for cell in header_cells(line, separator))
    if any(is_key(cell) or plain(cell) in KNOWN_NAMES for cell in cells):
        table = text_table(source, first, iter(blocks[1:]), KNOWN_NAMES)
        is_data = any(RSID.search(name) or LIKE_A_PLACE.match(name) for name in table.names)
        if not is_data and (listed := ListTable(table)).is_usable:
            return listed.read(path, findings)
    check_length(path, text.count("rs"))
    if not (lines := [own for own in lines if not (is_comment(own[1]) or own[1].startswith(("track ", "browser ")))]):
        raise DataError(f"{path}: the file has no rows. Check the step that wrote it.")
    return PlaceList.of(path, "list", None, free_text.entries_in(path, lines))


def _of_bed(path: str, findings: Findings) -> PlaceList:
    bed = open_headerless(path, findings, BED_COLUMNS, 3)
    parts = list(bed.read(lambda batch: (batch.text(0), *parse_intervals(batch)), range(3)))
    check_length(path, sum(len(part[0]) for part in parts))
    rows = (row for part in parts for row in zip(*(column.tolist() for column in part), strict=True))
    entries = (Entry.at(name or "", start + 1, end) for name, _, start, end in rows)
    return PlaceList.of(path, "bed", build_named_in(bed.preamble), entries)
