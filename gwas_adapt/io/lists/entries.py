"""What a list holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.variants import MAX_POSITION, hash_ids
from gwas_adapt.limits import MAX_LIST_ENTRIES


class Entry(NamedTuple):
    """0 stands for unknown. Bases count from 1."""

    name: str = ""  # its ID, if it has one
    chrom: int = 0
    first: int = 0
    last: int = 0
    place: str = ""  # as it was typed
    lead: int = 0  # in a region, the position of the variant that it is named after

    @classmethod
    def at(cls, chrom: str, first: int, last: int) -> "Entry":
        label = f"{chrom.strip()}:{first}" + f"-{last}" * (last > first)
        return cls("", chromosome_code(chrom), first, max(first, last), label)


@dataclass(frozen=True)
class PlaceList:
    """Arrays follow its distinct entries."""

    path: str
    format: str
    build: str | None
    labels: Array
    id: Array
    chrom: Array
    first: Array
    last: Array
    lead: Array

    @classmethod
    def of(cls, path: str, kind: str, build: str | None, entries: Iterable[Entry]) -> "PlaceList":
        listed = list(islice(entries, MAX_LIST_ENTRIES + 1))
        check_length(path, len(listed))
        if not listed:
            raise DataError(f"{path} has no variant ID, chromosome or position in any row. Check the file.")
        names, chrom, *ends, places, leads = zip(*dict.fromkeys(listed), strict=True)
        codes = np.array(chrom, np.int64)
        first, last, lead = np.minimum(np.array([*ends, leads], float), MAX_POSITION).astype(np.int64)
        labels = np.array([name or place for name, place in zip(names, places, strict=True)], object)
        return cls(path, kind, build, labels, hash_ids(pa.array(names)), codes, first * (codes != 0), last, lead)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def placed(self) -> Array:
        return np.asarray(self.first > 0)


def check_length(path: str, entries: int) -> None:
    if entries > MAX_LIST_ENTRIES:
        raise DataError(
            f"{path} has over {MAX_LIST_ENTRIES:,} entries, which is the limit. If it is a whole study, keep only its "
            "significant rows."
        )
