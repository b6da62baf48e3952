"""Lists with no header: pasted names, or columns that are known by what they hold."""

import re
from collections.abc import Iterator

from gwas_adapt.io.lists.cells import at, base_of, is_chromosome, is_missing, is_rounded, paired, places_in, rsids_in
from gwas_adapt.io.lists.entries import Entry
from gwas_adapt.io.tables.layout import is_number

_BETWEEN_CELLS = re.compile(r'[\s;|"]+|,(?!\d{3}(?!\d))|(?<=^\d),|(?<=^\d\d),')
_SAMPLE_LINES = 200


def cells_of(line: str) -> list[str]:
    return [cell for cell in _BETWEEN_CELLS.split(line) if cell]


def entries_in(lines: list[str]) -> Iterator[Entry]:
    """A line that cannot be understood is an entry with no place, unless it is a title above the first entry."""
    sample = [cells_of(line) for line in lines[:_SAMPLE_LINES]]
    is_bed = _has_intervals(sample)
    if not any(_of_line(line, is_bed) for line in lines[:_SAMPLE_LINES]):
        yield from (entry for line in lines for entry in _of_line(line, is_bed) or _other_names(line))
        return
    has_begun = False
    for line in lines:
        found = _of_line(line, is_bed)
        has_begun = has_begun or bool(found) or is_rounded(cells_of(line)[-1])
        if has_begun:
            yield from found or _other_names(line)[:1] or [Entry(place=line.strip())]


def _other_names(line: str) -> list[Entry]:
    return [Entry(cell) for cell in cells_of(line) if not is_number(cell) and not is_missing(cell)]


def _columns_start(cells: list[str]) -> int | None:
    """Where the chromosome is, if a position follows it. UCSC's tables have a bin in front, and others an ID."""
    for start in (1, 0) if len(cells) > 2 and cells[1].lower().startswith("chr") else (0, 1):
        if (
            len(cells) > start + 1
            and is_chromosome(cells[start])
            and base_of(cells[start + 1]) + (cells[start + 1] == "0")
        ):
            return start
    return None


def _has_intervals(rows: list[list[str]]) -> bool:
    """Whether an end follows the position, in every row. Such a file counts from 0, as BED does."""
    pairs = [cells[start + 1 : start + 3] for cells in rows if (start := _columns_start(cells)) is not None]
    return bool(pairs) and all(len(pair) == 2 and base_of(pair[1]) >= max(base_of(pair[0]), 1) for pair in pairs)


def _of_line(line: str, is_bed: bool) -> list[Entry]:
    names = rsids_in(line)
    places = places_in(line)
    cells = cells_of(line)
    if not places and (start := _columns_start(cells)) is not None:
        first = base_of(cells[start + 1])
        last = base_of(cells[start + 2]) if is_bed and len(cells) > start + 2 else 0
        places = [at(cells[start], first + 1, last) if last else at(cells[start], first)]
    if len(names) == 1 and len(places) <= 1:
        return paired(names, places)
    is_of_names = max(len(names), len(places)) >= max(len(cells) / 2, 2)
    others = [cell for cell in cells if is_of_names and not (rsids_in(cell) or places_in(cell)) and cell != "and"]
    return [*map(Entry, names), *places, *_other_names(" ".join(others))]
