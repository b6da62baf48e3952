"""What every kind of reference panel file offers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, concatenate_ranges
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.panels.samples import Chosen
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import to_numpy
from gwas_adapt.io.variants import Variants, parse_variants


@dataclass(frozen=True)
class Sites:
    """A batch of a panel's variants, one for each ALT allele. That allele is `effect`, and the one counted."""

    variants: Variants
    record: Array  # which record of the file, from 0
    allele: Array  # which ALT allele, from 1
    batch: Batch  # their cells
    index: dict[str, int]


class PanelFile(Protocol):
    format: str
    paths: list[str]
    build: str | None
    samples: int  # those chosen, who alone are read
    chosen: Chosen
    records: int  # known once `sites` has run, as the next is
    knows_ref: bool  # whether the allele that is not counted is the genome's

    def sites(self, chromosomes: set[int] | None) -> Iterator[Sites]:
        """At least the sites on `chromosomes`. A record keeps its number from one call to the next."""

    def genotypes(self, records: Array, alleles: Array) -> Array:
        """Counts of each allele, for ascending records. Threads may call it at once."""


def split_alleles(batch: Batch, index: dict[str, int]) -> Sites:
    """The sites of a batch, with records counted from the batch's start."""
    listed = batch.text(index["effect_allele"])
    roles = Roles(GENERIC, index)
    if not listed.null_count and b"," not in bytes(listed.buffers()[2] or b""):
        return Sites(parse_variants(batch, roles), np.arange(batch.rows), np.ones(batch.rows, int), batch, index)
    alts = pc.split_pattern(listed, ",")
    counts = np.diff(to_numpy(alts.offsets))
    records = np.repeat(np.arange(batch.rows), counts)
    if len(records) > batch.rows:
        columns = {column: cells.take(records) for column, cells in batch.columns.items()}
        columns[index["effect_allele"]] = alts.values
        lines = batch.first_line + records if batch.line_numbers is None else batch.line_numbers[records]
        batch = Batch(batch.label, batch.names, columns, len(records), 0, lines)
    alleles = concatenate_ranges(np.ones(len(counts), int), counts)
    return Sites(parse_variants(batch, roles), records, alleles, batch, index)
