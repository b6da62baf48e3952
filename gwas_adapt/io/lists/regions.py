"""Stretches of the genome: those of --exclude, as text, by name or from a file, and those of long-range LD."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import as_human, chromosome_code, numbered_past_22
from gwas_adapt.io.lists.entries import Entry, PlaceList
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.variants import MAX_POSITION, Variants

MHC = (6, 25_000_000, 34_000_000)  # the extended region, wide enough for GRCh37 and GRCh38 alike
# Long-range LD and selection: the chromosome, and Mb on GRCh37 and GRCh38. They are those of Price and others (2008,
# Am J Hum Genet 83, 132), as they are commonly given for GRCh37, with the inversion at 17q21.31.
_LONG_LD_MB = (
    (1, (48.0, 52.0), (47.5, 51.5)),
    (2, (86.0, 100.5), (85.8, 99.9)),
    (2, (134.5, 138.0), (133.7, 137.2)),
    (2, (183.0, 190.0), (182.1, 189.1)),
    (3, (47.5, 50.0), (47.5, 50.0)),
    (3, (83.5, 87.0), (83.5, 87.0)),
    (3, (89.0, 97.5), (89.0, 97.8)),
    (5, (44.0, 51.5), (44.0, 52.2)),
    (5, (98.0, 100.5), (98.7, 101.2)),
    (5, (129.0, 132.0), (129.7, 132.7)),
    (5, (135.5, 138.5), (136.2, 139.2)),
    (6, (25.0, 33.5), (25.0, 33.5)),
    (6, (57.0, 64.0), (57.1, 63.3)),
    (6, (140.0, 142.5), (139.7, 142.2)),
    (7, (55.0, 66.0), (54.9, 66.5)),
    (8, (8.0, 12.0), (8.1, 12.1)),
    (8, (43.0, 50.0), (43.1, 49.1)),
    (8, (112.0, 115.0), (111.0, 114.0)),
    (10, (37.0, 43.0), (36.7, 42.5)),
    (11, (45.0, 57.0), (45.0, 57.2)),
    (11, (87.5, 90.5), (87.8, 90.8)),
    (12, (33.0, 40.0), (32.8, 39.6)),
    (12, (109.5, 112.0), (109.1, 111.6)),
    (17, (43.5, 44.9), (45.4, 46.8)),
    (20, (32.0, 34.5), (33.4, 35.9)),
)
_REGION = re.compile(r"(?P<chrom>[^:\s]+):(?P<first>\d[\d,_]*)-(?P<last>\d[\d,_]*)")
_WHOLE_CHROMOSOME = re.compile(r"(chr)?(\d{1,2}|X|Y|MT?)", re.IGNORECASE)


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
    if text.lower() == "mhc":
        entry = Entry("", MHC[0], *MHC[1:], text)
    elif os.path.exists(text) and not os.path.isdir(text):
        return read_list(text, findings)
    elif _WHOLE_CHROMOSOME.fullmatch(text):
        entry = Entry("", chromosome_code(text), 1, MAX_POSITION, text)
    elif (found := _REGION.fullmatch(text)) and _base(found["first"]) <= _base(found["last"]):
        entry = Entry("", chromosome_code(found["chrom"]), _base(found["first"]), _base(found["last"]), text)
    else:
        raise OptionError(f"{flag} {text}: give a region such as 6:25000000-34000000, a chromosome, a file, or mhc.")
    return PlaceList.of(text, "region", None, [entry])


def _base(digits: str) -> int:
    return max(min(int(re.sub(r"\D", "", digits)), MAX_POSITION), 1)


def long_ld_regions(build: str | None) -> Regions:
    """For an unknown build, each spans its place on both. They differ by under 2 Mb."""
    chrom, on_37, on_38 = (np.array(column) for column in zip(*_LONG_LD_MB, strict=True))
    ends = {"GRCh37": on_37, "GRCh38": on_38}.get(build or "", np.hstack([on_37, on_38]))
    return Regions(chrom, *(np.rint(1e6 * end).astype(np.int64) for end in (ends.min(axis=1), ends.max(axis=1))))
