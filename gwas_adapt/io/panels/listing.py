"""All of a panel's variants, in its order."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import as_human, is_human
from gwas_adapt.io.panels.panel import Panel, read_genotypes
from gwas_adapt.io.panels.sites import Sites
from gwas_adapt.io.tables.batch import Batch, spans_of
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.io.tables.spool import Spool
from gwas_adapt.io.variants import Variants
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

KEY_COLUMNS = {"CHR": "chrom", "BP": "pos", "SNP": "id", "A1": "effect_allele", "A2": "other_allele"}
_CALLS_PER_READ = 1 << 22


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
        """The rows whose correlations are the LD."""
        return self.counts(rows) if self.panel.stack is None else self.panel.stack.rows(self.counts(rows))

    def counts(self, rows: Array) -> Array:
        return read_genotypes(self.panel.files, self.file[rows], self.record[rows], self.allele[rows])

    def keeping(self, kept: Array) -> "Listing":
        """The variants in a mask."""
        spool = Spool()
        keys = []
        for batch, span in spans_of(self.keys):
            part = kept[span]
            columns = {number: cells.filter(part) for number, cells in batch.columns.items()}
            keys += [spool.park(replace(batch, columns=columns, rows=int(part.sum())))] if part.any() else []
        cm = None if self.cm is None else self.cm[kept]
        return Listing(
            self.panel, self.variants.take(kept), keys, cm, self.file[kept], self.record[kept], self.allele[kept]
        )

    def frequencies(self) -> Array:
        """Of each variant's minor allele."""
        pieces = blocks(slice(0, len(self.variants)), 1 + _CALLS_PER_READ // self.panel.samples)
        parts = ordered_map(lambda piece: self.panel.frequency(self.counts(np.arange(piece.start, piece.stop))), pieces)
        counted = np.nan_to_num(np.concatenate(list(parts)))
        return np.asarray(np.minimum(counted, 1 - counted), np.float32)


def list_panel(panel: Panel, wants_cm: bool, findings: Findings) -> Listing:
    note_gaps(panel.pattern, panel.members, findings)
    spool, parts = Spool(), []
    for number, panel_file in enumerate(panel.files):
        with progress.part(number, len(panel.files)):
            for sites in panel_file.sites(None):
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
    listed = Variants.concatenate(variants)
    if is_human(listed.chrom, listed.pos):
        listed = replace(listed, chrom=as_human(listed.chrom))
    return Listing(panel, listed, list(keys), cm if len(cm) == len(file) else None, file, record, allele)


def _keys(sites: Sites) -> Batch:
    cells = {
        number: pa.array(sites.variants.pos) if role == "pos" else sites.batch.text(sites.index[role])
        for number, role in enumerate(KEY_COLUMNS.values())
    }
    return Batch(sites.batch.label, list(KEY_COLUMNS), cells, sites.batch.rows, 0)
