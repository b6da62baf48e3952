"""GWAS-VCF and BCF as a table: the file's own columns, then one for each FORMAT field of the chosen trait."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.columns import is_result
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.htslib import bcftools
from gwas_adapt.io.tables.layout import Layout, numbered_lines
from gwas_adapt.io.tables.numbers import matches, to_numpy
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.io.tables.table import TextTable
from gwas_adapt.run.scratch import temporary_folder

FIXED_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT = range(9)
_RSID = "RSID"


def is_vcf(first: TextBlock) -> bool:
    """PGC's tables start like a VCF too, but have no FORMAT column."""
    if not first.data.lstrip().startswith(b"##"):
        return False
    header = re.search(rb"^#CHROM\t.*", first.data, re.MULTILINE)
    return header is not None and b"\tFILTER\tINFO" in header[0]


def bcf_as_text(source: Source, findings: Findings) -> Source:
    with temporary_folder() as folder:
        binary, text = os.path.join(folder, "in.bcf"), os.path.join(folder, "in.vcf")
        with open(binary, "wb") as file:
            file.write(source.read_all())
        if failure := bcftools("view", "--no-version", "-o", text, binary):
            raise DataError(f"{source.label}: the BCF file is cut off or damaged ({failure}). Copy it again.")
        converted = Source(text, findings)  # the open file outlives its folder
    converted.label = source.label
    return converted


def format_fields(formats: pa.Array, cells: pa.Array, keys: Sequence[str]) -> dict[str, pa.Array]:
    """Each key's value in a sample column, or "." where the row's FORMAT lacks it or the cell ends early."""
    encoded = formats.dictionary_encode()
    layouts, which = (
        [layout.split(":") for layout in encoded.dictionary.to_pylist()],
        to_numpy(encoded.indices),
    )
    lists = pc.split_pattern(cells, ":")
    offsets = to_numpy(lists.offsets)
    fields = {}
    for key in keys:
        place = np.array([layout.index(key) if key in layout else -1 for layout in layouts])[which]
        absent = (place < 0) | (place >= np.diff(offsets))
        fields[key] = lists.values.take(pa.array(offsets[:-1] + place, mask=absent)).fill_null(".")
    return fields


class VcfTable(TextTable):
    format = "vcf"

    def __init__(self, source: Source, first: TextBlock, rest: Iterator[TextBlock], trait: str | None) -> None:
        self.meta: list[str] = []
        for number, line in numbered_lines(first.data):  # noqa: B007
            if line.startswith("#CHROM"):
                break
            self.meta += [line] if line.startswith("##") else []
        headings = line.rstrip().split("\t")
        self.traits = headings[len(FIXED_COLUMNS) :]
        self.free_columns = range(len(FIXED_COLUMNS), len(headings))
        self.trait_column = len(FIXED_COLUMNS) + self._choose(source.label, trait)
        following = next(rest, None)
        layout = Layout(headings, "\t", number, len(headings), quoted=False)
        super().__init__(source, first, chain([following] if following else [], rest), layout)

        used = dict.fromkeys(re.findall(rb"^[^#\n](?:[^\t\n]*\t){8}([^\t\n]*)", self.first.data, re.MULTILINE))
        keys = [key for layout in used for key in layout.decode().split(":") if key != "."]
        if "GT" in keys:
            raise DataError(f"{self.label}: this VCF holds genotypes, not summary statistics. Pass it as --ld-ref.")
        declared = re.findall(r"^##FORMAT=<ID=([^,>]+)", "\n".join(self.meta), re.MULTILINE) if following else []
        self._keys = dict(enumerate(dict.fromkeys(keys + declared), len(headings)))
        clashes = {name.lstrip("#") for name in headings}
        self.names = headings + [
            key.lower() if is_result(key) else f"FORMAT_{key}" if key in clashes else key for key in self._keys.values()
        ]
        self._rsid_column = len(self.names) if any(m.startswith(f"##INFO=<ID={_RSID},") for m in self.meta) else None
        if self._rsid_column and _RSID not in self.names:
            self.names.append(_RSID)

    def _choose(self, label: str, trait: str | None) -> int:
        if not self.traits:
            raise DataError(f"{label}: this VCF has no trait column, so it holds no statistics. Give a GWAS-VCF.")
        if trait is None and len(self.traits) == 1:
            return 0
        if trait not in self.traits:
            finding = "several traits" if trait is None else f"no trait {trait!r}"
            raise DataError(f"{label} has {finding}. Choose with --trait from {list_names(self.traits)}.")
        return self.traits.index(trait or "")

    def _parse(self, piece: TextBlock, wanted: Sequence[int], numeric: Collection[int]) -> Batch:
        batch = super()._parse(piece, range(self.layout.width), ())
        if batch.rows == 0:
            return batch
        if (several := matches(batch.columns[ALT], ",")).any():
            problem = "but GWAS-VCF needs a row for each ALT allele. Split them with `bcftools norm -m -any`."
            raise batch.error(int(np.argmax(several)), ALT, problem)
        keys = {index: key for index, key in self._keys.items() if index in wanted}
        fields = format_fields(batch.columns[FORMAT], batch.columns[self.trait_column], list(keys.values()))
        columns = {**batch.columns} | {index: fields[key] for index, key in keys.items()}
        if self._rsid_column is not None and self._rsid_column in wanted:
            (rsid,) = pc.extract_regex(columns[INFO], rf"(?:^|;){_RSID}=(?P<id>[^;]*)").flatten()
            columns[self._rsid_column] = pc.coalesce(rsid, columns[ID])
        return replace(batch, names=self.names, columns={index: columns[index] for index in wanted})
