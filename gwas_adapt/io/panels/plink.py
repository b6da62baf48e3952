"""PLINK 1 and PLINK 2 reference panels."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.builds import build_of_vcf
from gwas_adapt.io.panels.plink_text import open_sites, read_samples
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.panels.sites import Sites, split_alleles
from gwas_adapt.io.tables.patterns import companion

# Each format's name, and the endings of its lists of variants and of samples. PLINK 2 can write either kind.
_SETS = {
    ".bed": ("plink1", (".bim", ".bim.zst"), (".fam",)),
    ".pgen": ("plink2", (".pvar", ".pvar.zst", ".bim", ".bim.zst"), (".psam", ".fam")),
}
_BED_HEADER, _PGEN_HEADER = 3, 12  # bytes


class PlinkFiles:
    """pgenlib decodes both formats: on a .bed it is several times faster than bed-reader."""

    def __init__(self, path: str, choice: SampleChoice, findings: Findings) -> None:
        prefix, extension = os.path.splitext(path)
        self.format, site_endings, sample_endings = _SETS[extension]
        self.paths = [path, companion(prefix, site_endings), companion(prefix, sample_endings)]
        self.build: str | None = None
        self._findings = findings
        samples = read_samples(self.paths[2], findings)
        self._all_samples = len(samples.is_founder)
        self.chosen = choice.among(samples)
        self._founders = self.chosen.indices.astype(np.uint32)
        self.samples = len(self._founders)
        self.records = 0
        self.knows_ref = False
        self._allele_offsets: Array | None = None
        self._idle_readers: list[Any] = []

    def sites(self, chromosomes: set[int] | None) -> Iterator[Sites]:
        listed = open_sites(self.paths[1], self._findings)
        self.build = build_of_vcf(listed.header)
        self.knows_ref = "ref" in listed.index and self._trusts_its_ref()
        self.records = 0
        extra_alleles = []
        for sites in listed.table.read(partial(split_alleles, index=listed.index), sorted(set(listed.index.values()))):
            records = sites.record + self.records
            self.records = int(records[-1]) + 1
            extra_alleles.append(records[sites.allele > 1])
            yield replace(sites, record=records)
        if len(extra := np.concatenate(extra_alleles)):
            counts = 2 + np.bincount(extra, minlength=self.records)
            self._allele_offsets = np.append(0, np.cumsum(counts)).astype(np.uintp)
        expected, size = _BED_HEADER + self.records * -(-self._all_samples // 4), os.path.getsize(self.paths[0])
        if self.format == "plink1" and size != expected:
            raise self._mismatch(f"{size:,} bytes instead of {expected:,}")
        self._idle_readers = [self._open()]

    def _trusts_its_ref(self) -> bool:
        """The top two bits of a .pgen's twelfth byte are 1 if no REF is provisional, and 0 if the .pvar says which."""
        with open(self.paths[0], "rb") as file:
            start = file.read(_PGEN_HEADER)
        return self.format == "plink2" and len(start) == _PGEN_HEADER and start[2] > 1 and start[-1] >> 6 <= 1

    def _open(self) -> Any:
        from pgenlib import PgenReader

        path = os.fsencode(self.paths[0])
        try:
            return PgenReader(path, self._all_samples, self.records, self._founders, self._allele_offsets)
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
            f"{self.paths[0]} does not fit its {self.records:,} variants and {self._all_samples:,} samples "
            f"({detail}). It is cut off, or the three files are not one set: write them again with PLINK."
        )
