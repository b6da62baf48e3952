"""The grammar of a place. Text that does not follow it is refused, since a part of a place is another place.

position    25000000 | 25,000,000 | 2.5e+07 | 25 Mb
span        position [ dash [ chromosome : ] position ]
place       chromosome : span [ : alleles ]
"""

import re

from gwas_adapt.io.lists.entries import Entry
from gwas_adapt.io.tables.numbers import is_position, position_of

CHROMOSOME = r"(?:chr(?:omosome)? ?)?(?:\d{1,2}|XY?|Y|MT?)"
DASH = r"\s*(?:[-\u2010-\u2015\u2212~]+|\.{2,3}|\u2026|to)\s*"
_POSITION = r"(?:\d{1,3}(?:,\d{3})+(?![\d:])|\d{1,3}(?:\.\d{3}){2,}|\d+(?:\.\d+)?(?:e\+?\d+)?)(?: ?(?:[km]bp?|bp)\b)?"
_PLACE = re.compile(
    rf"(?<![\w.:-])(?P<chrom>{CHROMOSOME})(?:_|: ?|-(?=\d+-[ACGT]))(?P<first>{_POSITION})"
    rf"(?:(?:{DASH}|[:_])(?:(?:chr)?(?P=chrom)[:_])?(?P<last>{_POSITION})(?!:\d))?"
    r"(?P<alleles>(?:[-:_/>](?!chr)[a-z<*][\w>]*)*)(?=[\s,;|)\]\"']|[.:](?!\S)|$)(?![ ,]\d{3}\b(?![.:]))",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"(?P<number>.*?) ?(?P<unit>[km]b|)(?:b?p)?", re.IGNORECASE)
_BASES = {"kb": 1e3, "mb": 1e6}
# A spreadsheet writes 123,001,666 as 1.23E+08, and awk as 1.23002e+08. R writes an exponent only where it is exact.
ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+\d\d|\d\.\d{5}e\+0[6-9]")
RSID = re.compile(r"(?<![a-z\d])rs\d+", re.IGNORECASE)


class NotUnderstoodError(ValueError):
    """Its text is the cause. The reader adds the file and the line."""


def base_of(text: str, usual_unit: str = "") -> int:
    number, unit = found.groups() if (found := _AMOUNT.fullmatch(text.strip())) else ("", "")
    if ROUNDED.fullmatch(number):
        raise NotUnderstoodError(f"{number} was rounded, as a spreadsheet does. Give the original file")
    if (scale := _BASES.get((unit or usual_unit).lower())) and re.fullmatch(r"\d{1,9}(,\d{3})*(\.\d+)?", number):
        return round(float(number.replace(",", "")) * scale)
    if scale or not is_position(number):
        raise NotUnderstoodError(f"a place needs a position, not {text[:40]!r}")
    return position_of(number)


def at(chrom: str, first: str, last: str | None = None, from_zero: bool = False, unit: str = "") -> Entry:
    """The unit of `last` serves for both ends, as in 25-34 Mb."""
    unit = found[0] if (found := re.search("[km]b", last or "", re.IGNORECASE)) else unit
    start = base_of(first, unit)
    end = start if last is None else base_of(last, unit)
    if end < start:
        raise NotUnderstoodError(f"the end, {last}, is before the start, {first}")
    return Entry.at(chrom, max(start + from_zero, 1) if end else 0, end)


def places_in(text: str) -> tuple[list[Entry], str]:
    """The places, of which one with alleles is an ID too, and the text that is left."""
    places = []
    for found in _PLACE.finditer(text):
        place = at(found["chrom"], found["first"], found["last"])
        places.append(place._replace(name=found[0] if found["alleles"] else "", place=found[0]))
    return places, _PLACE.sub(" ", text) if places else text


def paired(names: list[str], places: list[Entry]) -> list[Entry]:
    """A name goes with a place only where they are as many."""
    if len(names) == len(places):
        return [place._replace(name=name) for name, place in zip(names, places, strict=True)]
    return [*map(Entry, names), *places]
