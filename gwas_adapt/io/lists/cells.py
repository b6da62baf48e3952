"""Variants and regions as people write them, in a cell or in a line of text."""

import re
from collections.abc import Sequence

from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.lists.entries import Entry
from gwas_adapt.io.tables.numbers import MISSING, is_position, position_of

_CHROMOSOME = r"(?:chr)?(?:\d{1,2}|[XY]|MT?)"
_NUMBER = r"\d{1,3}(?:,\d{3})+(?![\d:])|\d{1,12}(?![\d]|\.\d)"
_RSID = re.compile(r"(?<![a-z\d])rs\d+", re.IGNORECASE)
_PLACE = re.compile(
    rf"(?<![\w.:])({_CHROMOSOME})[:_] ?({_NUMBER})(?: ?(?:-|\u2013|\.\.) ?({_NUMBER})(?!:))?((?:[:_/][a-z]\w*)*)",
    re.IGNORECASE,
)
_AMOUNT = r"\d{1,9}(?:\.\d+)?"
_IN_UNITS = re.compile(  # as in 6:25.5-34 Mb
    rf"(?<![\w.:])({_CHROMOSOME}): ?({_AMOUNT}) ?([km]b)?(?: ?(?:-|\u2013) ?({_AMOUNT}) ?)?([km]b)\b", re.IGNORECASE
)
_BASES = {"kb": 1e3, "mb": 1e6}
_GOES_ON = re.compile(r"e\+?\d|(?:-|\u2013|\.\.)\d(?![\d]*:)", re.IGNORECASE)  # as the rest of 1:1000-2e6 does
_IS_CHROMOSOME = re.compile(_CHROMOSOME, re.IGNORECASE)
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d|\d[.,]\d{1,2}e\+0[789]")  # as a spreadsheet writes 123,001,666


def is_chromosome(cell: str) -> bool:
    return _IS_CHROMOSOME.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or cell.strip() in ("-", "NR")


def is_rounded(cell: str) -> bool:
    return _ROUNDED.fullmatch(cell.strip()) is not None


def base_of(cell: str) -> int:
    """0 if the cell is no exact position."""
    cell = cell.strip()
    if cell.isdecimal():
        return int(cell[:12])
    return position_of(cell) if is_position(cell) and not is_rounded(cell) else 0


def rsids_in(text: str) -> list[str]:
    return _RSID.findall(text)


def places_in(text: str) -> list[Entry]:
    """Such as 1:12345, chr1:100-200 or 1:12345:A:G, which may be an ID too."""
    entries = []
    text = _IN_UNITS.sub(_in_bases, text)
    for found in _PLACE.finditer(text):
        if not found[4] and _GOES_ON.match(text, found.end()):
            entries.append(Entry(place=text.strip()))  # read in part, it would be another place
            continue
        first = base_of(found[2])
        last = base_of(found[3]) if found[3] else first
        name = found[0] if found[4] else ""
        entries.append(Entry(name, chromosome_code(found[1]), min(first, last), max(first, last), found[0]))
    return entries


def _in_bases(found: re.Match[str]) -> str:
    chrom, first, own_unit, last, unit = found.groups()
    start = round(float(first) * _BASES[(own_unit or unit).lower()])
    return f"{chrom}:{max(start, 1)}" + (f"-{round(float(last) * _BASES[unit.lower()])}" if last else "")


def at(chrom: str, first: int, last: int | None = None) -> Entry:
    last = max(first, last or 0)
    chrom = chrom.strip()
    return Entry("", chromosome_code(chrom), first, last, f"{chrom}:{first}" + f"-{last}" * (last > first))


def paired(names: Sequence[str], places: Sequence[Entry]) -> list[Entry]:
    """A name goes with a place only where they are as many."""
    if len(names) == len(places):
        return [place._replace(name=name) for name, place in zip(names, places, strict=True)]
    return [*map(Entry, names), *places]
