"""Finding the header and the separator of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from gwas_adapt.errors import DataError
from gwas_adapt.io.columns import ROLE_NAMES, plain
from gwas_adapt.limits import MAX_TABLE_COLUMNS

BLANKS = " "  # as a separator: any stretch of spaces and tabs
_SEPARATORS = ("\t", ",", ";", "|", BLANKS)
_SAMPLE_LINES = 300
_TAIL_LINES = 20
_WORD = re.compile(r'"(?:[^"]|"")*"(?=[ \t]|$)|[^ \t]+')
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_COMMENT = re.compile(r"\s*\"?#(?!N/?A\b|DIV/0!|VALUE!|NUM!)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    separator: str
    header_lines: int  # how many lines come before the data
    width: int  # cells in a line, which may end in empty ones that have no name
    header: tuple[str, ...] = ()  # the header's own cells in plain form, to know it again after `cat`
    quoted: bool = True
    single_spaced: bool = False
    fixed: bool = False  # one of PLINK's formats: any blanks separate, and nothing else is repaired


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_total(name: str) -> bool:
    """Whether a row of this name is the sum that a spreadsheet puts under a table."""
    return plain(name) in ("total", "totals", "grand_total", "sum")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def split_line(line: str, separator: str, quoted: bool = True) -> list[str]:
    if '"' not in line or not quoted:
        return line.split() if separator == BLANKS else line.split(separator)
    if separator == BLANKS:
        words = _WORD.findall(line)
        return [w[1:-1].replace('""', '"') if len(w) > 1 and w[0] == w[-1] == '"' else w for w in words]
    try:
        line = re.sub(f'" +(?={re.escape(separator)}|$)', '"', line)  # padding after a closing quote
        return next(csv.reader([line], delimiter=separator, strict=True, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def header_cells(line: str, separator: str) -> list[str]:
    # NumPy's savetxt writes "# " before the first name.
    return [cell.strip() for cell in without_empty_end(split_line(re.sub(r"^#+ +", "", line), separator))]


def numbered_lines(data: bytes) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(rb"[^\n]*\n", data), 1):
        yield number, match[0][:-1].decode()


@dataclass(frozen=True)
class _Body:
    """What the last of a file's first lines look like under each separator. They are surely data."""

    widths: dict[str, int]  # the usual number of cells
    filled: dict[str, int]  # the same, less empty cells at the end
    tabs_only: bool  # no cell has a space inside, so a header that fits by its tabs has spaces only inside its names

    @classmethod
    def of(cls, lines: list[str]) -> "_Body":
        body = [line for line in lines if not is_comment(line)]
        tail = body[len(body) // 2 :][-_TAIL_LINES:] or lines[-1:]
        rows = {separator: [split_line(line, separator) for line in tail] for separator in _SEPARATORS}
        widths = {s: Counter(map(len, cells)).most_common(1)[0][0] for s, cells in rows.items()}
        filled = {
            s: max(len(without_empty_end(row)) for row in cells if len(row) == widths[s]) for s, cells in rows.items()
        }
        has_spaces = any(" " in cell.strip() for row in rows["\t"] for cell in row)
        return cls(widths, filled, not has_spaces and widths["\t"] > 1)


class _Merit(NamedTuple):
    """Of a line as the header. Earlier fields count first."""

    has_known_names: bool
    fit: int  # 2 if it has as many cells as the data, and 1 if one fewer, as over R's row names
    known_names: int
    is_plain_text: bool


def detect_layout(label: str, data: bytes, is_known: Callable[[str], bool]) -> Layout:
    """The header is the line that has known names and as many cells as the data below it."""
    content = ((n, line) for n, line in numbered_lines(data) if not is_blank(line) and not line.startswith("##"))
    lines = list(islice(content, _SAMPLE_LINES))
    if not lines:
        raise DataError(f"{label}: the file is empty. Check the step that wrote it.")
    texts = [line for _, line in lines]
    body = _Body.of(texts)
    place, separator = _find_header(label, texts, body, is_known)
    number, line = lines[place]
    names = header_cells(line, separator)
    usual_width = body.widths[separator]
    if len(names) > 1:
        _refuse_data_above(label, lines[:place], number, separator, usual_width)
    rows = [split_line(text, separator) for text in texts[place + 1 :] if not is_comment(text)]
    header = tuple(map(plain, names))
    names = _with_row_names(names, [row for row in rows if tuple(map(plain, row)) != header])
    width = usual_width if body.filled[separator] <= len(names) < usual_width else len(names)
    return Layout(names, separator, number, width, header, single_spaced=line == " ".join(line.split()))


def _find_header(label: str, lines: list[str], body: _Body, is_known: Callable[[str], bool]) -> tuple[int, str]:
    """Its index among `lines`, and its separator."""

    def merit_of(line: str, separator: str) -> _Merit:
        cells = header_cells(line, separator)
        if len(cells) > MAX_TABLE_COLUMNS:
            raise DataError(
                f"{label}: {len(cells):,} columns, and the limit is {MAX_TABLE_COLUMNS:,}. Cut out those needed."
            )
        numbers = sum(map(is_number, cells))
        known = sum(map(is_known, cells))
        known = 0 if numbers >= known else known
        filled = body.filled[separator]
        fit = 2 if filled <= len(cells) <= body.widths[separator] else int(len(cells) + 1 == filled)
        if len(cells) == 1 and max(body.widths.values()) > 1:
            fit = min(fit, 1)
        return _Merit(known > 0, fit, known, not is_comment(line) and not numbers)

    best: _Merit | None = None
    found = 0, BLANKS
    for place, line in enumerate(lines):
        separator = max(_SEPARATORS, key=lambda s: (merit_of(line, s), len(header_cells(line, s))))
        if separator == BLANKS and body.tabs_only and len(header_cells(line, "\t")) == body.widths["\t"]:
            separator = "\t"
        merit = merit_of(line, separator)
        if best is None or merit > best:
            best, found = merit, (place, separator)
        elif (
            best.has_known_names
            and best.fit
            and not is_comment(line)
            and _is_data(line, found[1], body.widths[found[1]])
        ):
            break
    return found


def _is_data(line: str, separator: str, width: int) -> bool:
    cells = split_line(line, separator)
    return len(cells) == width and any(map(is_number, cells))


def _refuse_data_above(label: str, above: list[tuple[int, str]], header: int, separator: str, width: int) -> None:
    """A sorted file has its header among the rows, and those above it must not pass for a title."""
    for number, line in above:
        cells = without_empty_end(split_line(line, separator))
        numbers = sum(map(is_number, cells))
        if not is_comment(line) and _is_data(line, separator, width) and len(cells) == width <= 3 * numbers:
            raise DataError(
                f"{label}, line {number}: this looks like data, but the header is below it on line {header}. "
                "Move the header to the top, or start this line with # if it is a comment."
            )


def _with_row_names(names: list[str], rows: list[list[str]]) -> list[str]:
    """R's write.table starts each row with its name, and leaves that column out of the header."""
    unnamed = bool(names) and names[0] == ""
    if not rows or not (unnamed or sum(len(without_empty_end(row)) == len(names) + 1 for row in rows) > len(rows) / 2):
        return names
    labels = [row[0].strip() for row in rows]
    # After `cat` the numbers start again, but two neighbours are still never the same.
    distinct = all(map(str.__ne__, labels, labels[1:])) and len(set(labels)) > len(labels) / 30
    numbered = all(label.isdigit() for label in labels)
    has_id = any(plain(name) in ROLE_NAMES["id"] for name in names)
    if distinct and not numbered and not has_id:
        return ["ID", *names[unnamed:]]
    if not unnamed and distinct and (numbered or all(row[0] in row[1:] for row in rows)):
        return ["row_names", *names]
    return names
