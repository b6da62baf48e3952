"""The size of a study, where a file states it once and not in each row."""

import re
from dataclasses import dataclass

from gwas_adapt.io.roles import Header
from gwas_adapt.io.sumstats.gwas_vcf import FIXED_COLUMNS, VcfTable
from gwas_adapt.io.sumstats.places import metadata_numbers
from gwas_adapt.io.tables.table import Table


@dataclass(frozen=True)
class StatedSize:
    people: int | None = None
    cases: int | None = None

    @classmethod
    def of(cls, people: int, cases: int, controls: int) -> "StatedSize":
        """0 stands for a number that is not stated."""
        return cls(people or (cases + controls if cases and controls else None), cases or None)


def stated_size(table: Table, header: Header, metadata: str | None) -> StatedSize:
    if isinstance(table, VcfTable):
        return _of_vcf(table)
    if metadata is not None:
        keys = "sample_?size", "case_?count", "control_?count"
        return StatedSize.of(*(sum(metadata_numbers(metadata, key)) for key in keys))
    names = " ".join(header.plain)
    return StatedSize.of(0, _number(r"\bfrq_a_", names), _number(r"\bfrq_u_", names))


def _of_vcf(table: VcfTable) -> StatedSize:
    trait = table.traits[table.trait_column - len(FIXED_COLUMNS)]
    is_its_own = re.compile(rf'##(sample|trait)=<ID="?{re.escape(trait)}"?[,>]', re.IGNORECASE)
    line = " ".join(filter(is_its_own.match, table.meta))
    people, cases, controls = (_number(rf'\bTotal{word}="?', line) for word in ("Samples", "Cases", "Controls"))
    # For a continuous trait, OpenGWAS gives N as the number of controls.
    return StatedSize.of(people or (0 if cases else controls), cases, controls)


def _number(before: str, text: str) -> int:
    found = re.search(rf"{before}(\d+)", text)
    return int(found[1]) if found else 0
