"""Genome builds: which one a file declares, and where the study's variants lie in the references' one."""

import re
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.variants import Variants

_NAMES = {
    "NCBI36": r"ncbi_?36|hg_?18|(?:build|b)[ _]?36",
    "GRCh37": r"grch_?37|hg_?19|hs37d5|(?:build|b|g1k_v)[ _]?37",
    "GRCh38": r"grch_?38|hg_?38|(?:build|b|assembly)[ _]?38",
    "T2T-CHM13": r"t2t|chm13",
}
_ANY_NAME = re.compile("|".join(f"(?<![a-z0-9])({names})(?![0-9])" for names in _NAMES.values()), re.IGNORECASE)
_BY_LENGTH_OF_CHROMOSOME_1 = {
    247_249_719: "NCBI36",
    249_250_621: "GRCh37",
    248_956_422: "GRCh38",
    248_387_328: "T2T-CHM13",
}


def build_named_in(text: str) -> str | None:
    """The last that the text names, as in "GRCh38, mapped to GRCh37"."""
    found = [match.lastindex for match in _ANY_NAME.finditer(text)]
    return list(_NAMES)[(found[-1] or 1) - 1] if found else None


def build_of_length(length_of_chromosome_1: int) -> str | None:
    return _BY_LENGTH_OF_CHROMOSOME_1.get(length_of_chromosome_1)


def build_of_vcf(header: str) -> str | None:
    """By the length of chromosome 1, else by what the contigs or the reference are called."""
    first = re.search(r"^##contig=<ID=(?:chr)?1,.*?length=(\d+)", header, re.MULTILINE)
    if first and (build := build_of_length(int(first[1]))):
        return build
    return build_named_in(" ".join(re.findall(r"^##reference=.*|(?<=,)assembly=[^,>]*", header, re.MULTILINE)[:2]))


class Lift(Protocol):
    """From the study's build to the references'."""

    @property
    def method(self) -> str: ...

    def apply(self, variants: Variants) -> Variants: ...

    def inverse(self) -> "Lift": ...


@dataclass(frozen=True)
class Shifts:
    """A lift that was learnt from variants matched by ID. Any other moves as its nearest matched neighbour does."""

    sites: Array  # ours, ascending
    shift: Array  # their position less ours
    method: str = "id"

    def apply(self, variants: Variants) -> Variants:
        sites = variants.sites()
        after = np.minimum(np.searchsorted(self.sites, sites), len(self.sites) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(np.abs(sites - self.sites[before]) < np.abs(self.sites[after] - sites), before, after)
        known = variants.placed & (self.sites[nearest] >> 32 == variants.chrom)
        return replace(variants, pos=np.where(known, np.maximum(variants.pos + self.shift[nearest], 1), 0))

    def inverse(self) -> "Shifts":
        order = np.argsort(self.sites + self.shift, kind="stable")
        return Shifts((self.sites + self.shift)[order], -self.shift[order])


class NamedLift(Lift, Protocol):
    """A chain, which knows its two builds if they are human."""

    @property
    def source(self) -> str | None: ...

    @property
    def target(self) -> str | None: ...


@dataclass(frozen=True)
class Builds:
    """What has been learnt so far."""

    study: str | None = None
    reference: str | None = None
    lift: Lift | None = None
    chain: NamedLift | None = None  # that of --chain, which a list may need though the references do not

    def learning(self, shifts: Shifts | None) -> "Builds":
        """With what a match by ID has shown, unless a lift is known already."""
        return replace(self, lift=self.lift or shifts)

    def places_for(self, variants: Variants, declared: str | None = None) -> Variants:
        """`variants` in the build of a reference input, which may have `declared` one."""
        return variants if self.lift is None or self.is_studys(declared) else self.lift.apply(variants)

    def is_studys(self, declared: str | None) -> bool:
        if declared is None:
            return self.lift is None
        if self.study is not None:
            return declared == self.study
        return self.lift is None or self.reference not in (None, declared)

    def method_for(self, declared: str | None) -> str:
        return "position" if self.lift is None or self.is_studys(declared) else self.lift.method

    def require_places(self, label: str, declared: str | None) -> None:
        """For an input that has no IDs to fall back on."""
        if declared is None or self.is_studys(declared) or (self.lift and self.reference in (None, declared)):
            return
        raise DataError(
            f"{label} is on {declared}, and the statistics are on {self.study}. Give a file of their build, or "
            f"--chain with UCSC's chain file from {self.study} to {declared}."
        )
