"""GWAS-VCF records for input that was a VCF."""

import numpy as np
import pyarrow as pa

from gwas_adapt.io.output.results import join
from gwas_adapt.io.sumstats import gwas_vcf
from gwas_adapt.io.sumstats.gwas_vcf import FORMAT, VcfTable, format_fields
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import to_numpy


class RecordsFromVcf:
    """Everything in the input stays. Only the chosen trait's fields from this command are replaced."""

    def __init__(self, source: VcfTable, replaced: set[str]) -> None:
        self._source, self.traits, self._replaced = source, source.traits, replaced

    def warnings(self) -> list[str]:
        return []

    def header(self) -> list[str]:
        meta = self._source.meta
        return meta if meta[0].startswith("##fileformat") else ["##fileformat=VCFv4.2", *meta]

    def columns(self, batch: Batch, span: slice, new: dict[str, pa.Array]) -> list[pa.Array | str]:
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
