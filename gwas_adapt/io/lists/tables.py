"""Lists with a header: the GWAS Catalog's two tables, UCSC's, and any table of variants or ranges."""

import re
from collections.abc import Iterator, Mapping
from itertools import product

from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.columns import plain
from gwas_adapt.io.lists.cells import at, base_of, is_missing, is_rounded, paired, places_in, rsids_in
from gwas_adapt.io.lists.entries import Entry
from gwas_adapt.io.roles import Header, ReadOptions, header_of, key_roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.layout import split_line
from gwas_adapt.io.tables.table import Table

CATALOG_BUILD = "GRCh38"
# Beyond the names that summary statistics use.
NAMES = {
    "id": (
        *("snps", "lead_id", "lead_snp", "leadsnp", "lead_variant", "index_snp", "sentinel", "top_snp"),
        *("riskallele", "variant_and_risk_allele"),
    ),
    "chrom": ("chr_id",),
    "pos": ("chr_pos",),
    "start": ("chromstart", "chrom_start", "start", "begin", "from", "start_bp", "bp_start", "locus_start", "bp1"),
    "end": ("chromend", "chrom_end", "end", "stop", "to", "end_bp", "bp_end", "locus_end", "bp2"),
    "place": ("locations", "location", "region", "range", "chrpos", "coordinates"),
}
_DOWNLOADED = ("chr_id", "chr_pos", "snps")
_EXPORTED = ({"riskallele", "locations"}, {"risk_allele", "locations"}, {"variant_and_risk_allele", "location"})
_SEVERAL = re.compile(r"\s*;\s*|,(?!\d{3}\b)\s*|\s+x\s+")  # the Catalog's haplotypes and interactions
_LINES_BEFORE_HEADER = 20
_PROBE_ROWS = 20


def catalog_rows(lines: list[str]) -> Iterator[Entry] | None:
    """None if the lines are not the Catalog's download. Its free text has stray quotes, and only tabs separate."""
    for (number, line), separator in product(enumerate(lines[:_LINES_BEFORE_HEADER]), "\t,;|"):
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
    places = [at(chrom, base_of(text)) for chrom, text in zip(chrom_names, texts, strict=False)]
    if len(ids) == len(chrom_names) == len(texts) and all(place.first for place in places):
        return paired(ids, places)
    return [Entry(name) for name in ids if name]  # a place in a name is on its paper's build


class ListTable:
    def __init__(self, table: Table) -> None:
        self._table = table
        header = header_of(table)
        self._index = _roles(table, header)
        names = set(header.plain)
        self.is_catalog = any(wanted <= names for wanted in (set(_DOWNLOADED), *_EXPORTED))
        position = next((header.plain[self._index[r]] for r in ("pos", "start", "place") if r in self._index), "")
        self.build = CATALOG_BUILD if self.is_catalog else build_named_in(re.sub(r"^(bp|pos|position)_?", "", position))
        self._from_zero = position.replace("_", "") == "chromstart"

    @property
    def is_usable(self) -> bool:
        found = self._index.keys()
        return bool({"id", "place"} & found) or ("chrom" in found and bool({"pos", "start"} & found))

    def entries(self, findings: Findings) -> Iterator[Entry]:
        rounded: list[str] = []

        def convert(batch: Batch) -> list[Entry]:
            columns = [batch.text(column).fill_null("").to_pylist() for column in self._index.values()]
            rows = [dict(zip(self._index, cells, strict=True)) for cells in zip(*columns, strict=True)]
            rounded.extend(row[r] for row in rows for r in ("pos", "start", "end") if is_rounded(row.get(r, "")))
            return [entry for row in rows for entry in self._of_row(row)]

        for part in self._table.read(convert, sorted(set(self._index.values()))):
            yield from part
        if rounded:
            findings.add(
                Code.BAD_CELLS,
                f"{self._table.label}: {len(rounded):,} positions were rounded, as a spreadsheet does "
                f"({min(rounded)}), and were not used. Give the original file.",
            )

    def _of_row(self, row: Mapping[str, str]) -> list[Entry]:
        if self.is_catalog and "pos" in row:
            return _of_catalog(row["chrom"], row["pos"], row["id"])
        named = "" if is_missing(row.get("id", "")) else row["id"].strip()
        names = rsids_in(named) or ([named] if named else [])
        places = self._places(row)
        if not places and not self.is_catalog and (in_name := places_in(named)):
            return in_name if names == [named] else paired(names, in_name)
        if not places and not names and not all(map(is_missing, row.values())):
            return [Entry(place=":".join(row.values()))]
        return paired(names, places)

    def _places(self, row: Mapping[str, str]) -> list[Entry]:
        chrom = row.get("chrom", "")
        if not is_missing(chrom) and (pos := base_of(row.get("pos", ""))):
            return [at(chrom, pos)]
        start, end = base_of(row.get("start", "")), base_of(row.get("end", ""))
        if not is_missing(chrom) and (start or row.get("start", "").strip() == "0") and (end or "end" not in row):
            return [at(chrom, max(start + self._from_zero, 1), end)]
        return [place._replace(name="") for place in places_in(row.get("place", ""))]


def _roles(table: Table, header: Header) -> dict[str, int]:
    found = {role: column for role, column in key_roles(header, ReadOptions()).index.items() if role in NAMES}
    for role, names in NAMES.items():
        by_name = (header.plain.index(name) for name in names if name in header.plain)
        if (column := next(by_name, None)) is not None and (role not in found or header.plain[column] == "snps"):
            found[role] = column
    if header.plain[found.get("pos", 0)] == "beg" and "end" in found:
        found["start"] = found.pop("pos")
    first_rows = {column: table.first_cells(column)[:_PROBE_ROWS] for column in range(len(header.names))}
    for role, holds in (("id", rsids_in), ("place", places_in)):
        # A column called REGION may hold a band, such as 1p36.
        candidates = [*([found.pop(role)] if role == "place" and role in found else []), *first_rows]
        column = next((column for column in candidates if any(map(holds, first_rows[column]))), None)
        if column is not None and role not in found and (role == "id" or column != found.get("id")):
            found[role] = column
    return found
