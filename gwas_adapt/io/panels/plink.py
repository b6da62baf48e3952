"""PLINK 1 and PLINK 2 reference panels."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.panels.sites import Sites, split_alleles
from gwas_adapt.io.roles import Header
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import to_numpy
from gwas_adapt.io.tables.patterns import expand
from gwas_adapt.io.tables.table import Table, open_headerless

_SITE_COLUMNS = {"chrom": "CHROM", "id": "ID", "pos": "POS", "effect_allele": "ALT", "other_allele": "REF"}
_SETS = {".bed": ("plink1", ".bim", ".fam"), ".pgen": ("plink2", ".pvar", ".psam")}
_BED_HEADER = 3  # bytes


def open_sites(path: str, warnings: list[str]) -> tuple[Table, dict[str, int]]:
    """A .bim or .pvar file, and the column of each key."""
    table = open_headerless(path, warnings, ("CHROM", "ID", "CM", "POS", "ALT", "REF"), 6)
    header = Header(path, table.names)
    return table, {role: header.require(name, "a panel's variants") for role, name in _SITE_COLUMNS.items()}


def _founders(path: str, warnings: list[str]) -> Array:
    """For each sample of a .fam or .psam file, whether it has no parent on record."""
    table = open_headerless(path, warnings, ("FID", "IID", "PAT", "MAT", "SEX"), 5)
    parents = [index for index, name in enumerate(table.names) if name in ("PAT", "MAT")]

    def convert(batch: Batch) -> Array:
        unknown = [to_numpy(pc.equal(batch.text(index), "0")) for index in parents]
        return np.asarray(np.all([np.ones(batch.rows, bool), *unknown], axis=0))

    founders = np.concatenate(list(table.read(convert)))
    if not founders.any():
        raise DataError(f"{path}: every sample has a parent, and LD uses founders only. Run plink --make-founders.")
    return founders


class PlinkFiles:
    """pgenlib decodes both formats: on a .bed it is several times faster than bed-reader."""

    def __init__(self, path: str, warnings: list[str]) -> None:
        prefix, extension = os.path.splitext(path)
        self.format, sites, samples = _SETS[extension]
        self.paths = [path, expand(prefix + sites, ("", ".zst"))[""], expand(prefix + samples)[""]]
        self._warnings = warnings
        is_founder = _founders(self.paths[2], warnings)
        self._all_samples, self._founders = len(is_founder), np.flatnonzero(is_founder).astype(np.uint32)
        self.samples, self._records = len(self._founders), 0
        self._allele_offsets: Array | None = None
        self._idle_readers: list[Any] = []

    def sites(self, chromosomes: set[int] | None) -> Iterator[Sites]:
        table, index = open_sites(self.paths[1], self._warnings)
        self._records, extra_alleles = 0, []
        for sites in table.read(partial(split_alleles, index=index), sorted(index.values())):
            records = sites.record + self._records
            self._records = int(records[-1]) + 1
            extra_alleles.append(records[sites.allele > 1])
            yield Sites(sites.variants, records, sites.allele)
        if len(extra := np.concatenate(extra_alleles)):
            counts = 2 + np.bincount(extra, minlength=self._records)
            self._allele_offsets = np.append(0, np.cumsum(counts)).astype(np.uintp)
        expected, size = _BED_HEADER + self._records * -(-self._all_samples // 4), os.path.getsize(self.paths[0])
        if self.format == "plink1" and size != expected:
            raise self._mismatch(f"{size:,} bytes instead of {expected:,}")
        self._idle_readers = [self._open()]

    def _open(self) -> Any:
        from pgenlib import PgenReader

        path = os.fsencode(self.paths[0])
        try:
            return PgenReader(path, self._all_samples, self._records, self._founders, self._allele_offsets)
        except RuntimeError as error:
            raise self._mismatch(str(error).strip()) from None

    def genotypes(self, records: Array, alleles: Array) -> Array:
        try:
            reader = self._idle_readers.pop()  # opening one reads the whole index, and threads cannot share one
        except IndexError:
            reader = self._open()
        counts = np.empty((len(records), self.samples), np.int8)
        try:
            reader.read_list(records.astype(np.uint32), counts)
            for row in np.flatnonzero(alleles > 1):
                reader.read(records[row], counts[row], allele_idx=alleles[row])
        except RuntimeError as error:
            raise self._mismatch(str(error).strip()) from None
        self._idle_readers.append(reader)
        return counts

    def _mismatch(self, detail: str) -> DataError:
        return DataError(
            f"{self.paths[0]} does not fit its {self._records:,} variants and {self._all_samples:,} samples "
            f"({detail}). It is cut off, or the three files are not one set: write them again with PLINK."
        )
