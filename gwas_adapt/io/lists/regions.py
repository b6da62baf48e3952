"""Stretches of the genome: those of --exclude, as text, by name or from a file, and those of long-range LD."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import as_human, numbered_past_22
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.io.lists.grammar import CHROMOSOME, DASH, NotUnderstoodError, at
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.variants import MAX_POSITION, Variants

MHC = (6, 25_000_000, 34_000_000)  # the extended region, wide enough for GRCh37 and GRCh38 alike
# Long-range LD and selection: the chromosome, and Mb on GRCh37 and GRCh38. They are those of Price and others (2008,
# Am J Hum Genet 83, 132), with the inversion at 17q21.31. The paper's round numbers are on NCBI36, so these are lifted.
_LONG_LD_MB = (
    (1, (48.29, 52.29), (47.82, 51.82)),
    (2, (86.09, 101.04), (85.86, 100.43)),
    (2, (134.67, 138.17), (133.91, 137.41)),
    (2, (183.17, 190.17), (182.31, 189.31)),
    (3, (47.52, 50.02), (47.48, 49.99)),
    (3, (83.42, 86.92), (83.37, 86.87)),
    (3, (88.92, 96.02), (88.87, 96.30)),
    (5, (44.46, 50.46), (44.46, 51.17)),
    (5, (97.97, 100.47), (98.64, 101.14)),
    (5, (128.97, 131.97), (129.64, 132.64)),
    (5, (135.47, 138.47), (136.14, 139.14)),
    (6, (25.00, 33.50), (25.00, 33.50)),
    (6, (56.89, 63.94), (57.03, 63.23)),
    (6, (139.96, 142.46), (139.64, 142.14)),
    (7, (55.23, 66.56), (55.16, 67.09)),
    (8, (7.96, 11.96), (8.11, 12.11)),
    (8, (42.88, 49.84), (43.03, 48.92)),
    (8, (111.93, 114.93), (110.92, 113.92)),
    (10, (36.96, 43.68), (36.67, 43.18)),
    (11, (46.04, 57.24), (46.02, 57.48)),
    (11, (87.86, 90.86), (88.13, 91.13)),
    (12, (33.11, 41.71), (32.96, 41.32)),
    (12, (111.04, 113.54), (110.60, 113.10)),
    (17, (43.50, 44.90), (45.42, 46.82)),
    (20, (32.54, 35.07), (33.95, 36.44)),
)


@dataclass(frozen=True)
class Regions:
    chrom: Array
    first: Array  # counted from 1
    last: Array

    def hold(self, variants: Variants) -> Array:
        return self._hold(variants.sites(), not numbered_past_22(variants.chrom).any())

    def hold_site(self, chrom: int, pos: int) -> bool:
        return bool(self._hold(np.array([chrom << 32 | pos]), not numbered_past_22(np.array(chrom)))[0])

    def _hold(self, sites: Array, is_human: bool) -> Array:
        if len(self.chrom) == 0:
            return np.zeros(len(sites), bool)
        chrom = as_human(self.chrom) if is_human else self.chrom
        order = np.lexsort((self.first, chrom))
        starts = chrom[order] << 32 | self.first[order]
        ends = np.maximum.accumulate(chrom[order] << 32 | self.last[order])
        latest = np.searchsorted(starts, sites, side="right") - 1
        return np.asarray((latest >= 0) & (sites <= ends[latest]))

    @classmethod
    def of(cls, lists: Sequence[PlaceList]) -> "Regions":
        """Of their entries that have a place."""
        columns = ([getattr(own, name)[own.placed] for own in lists] for name in ("chrom", "first", "last"))
        return cls(*map(np.concatenate, columns))


def read_regions(text: str, findings: Findings, flag: str = "--exclude") -> PlaceList:
    """A region, a chromosome, mhc, or a file of any kind of list."""
    if text.lower() != "mhc" and os.path.exists(text) and not os.path.isdir(text):
        return read_list(text, findings)
    whole = f"{text}:1-{MAX_POSITION}" if re.fullmatch(CHROMOSOME, text, re.IGNORECASE) else text
    chrom, _, span = ("{}:{}-{}".format(*MHC) if text.lower() == "mhc" else whole).partition(":")
    if len(ends := re.split(DASH, span.replace("_", ""))) == 2 and re.fullmatch(r"[\w.|-]+", chrom):
        with suppress(NotUnderstoodError):
            return PlaceList.of(text, "region", None, [at(chrom, ends[0], ends[1])._replace(place=text)])
    raise OptionError(f"{flag} {text}: give a region such as 6:25000000-34000000, a chromosome, a file, or mhc.")


def long_ld_regions(build: str | None) -> Regions:
    """For an unknown build, each spans its place on both. They differ by under 2 Mb."""
    chrom, on_37, on_38 = (np.array(column) for column in zip(*_LONG_LD_MB, strict=True))
    ends = {"GRCh37": on_37, "GRCh38": on_38}.get(build or "", np.hstack([on_37, on_38]))
    return Regions(chrom, *(np.rint(1e6 * end).astype(np.int64) for end in (ends.min(axis=1), ends.max(axis=1))))
