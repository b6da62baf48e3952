"""All of a panel's variants, in its order."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwas_adapt import progress
from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.panels.panel import Panel, read_genotypes
from gwas_adapt.io.panels.sites import Sites
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.io.tables.spool import Spool
from gwas_adapt.io.variants import Variants

KEY_COLUMNS = {"CHR": "chrom", "BP": "pos", "SNP": "id", "A1": "effect_allele", "A2": "other_allele"}


@dataclass(frozen=True)
class Listing:
    panel: Panel
    variants: Variants
    keys: list[Batch]  # with KEY_COLUMNS
    cm: Array | None
    file: Array
    record: Array
    allele: Array

    def read(self, rows: Array) -> Array:
        return read_genotypes(self.panel.files, self.file[rows], self.record[rows], self.allele[rows])


def list_panel(panel: Panel, wants_cm: bool, warnings: list[str]) -> Listing:
    note_gaps(panel.pattern, panel.members, warnings)
    spool, parts = Spool(), []
    for number, own in enumerate(panel.files):
        with progress.part(number, len(panel.files)):
            for sites in own.sites(None):
                cm = parse_numbers(sites.batch, sites.index["cm"]) if wants_cm and "cm" in sites.index else np.zeros(0)
                places = (
                    np.full(len(sites.record), number, np.int16),
                    sites.record.astype(np.uint32),
                    sites.allele.astype(np.uint8),
                )
                parts.append((sites.variants, spool.park(_keys(sites)), cm, *places))
    if not parts:
        raise DataError(f"{panel.pattern} has no variants. Check the step that wrote it.")
    variants, keys, *arrays = zip(*parts, strict=True)
    cm, file, record, allele = map(np.concatenate, arrays)
    return Listing(
        panel, Variants.concatenate(variants), list(keys), cm if len(cm) == len(file) else None, file, record, allele
    )


def _keys(sites: Sites) -> Batch:
    cells = {
        number: pa.array(sites.variants.pos) if role == "pos" else sites.batch.text(sites.index[role])
        for number, role in enumerate(KEY_COLUMNS.values())
    }
    return Batch(sites.batch.label, list(KEY_COLUMNS), cells, sites.batch.rows, 0)
