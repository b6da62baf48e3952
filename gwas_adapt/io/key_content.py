"""Columns that hold alleles, chromosomes or positions, known by their cells whatever their names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from gwas_adapt.findings import Code, Findings
from gwas_adapt.io import columns
from gwas_adapt.io.roles import Header, ReadOptions, Roles, list_names
from gwas_adapt.io.tables.numbers import MISSING
from gwas_adapt.io.tables.table import Table
from gwas_adapt.io.variants import holds_full_ids, holds_places

_ALLELE = re.compile(r"[ACGT]+(,[ACGT]+)*|[ID]", re.IGNORECASE)
_CHROMOSOME = re.compile(r"(chr)?(\d\d?|X|Y|XY|MT?)", re.IGNORECASE)
_RSID = re.compile(r"rs\d+", re.IGNORECASE)
_GTEX_ID = re.compile(r"(chr)?\w{1,2}_\d+_[ACGT]+_[ACGT]+_b3[78]")
_CHROMOSOME_NAME = re.compile(r"chr|contig|seq_?(id|name)|scaffold")
_POSITION_NAME = re.compile(r"pos|start|end$|stop|coord|locat|(^|_)bp")
_NEVER_THE_EFFECT_ALLELE = re.compile(r"minor|major|anc|derived|^aa$|^hm_|chimp")
_LIKE_THE_EFFECT_ALLELE = re.compile(r"eff|test|cod|risk|inc|assess|count")
_FLAGS = {
    "alleles": "--effect-allele-col and --other-allele-col",
    "chromosomes": "--chrom-col",
    "positions": "--pos-col",
}
_ENOUGH_TO_TELL = 20


def key_kind(name: str, cells: Sequence[str]) -> str | None:
    """alleles, chromosomes, positions or None. `name` is in plain form."""
    cells = [bare for cell in cells if (bare := cell.strip().strip('"')).lower() not in MISSING and bare != "None"]
    if not cells or columns.is_result(name):
        return None
    if sum(map(bool, map(_ALLELE.fullmatch, cells))) >= 0.9 * len(cells):
        varied = len({cell.upper() for cell in cells} & set("ACGT")) > 2
        return "alleles" if varied or "al" in name or (len(cells) < _ENOUGH_TO_TELL and len(set(cells)) > 1) else None
    if all(map(_CHROMOSOME.fullmatch, cells)) and "0" not in cells:
        return "chromosomes" if cells[0].lower().startswith("chr") or _CHROMOSOME_NAME.search(name) else None
    if all(cell.isascii() and cell.isdigit() and len(cell) < 11 for cell in cells):
        numbers = list(map(int, cells))
        rising = sum(a < b for a, b in pairwise(numbers)) / max(len(numbers) - 1, 1)
        if _POSITION_NAME.search(name) and "dist" not in name and min(numbers) > 0 and max(numbers) >= 1000:
            return "positions"
        spaced = numbers[-1] - numbers[0] > 5 * len(numbers)  # unlike row numbers
        return (
            "positions" if rising > 0.95 and spaced and len(cells) >= _ENOUGH_TO_TELL and "dist" not in name else None
        )
    return None


def unused_keys(table: Table, header: Header, roles: Roles) -> dict[int, str]:
    """The kind of each column that holds keys, but has neither a role nor a name that is known."""
    unused = set(range(len(header.names))) - set(roles.index.values()) - set(table.free_columns)
    kinds = {
        i: key_kind(header.plain[i], table.first_cells(i))
        for i in sorted(unused)
        if not columns.is_key(header.plain[i]) and not header.names[i].startswith("__index_level_")  # pandas' own
    }
    return {index: kind for index, kind in kinds.items() if kind}


def with_ids_by_content(table: Table, header: Header, roles: Roles, options: ReadOptions) -> Roles:
    """A column of rsIDs is the ID where no other has them. GTEx's form of ID gives the place and the alleles."""
    if header.dialect.name == "GWAS-VCF":
        return roles
    index = dict(roles.index)

    def holds(column: int, pattern: re.Pattern[str]) -> bool:
        cells = table.first_cells(column)
        return 2 * sum(pattern.fullmatch(cell.strip('" ')) is not None for cell in cells) > len(cells)

    if "full_id" not in index and "id" in index and holds(index["id"], _GTEX_ID):
        index["full_id"] = index["id"]
    has_all_keys = {"chrom", "pos", "effect_allele"} <= index.keys()
    if "full_id" in index and (has_all_keys or not holds_full_ids(table.first_cells(index["full_id"]))):
        del index["full_id"]
    is_spare = bool({"pos", "full_id"} & index.keys()) and header.dialect.name == "tensorQTL"
    if "id" not in options.columns and ("id" not in index or (is_spare and not holds(index["id"], _RSID))):
        unused = sorted(set(range(len(header.names))) - set(index.values()) - set(table.free_columns))
        # Any further column of rsIDs, as of each row's lead, makes it a guess.
        if len(found := [column for column in unused if holds(column, _RSID) and _varies(table, column)]) == 1:
            index["id"] = found[0]
    return replace(roles, index=index)


