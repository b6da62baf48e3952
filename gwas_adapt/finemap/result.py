"""A study's regions and their signals. The writers and the report only read it."""

from dataclasses import dataclass
from enum import StrEnum

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.methods.finemap.method import Mapped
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
    chrom: int
    start: int
    end: int
    rows: Array  # every variant in it, in genomic order
    mapped: Mapped | None  # None if it was not fitted
    outcome: RegionOutcome


@dataclass(frozen=True, eq=False)
class Found:
    """One signal."""

    number: int
    region: MappedRegion
    mapped: Mapped
    signal: Signal
    stronger_missing: int | None  # the row of a stronger variant that could not be used

    @property
    def rows(self) -> Array:
        """Of its credible set, the lead first."""
        return self.mapped.rows[self.signal.members]

    @property
    def lead(self) -> int:
        return int(self.mapped.rows[self.signal.lead])


@dataclass(frozen=True, eq=False)
class Finemapping:
    study: Study
    regions: list[MappedRegion]
    signals: list[Found]  # along the genome
    signals_table: LociTable
    sets_table: LociTable
    regions_table: LociTable

    @property
    def tables(self) -> tuple[LociTable, LociTable, LociTable]:
        return self.signals_table, self.sets_table, self.regions_table
