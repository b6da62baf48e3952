"""An indexed VCF or BCF reference panel."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, spans
from gwas_adapt.errors import DataError
from gwas_adapt.io.builds import build_of_vcf
from gwas_adapt.io.chromosomes import as_human, chromosome_code
from gwas_adapt.io.panels.samples import SampleChoice, Samples
from gwas_adapt.io.panels.sites import Sites, split_alleles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.htslib import quiet_pysam
from gwas_adapt.ld.correlation import MISSING
from gwas_adapt.run.guard import note_input

_SITE_INDEX = {"chrom": 0, "pos": 1, "id": 2, "other_allele": 3, "effect_allele": 4}
_BATCH_RECORDS = 50_000
_SKIP_RECORDS = 100  # seeking costs about as much as reading this many


class VcfFile:
    format = "vcf"

    def __init__(self, path: str, choice: SampleChoice) -> None:
        self.paths = [path]
        for ending in (".tbi", ".csi"):
            note_input(path + ending)
        with self._open() as file:
            if file.index is None:
                raise DataError(f"{path} has no index. Compress it with bgzip if needed, and run `bcftools index`.")
            names = list(file.header.samples)
            self._contigs = list(file.index)
            self.build = build_of_vcf(str(file.header))
            self.knows_ref = "PR" not in file.header.info  # PLINK's mark of a provisional one
            if not names or "GT" not in file.header.formats:
                raise DataError(f"{path} holds no genotypes (GT), so it cannot be a reference panel.")
        self._all_samples = len(names)
        self.chosen = choice.among(Samples(path, {"IID": names}, np.ones(len(names), bool)))
        self.samples = len(self.chosen.indices)
        self.records = 0
        self._contig = self._pos = np.zeros(0, int)
        self._first_record: dict[str, int] = {}  # of each contig that has been listed

    @contextmanager
    def _open(self, drop_samples: bool = False) -> Iterator[Any]:
        try:
            with quiet_pysam().VariantFile(self.paths[0], drop_samples=drop_samples) as file:
                yield file
        except DataError:
            raise
        except (OSError, ValueError, NotImplementedError) as error:
            raise DataError(
                f"{self.paths[0]} cannot be read as a panel ({error}). "
                "Give a PLINK prefix, or a whole, bgzipped and indexed VCF or BCF."
            ) from None

    def sites(self, chromosomes: set[int] | None) -> Iterator[Sites]:
        with self._open(drop_samples=True) as file:
            for contig in self._contigs:
                code = np.array([chromosome_code(contig)])
                if chromosomes is None or chromosomes & {code[0], as_human(code)[0]}:
                    yield from self._sites_on(file, contig)

    def _sites_on(self, file: Any, contig: str) -> Iterator[Sites]:
        """A contig's records are numbered when it is first listed, and keep those numbers."""
        before = self._first_record.get(contig, self.records)
        positions = [self._pos]
        records = file.fetch(contig)
        while rows := [str(record).split("\t", 5) for record in islice(records, _BATCH_RECORDS)]:
            columns = {index: pa.array([row[index] for row in rows]) for index in _SITE_INDEX.values()}
            batch = Batch(self.paths[0], list(_SITE_INDEX), columns, len(rows), before + 1, unit="record")
            sites = split_alleles(batch, _SITE_INDEX | {"ref": _SITE_INDEX["other_allele"]})
            positions.append(sites.variants.pos[sites.allele == 1])
            yield replace(sites, record=sites.record + before)
            before += len(rows)
        if contig not in self._first_record:
            self._first_record[contig] = self.records
            self._contig = np.append(self._contig, np.full(before - self.records, self._contigs.index(contig)))
            self._pos = np.concatenate(positions)
            self.records = before

    def genotypes(self, records: Array, alleles: Array) -> Array:
        counts, records = np.empty((len(records), self.samples), np.int8), records.astype(int)
        jumps = (np.diff(records, prepend=0) > _SKIP_RECORDS) | (np.diff(self._contig[records], prepend=0) != 0)
        with self._open() as file:
            for span in spans(np.cumsum(jumps)):
                stream = self._records_from(file, int(records[span.start]))
                number, record = next(stream)
                for row in range(span.start, span.stop):
                    while number < records[row]:
                        number, record = next(stream)
                    counts[row] = count_allele(str(record), int(alleles[row]), self._all_samples)[self.chosen.indices]
        return counts

    def _records_from(self, file: Any, number: int) -> Iterator[tuple[int, Any]]:
        """Numbered records from the first one at this record's position."""
        contig, pos = self._contig[number], self._pos[number]
        while number and self._contig[number - 1] == contig and self._pos[number - 1] == pos:
            number -= 1
        # The index also returns deletions that start earlier and reach this far.
        return enumerate((r for r in file.fetch(self._contigs[contig], max(pos - 1, 0)) if r.pos >= pos), number)


def count_allele(line: str, allele: int, samples: int) -> Array:
    """Copies of an allele in each sample of a VCF line. A haploid call counts twice, as in PLINK."""
    *_, keys, calls = line.split("\t", 9)
    if not keys.startswith("GT"):
        return np.full(samples, MISSING)
    codes = np.frombuffer(calls.encode() + b"\n\n\n", np.uint8)
    starts = np.append(0, np.flatnonzero(codes == ord("\t")) + 1)
    first, joint, second, end = (codes[starts + offset] for offset in range(4))
    diploid = (joint == ord("/")) | (joint == ord("|"))
    if np.isin(np.where(diploid, end, joint), list(b"\t\n:")).all():
        second = np.where(diploid, second, first)
        copies = (first == ord("0") + allele).astype(int) + (second == ord("0") + allele)
        return np.where((first == ord(".")) | (second == ord(".")), MISSING, copies)
    # Alleles numbered from 10, or more than two in a call.
    split = [re.split(r"[/|]", cell.split(":")[0]) for cell in calls.split()]
    return np.array([MISSING if "." in call else round(2 * call.count(str(allele)) / len(call)) for call in split])
