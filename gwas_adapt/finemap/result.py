"""A study's regions and their signals. The writers and the report only read it."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import compress

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.evidence import Evidence
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.methods.finemap.fit import Mapped
from gwas_adapt.methods.finemap.record import DOUBTS
from gwas_adapt.methods.finemap.sets import Signal
from gwas_adapt.study.study import Study


class RegionOutcome(StrEnum):
    MAPPED = "mapped"
    SIGNAL_LIMIT = "signal_limit"
    TOO_WEAK = "too_weak"
    NO_SIGNAL = "no_signal"
    LEAD_MISSING = "lead_missing"
    TOO_LARGE = "too_large"
    NOT_IN_PANEL = "not_in_panel"
    NO_VARIANTS = "no_variants"


@dataclass(frozen=True, eq=False)
class MappedRegion:
    number: int
    trait: str | None  # in a table that has a column of them
    chrom: int
    start: int
    end: int
    evidence: Evidence
    mapped: Mapped | None  # None if it was not fitted
    outcome: RegionOutcome

    @property
    def name(self) -> str:
        return f"{chromosome_name(self.chrom)}:{self.start}-{self.end}"


@dataclass(frozen=True, eq=False)
class Found:
    """One signal."""

    number: int
    region: MappedRegion
    mapped: Mapped
    signal: Signal
    rival: int | None  # the row of a variant that was not fitted, and may be the cause
    is_sparse: bool

    @property
    def rows(self) -> Array:
        """Of its credible set, the lead first."""
        return self.mapped.rows[self.signal.members]

    @property
    def lead(self) -> int:
        return int(self.mapped.rows[self.signal.lead])

    @property
    def doubts(self) -> list[str]:
        """The flags that take the promise away."""
        return list(compress(DOUBTS, (self.signal.is_doubtful, self.rival is not None, self.is_sparse)))


@dataclass(frozen=True, eq=False)
class Unmapped:
    """A hit that could not be fitted, and that no signal explains. It is numbered after the signals."""

    number: int
    region: MappedRegion
    lead: int

    @property
    def doubts(self) -> list[str]:
        return ["lead_missing"]


@dataclass(frozen=True, eq=False)
class Finemapping:
    study: Study
    regions: list[MappedRegion]
    signals: list[Found]  # along the genome
    unmapped: list[Unmapped]
    signals_table: LociTable
    sets_table: LociTable
    regions_table: LociTable

    @property
    def tables(self) -> tuple[LociTable, LociTable, LociTable]:
        return self.signals_table, self.sets_table, self.regions_table