def _varies(table: Table, column: int) -> bool:
    cells = table.first_cells(column)
    return len(cells) < _ENOUGH_TO_TELL or len(set(cells)) > 1


def check_unused_keys(table: Table, header: Header, roles: Roles, options: ReadOptions, findings: Findings) -> Roles:
    """Name the columns that could have served. One that may be the effect allele puts the signs in doubt."""
    if header.dialect.name == "GWAS-VCF":
        return roles
    found, index = unused_keys(table, header, roles), roles.index
    for kind, role in (("chromosomes", "chrom"), ("positions", "pos")):
        names = [header.names[i] for i, found_kind in found.items() if found_kind == kind]
        if names and role not in index and role not in options.columns:
            findings.add(
                Code.UNUSED_COLUMN,
                f"{header.label}: {list_names(names)} seems to hold {kind}. To use it, give {_FLAGS[kind]}.",
            )
    if not {"pos", "locus", "full_id"} & index.keys() and not {"pos", "id"} & options.columns.keys():
        placing = [i for i in range(len(header.names)) if holds_places(table.first_cells(i))]
        if placing and index.get("id") not in placing:
            name = header.names[placing[0]]
            findings.add(
                Code.UNUSED_COLUMN,
                f"{header.label}: {name!r} seems to hold places, such as 1:12345. To use it, give --id-col.",
            )
    if (
        "pos" in index
        and "chrom" not in index
        and "chrom" not in options.columns
        and "chromosomes" not in found.values()
    ):
        findings.add(
            Code.UNUSED_COLUMN,
            f"{header.label} has positions, which need chromosomes too. Name those with --chrom-col.",
        )
    alleles = [
        i for i, kind in found.items() if kind == "alleles" and not _NEVER_THE_EFFECT_ALLELE.search(header.plain[i])
    ]
    if "effect_allele" in options.columns or roles.dialect.alleles_in_id or "full_id" in index:
        return roles
    is_named = "effect_allele" in index and index["effect_allele"] != index.get("alt")
    if is_named:
        has_both = "other_allele" in index or {"ref", "alt"} <= index.keys()
        used = [table.first_cells(index[role]) for role in ("effect_allele", "other_allele") if role in index]
        rivals = [
            i for i in alleles if _LIKE_THE_EFFECT_ALLELE.search(header.plain[i]) and table.first_cells(i) not in used
        ]
        alleles = rivals or [i for i in alleles if not has_both or table.first_cells(i) not in used]
        is_named = not rivals
    if not alleles:
        return roles
    advice = f"{list_names([header.names[i] for i in alleles])} seems to hold alleles, but is not used"
    advice += f"{'' if is_named else ', so the effect allele is in doubt'}. Name the alleles with {_FLAGS['alleles']}."
    findings.add(Code.UNUSED_COLUMN, f"{header.label}: {advice}")
    return roles if is_named else replace(roles, sign_doubt=advice)
