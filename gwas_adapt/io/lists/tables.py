"""Lists with a header: the GWAS Catalog's two tables, UCSC's, and any table of variants or regions."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.columns import plain
from gwas_adapt.io.lists.entries import Entry, PlaceList, check_length
from gwas_adapt.io.lists.grammar import DASH, ROUNDED, RSID, NotUnderstoodError, at, paired, places_in
from gwas_adapt.io.roles import Header, ReadOptions, header_of, key_roles, list_names
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.layout import is_total, split_line
from gwas_adapt.io.tables.numbers import blank_to_null, is_position
from gwas_adapt.io.tables.table import Table

CATALOG_BUILD = "GRCh38"
_END = (
    r"(?:(?:chrom|locus|loci|region|block|window|range|gene|tx|bp|pos)_?)?(?:{})"
    r"(?:_?(?:bp|pos|position|[km]b|(?:hg|b|grch)\d\d))*"
)
_NAMES = {  # beyond those that summary statistics use
    "id": r"snps|(lead|index|top|sentinel)_?(id|snp|variant)|sentinel|riskallele|variant_and_risk_allele",
    "chrom": "chr_id",
    "pos": "chr_pos",
    "start": _END.format("start|beg|begin|from|left|bp1|pos1"),
    "end": _END.format("end|stop|to|right|bp2|pos2"),
}
KNOWN_NAMES = ("snps", "lead_id", "lead_snp", "index_snp", "riskallele", "start", "locations", "location", "region")
_DOWNLOADED = ("chr_id", "chr_pos", "snps")
_EXPORTED = ({"riskallele", "locations"}, {"risk_allele", "locations"}, {"variant_and_risk_allele", "location"})
_SEVERAL = re.compile(r"\s*;\s*|,(?!\d{3}\b)\s*|\s+x\s+")  # the Catalog's haplotypes and interactions
LIKE_A_PLACE = re.compile(r"\W*(chr)?[\dXY]{1,2}[:_] ?\d", re.IGNORECASE)
_LIKE_A_RANGE = re.compile(rf"{LIKE_A_PLACE.pattern}[\d,.]*({DASH}|[:_])(chr|\d\d)", re.IGNORECASE)


def catalog_rows(lines: list[str]) -> Iterator[Entry] | None:
    """None if the lines are not the Catalog's download. Its free text has stray quotes, and only tabs separate."""
    for (number, line), separator in product(enumerate(lines[:20]), "\t,;|"):
        quoted = separator != "\t"
        header = [plain(name) for name in split_line(line, separator, quoted)]
        if set(_DOWNLOADED) <= set(header):
            wanted = [header.index(name) for name in _DOWNLOADED]
            rows = (split_line(row, separator, quoted) for row in lines[number + 1 :] if row != line)
            picked = ([cells[index] if index < len(cells) else "" for index in wanted] for cells in rows)
            return (entry for cells in picked for entry in _of_catalog(*cells))
    return None


def _of_catalog(chroms: str, positions: str, names: str) -> list[Entry]:
    ids, chrom_names, texts = (_SEVERAL.split(cell.strip(' "')) for cell in (names, chroms, positions))
    with suppress(NotUnderstoodError):
        if len(ids) == len(chrom_names) == len(texts):
            return paired(ids, list(map(at, chrom_names, texts)))
    return [Entry(name) for name in ids if name]  # a place in a name is on its paper's build


