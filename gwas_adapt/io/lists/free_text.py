"""Lists with no header. A line is a row, with a chromosome and one or two positions in columns, or else it is text."""

import re
from collections.abc import Iterator

from gwas_adapt.errors import DataError
from gwas_adapt.io.lists.entries import Entry
from gwas_adapt.io.lists.grammar import CHROMOSOME, DASH, RSID, NotUnderstoodError, at, paired, places_in
from gwas_adapt.io.tables.layout import split_line
from gwas_adapt.io.tables.numbers import is_position

_CELL = r"\d[\d.,' ]*(?:e\+?\d+)?(?:[km]b)?"
_NOT_A_SCORE = r"(?!\d(?:\.\d+)?(?:\t|$))"  # as 1 and 0.05 are, where an end could stand
_ROW = rf"({CHROMOSOME})(?:\.0)?\t({_CELL})(?:(?:{DASH}|\t{_NOT_A_SCORE})({_CELL}))?(?:\t|$)"
# Up to two columns come before the chromosome, such as a row's number, a bin or a name.
_ROWS = [re.compile(r"[^\t]*\t" * before + _ROW, re.IGNORECASE) for before in range(3)]
_LIKE_A_POSITION = re.compile(r"(?<![\w.])(?:\d{5,}|\d+(?:,\d{3})+|\d[.,]?\d*e\+?\d+)", re.IGNORECASE)
_LIKE_A_PLACE = re.compile(rf"(?<![\w.]){CHROMOSOME}: ?\d|\bchr\w\w?[\s_-]+\d|(?<![a-z])[km]b\b", re.IGNORECASE)
_ID_RANGE = re.compile(rf"rs\d+{DASH}rs\d", re.IGNORECASE)
_WORD = re.compile(r"[^\s,;|\"()]*[a-z][^\s,;|\"()]*", re.IGNORECASE)


def entries_in(path: str, lines: list[tuple[int, str]]) -> Iterator[Entry]:
    """Lines of words above the first variant or place are titles."""
    sample = [line for _, line in lines[:200]]
    row, has_ends = _form_of_rows(path, [_in_columns(line) for line in sample])
    is_titled = row is not None or any(re.search(r"\d[:_]\d|\brs\d", line, re.IGNORECASE) for line in sample)
    for number, line in lines:
        try:
            found = row.match(_in_columns(line)) if row else None
            entries = _of_row(found, has_ends) if found else _of_text(line, is_titled)
        except NotUnderstoodError as error:
            raise DataError(f"{path}, line {number}: {error}. Correct it, or put # before a comment.") from None
        is_titled = is_titled and not entries
        yield from entries


def _in_columns(line: str) -> str:
    """With one tab between cells."""
    line = re.sub(r"(?i)(?<=\d) (?=[km]b\b)", "", " ".join(re.split("[ \u00a0\u202f]+", line)))
    has_blanks = re.search(r"[^,\s] +[^,\s]", line) and not re.match(r"[^ ]*,(?!\d{3}[, ])", line)
    separator = next((mark for mark in "\t;|" if mark in line), " " if has_blanks else ",")
    cells = (cell.strip(' ,"') for cell in split_line(line.strip(), separator))
    return "\t".join(part for cell in cells for part in ([cell] if is_position(cell) else cell.split()))


def _form_of_rows(path: str, lines: list[str]) -> tuple[re.Pattern[str] | None, bool]:
    """The form that most lines have, and whether they have ends. Columns after a place are only notes on it."""
    fits = [[found for line in lines if (found := row.match(line)) and ":" not in found[0]] for row in _ROWS]
    best, *rivals = (own for own in fits if len(own) == max(map(len, fits)))
    if best and rivals and best[0][2].isdecimal() and len(best[0][2]) < 3 and best[0][1].isdecimal():
        if not all(found[3] for found in rivals[0]):
            raise DataError(f"{path}: its first number may be a row's or a chromosome. Add a header: CHR START END.")
        best = rivals[0]
    return (best[0].re, any(found[3] for found in best)) if best else (None, False)


def _of_row(found: re.Match[str], has_ends: bool) -> list[Entry]:
    """A start and an end in two columns count from 0, as in BED."""
    chrom, first, last = found.groups()
    if has_ends and not last:
        raise NotUnderstoodError("it has no end, and other lines have")
    place = at(chrom, first, last, from_zero=bool(last) and found.string[found.end(2) : found.start(3)] == "\t")
    later = _LIKE_A_POSITION.findall(found.string[found.end() :])
    if not last and (ends := [text for text in later if at(chrom, text).last > place.last]):
        raise NotUnderstoodError(f"{ends[0]} may be an end. Add a header, such as CHR START END")
    names = RSID.findall(found.string)
    return paired(names, [place]) if len(names) == 1 else [*map(Entry, names), place]


def _of_text(line: str, may_be_title: bool) -> list[Entry]:
    """Words beside one variant are notes on it. In a run of variants, those with a digit are IDs."""
    places, rest = places_in(line)
    names = RSID.findall(rest)
    ends = {str(end) for place in places for end in (place.first, place.last)}
    strays = [text for text in _LIKE_A_POSITION.findall(rest) if text not in ends]
    words = [word for word in _WORD.findall(rest) if not RSID.search(word)]
    ids = [word for word in words if re.search(r"[a-z].*\d", word, re.IGNORECASE) and not word[0].isdigit()]
    # One number beside an ID can only repeat its position, as in a .bim.
    if len(strays) > (bool(names or ids) and not places) or _LIKE_A_PLACE.search(rest) or _ID_RANGE.search(rest):
        raise NotUnderstoodError(f"{line.strip()[:60]!r} is not wholly IDs and places such as 6:25000000-34000000")
    if names or places:
        return paired(names, places) if max(len(names), len(places)) < 2 else [*map(Entry, names + ids), *places]
    if not words:
        raise NotUnderstoodError(f"{line.strip()[:60]!r} has no ID, and no chromosome with a position")
    return [] if may_be_title and words != ids else list(map(Entry, ids or words))
