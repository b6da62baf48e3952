"""The parts of a GWAS-VCF that do not depend on the kind of input."""

import re
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.output.results import NEGLOG_SUFFIX, NewColumn, as_text
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import format_numbers, matches


class Records(Protocol):
    traits: list[str]

    def warnings(self) -> list[str]:
        """Of what VCF could not hold. Like the header, they are known once every record is made."""

    def header(self) -> list[str]:
        """The ## lines, apart from contigs and the new fields."""

    def columns(self, batch: Batch, span: slice, new: dict[str, pa.Array]) -> list[pa.Array | str]:
        """The columns of a batch's records, with the `new` FORMAT fields."""


def field_id(column: NewColumn) -> str:
    return (column.name + NEGLOG_SUFFIX * (column.kind == "log")).upper()


def field_text(column: NewColumn, values: Array) -> pa.Array:
    """VCF floats are single precision, so a p-like value is stored as -log10."""
    if column.kind == "label":
        return escaped(as_text(column, values))
    return format_numbers(values / -LN10 + 0.0) if column.kind == "log" else as_text(column, values)


def declaration(section: str, name: str, kind: str, description: str, number: str = "A") -> str:
    text = re.sub(r"[\x00-\x1f]", " ", description).replace("\\", "\\\\").replace('"', '\\"')
    return f'##{section}=<ID={name},Number={number},Type={kind},Description="{text}">'


def escaped(cells: pa.Array, special: str = ":;=, ") -> pa.Array:
    """Percent-encoded, as in section 1.2 of VCF 4.3."""
    characters = "%\t\r\n" + special
    if matches(cells, f"[{re.escape(characters)}]").any():
        for character in characters:
            cells = pc.replace_substring(cells, character, f"%{ord(character):02X}")
    return cells