class ListTable:
    """A row with a start and an end is a region, whatever else it has."""

    def __init__(self, table: Table) -> None:
        self._table, header = table, header_of(table)
        self._index = found = _roles(table, header)
        self._is_catalog = any(wanted <= set(header.plain) for wanted in (set(_DOWNLOADED), *_EXPORTED))
        self._position = next((header.plain[found[role]] for role in ("start", "pos", "place") if role in found), "")
        self._rounded: list[str] = []
        self.is_usable = bool({"id", "place"} & found.keys() or ("chrom" in found and {"pos", "start"} & found.keys()))

    def read(self, path: str, findings: Findings) -> PlaceList:
        check_length(path, (self._table.likely_rows or 0) // (1 if self._table.format == "parquet" else 2))
        if not self.is_usable:
            raise DataError(
                f"{self._table.label} has no variant ID, or chromosome and position, among "
                f"{list_names(self._table.names)}. Call them SNP, or CHR and BP, or CHR, START and END."
            )
        entries = [own for part in self._table.read(self._of_batch, sorted({*self._index.values()})) for own in part]
        if self._rounded:
            message = f"{path}: {len(self._rounded):,} positions were rounded, as a spreadsheet does"
            findings.add(Code.BAD_CELLS, f"{message} ({min(self._rounded)}). Their IDs were used alone.")
        build = CATALOG_BUILD if self._is_catalog else build_named_in(re.sub(r"^(bp|pos|position)", "", self._position))
        return PlaceList.of(path, "GWAS Catalog" if self._is_catalog else "table", build, entries)

    def _of_batch(self, batch: Batch) -> list[Entry]:
        columns = [blank_to_null(batch.text(column)).fill_null("").to_pylist() for column in self._index.values()]
        entries = []
        for number, cells in enumerate(zip(*columns, strict=True)):
            try:
                entries += self._of_row({role: cell for role, cell in zip(self._index, cells, strict=True) if cell})
            except NotUnderstoodError as error:
                raise batch.error(number, next(iter(self._index.values())), f"and {error}. Correct it.") from None
        return entries

    def _of_row(self, row: dict[str, str]) -> list[Entry]:
        """`row` has the cells that are not missing."""
        chrom, named = row.get("chrom", ""), row.get("id", "")
        if is_total(named):
            return []
        if self._is_catalog and "pos" in self._index:
            return _of_catalog(chrom, row.get("pos", ""), named)
        names = RSID.findall(named) or [named] * (named not in ("", "NR"))
        if names and ROUNDED.fullmatch(row.get("pos", "")):
            self._rounded.append(row.pop("pos"))
        places, rest = places_in(row.get("place", ""))
        if re.search(r"\d{3}|:\d", rest) and not self._is_catalog:
            raise NotUnderstoodError(f"{row['place'][:60]!r} is no place such as 6:25000000-34000000")
        first, *last = re.split(DASH, row.get("pos", ""), maxsplit=1)
        own = [at(chrom, first, last[0] if last else None)] if chrom and "pos" in row else []
        if not chrom and not places and row.get("start") != row.get("end"):
            raise NotUnderstoodError("the region has no chromosome. Its column may be called CHR")
        if chrom and {"start", "end"} & row.keys():
            unit = "".join(re.findall("[km]b", self._position)[:1])
            from_zero = self._position.replace("_", "") in ("chromstart", "txstart")
            places = [at(chrom, row.get("start", ""), row.get("end", ""), from_zero, unit)]
        if own and places and places[0].last > places[0].first:
            places = [places[0]._replace(lead=own[0].first), *places[1:]]
        elif own:
            places = own
        if not places and not self._is_catalog and LIKE_A_PLACE.match(named) and (in_name := places_in(named)[0]):
            return in_name if names == [named] else paired(names, in_name)
        places = [place._replace(name="") for place in places]
        return paired(names, places) or [Entry(place=":".join(row.values()))] * bool(row)


def _roles(table: Table, header: Header) -> dict[str, int]:
    keys = key_roles(header, ReadOptions()).index
    found = {role: column for role, column in keys.items() if role in _NAMES}
    for role, pattern in _NAMES.items():
        named = [column for column, name in enumerate(header.plain) if re.fullmatch(pattern, name)]
        named.sort(key=lambda column: header.plain[column].startswith("gene"))
        if named and (role not in found or header.plain[named[0]] == "snps"):
            found[role] = named[0]
    first_rows = [table.first_cells(column)[:20] for column in range(len(header.names))]
    if any(map(LIKE_A_PLACE.match, first_rows[found["pos"]] if "pos" in found else ())):
        del found["pos"]
    if "start" in found and "end" not in found:  # a position by another name, unless an end follows it
        start = found.pop("start")
        if any(cells and all(map(is_position, cells)) for cells in first_rows[start + 1 : start + 2]):
            raise DataError(f"{table.label} has {header.names[start]!r}, but no end. Call that column END.")
        found.setdefault("pos", start)
    elif "end" in found and "pos" in found and found.setdefault("start", found["pos"]) == found["pos"]:
        del found["pos"]
    ids = [column for column, cells in enumerate(first_rows) if any(map(RSID.search, cells))]
    kinds = [_LIKE_A_RANGE] if "chrom" in found and {"pos", "start"} & found.keys() else [_LIKE_A_RANGE, LIKE_A_PLACE]
    places = [column for kind in kinds for column, cells in enumerate(first_rows) if any(map(kind.match, cells))]
    by_content = {"id": ids, "place": [column for column in places if column != found.get("id")]}
    return {role: columns[0] for role, columns in by_content.items() if columns} | found
