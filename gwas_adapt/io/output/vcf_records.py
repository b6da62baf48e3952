"""The parts of a GWAS-VCF that any input gives, and its records for input that was a VCF."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.output.results import NEGLOG_SUFFIX, NewColumn, as_text, join
from gwas_adapt.io.sumstats import gwas_vcf
from gwas_adapt.io.sumstats.gwas_vcf import FORMAT, VcfTable, format_fields
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import format_numbers, matches, to_numpy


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


class RecordsFromVcf:
    """Everything in the input stays. Only the chosen trait's fields from this command are replaced."""

    def __init__(self, source: VcfTable, replaced: set[str]) -> None:
        self._source, self.traits, self._replaced = source, source.traits, replaced

    def warnings(self) -> list[str]:
        return []

    def header(self) -> list[str]:
        """The ## lines, apart from contigs and the new fields."""
        meta = self._source.meta
        return meta if meta[0].startswith("##fileformat") else ["##fileformat=VCFv4.2", *meta]

    def columns(self, batch: Batch, span: slice, new: dict[str, pa.Array]) -> list[pa.Array | str]:
        """The columns of a batch's records, with the `new` FORMAT fields."""
        formats = batch.columns[FORMAT]
        encoded = formats.dictionary_encode()
        layouts = [
            [key for key in dict.fromkeys([*old.split(":"), *new]) if key != "."]
            for old in encoded.dictionary.to_pylist()
        ]
        keys = list(dict.fromkeys(key for layout in layouts for key in layout))
        which = to_numpy(encoded.indices)
        groups = [np.flatnonzero(which == number) for number in range(len(layouts))]
        back = np.argsort(np.concatenate(groups))
        columns = [batch.columns[index] for index in range(FORMAT)]
        columns.append(pa.array([":".join(layout) for layout in layouts]).take(which))
        for index in range(len(gwas_vcf.FIXED_COLUMNS), self._source.layout.width):
            fields = format_fields(formats, batch.columns[index], keys)
            if index == self._source.trait_column:
                fields |= {
                    key: pa.nulls(batch.rows, pa.string()) for key in keys if key.lower() in self._replaced
                } | new
            cells = [
                join([fields[key].take(rows) for key in layout], ":", ".")
                for layout, rows in zip(layouts, groups, strict=True)
            ]
            columns.append(pa.concat_arrays(cells).take(back))
        return columns
