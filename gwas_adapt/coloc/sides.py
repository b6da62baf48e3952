"""One side of a comparison: a trait's signals in a region, whether they were just fitted or read from a folder."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.finemap.tables import flags_of
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.sumstats.signed import z_if_signed
from gwas_adapt.io.variants import Variants


@dataclass(frozen=True, eq=False)
class SideSignal:
    number: int
    lead: int  # its index among the side's variants
    log_bfs: Array
    turn: float  # -1 if the other signals' LD has turned the sign of its z
    flags: list[str]


@dataclass(frozen=True, eq=False)
class Side:
    """Arrays follow the variants that were fitted. All places are on one build, for all the sides of a run."""

    source: str  # the name of its file or folder
    trait: str
    symbol: str | None  # of its gene
    first: int  # sites
    last: int
    variants: Variants
    ids: pa.Array
    z: Array  # NaN where a folder of an earlier release does not have it
    has_signs: bool
    signals: list[SideSignal]

    @property
    def label(self) -> str:
        return self.symbol or self.trait

    def name_of(self, variant: int) -> str:
        return self.ids[variant].as_py() or place_name(int(self.variants.take(np.array([variant])).sites()[0]))


def sides_of(found: Finemapping, source: str, is_doubtful: bool) -> list[Side]:
    """Those with a signal. With `is_doubtful`, the run as a whole has lost its promise."""
    study, traits = found.study, found.study.sumstats.traits
    symbols = dict(zip(traits.names, traits.genes, strict=True)) if traits else {}
    by_region: dict[int, list[SideSignal]] = {}
    for own, flags in zip(found.signals, flags_of(study, found.signals), strict=True):
        evidence, signal = own.region.evidence, own.signal
        turn = np.sign(signal.z_conditional * evidence.z[evidence.index_of(own.rows[:1])[0]])
        doubts = [*["doubtful"] * is_doubtful, *(flags.split(",") if flags else [])]
        by_region.setdefault(own.region.number, []).append(
            SideSignal(own.number, signal.lead, signal.log_bfs, turn, doubts)
        )
    fitted = [(region, region.mapped.rows) for region in found.regions if region.mapped and region.number in by_region]
    taken = study.sumstats.take(np.concatenate([np.zeros(0, int), *(rows for _, rows in fitted)]), keys_only=True)
    ids, start = taken.names("id").combine_chunks(), 0
    has_signs = study.sumstats.file.has_effect_allele and z_if_signed(study.sumstats.measures) is not None
    sides = []
    for region, rows in fitted:
        span, start = slice(start, start + len(rows)), start + len(rows)
        z = region.evidence.z[region.evidence.index_of(rows)]
        bounds = (region.chrom << 32) + region.start, (region.chrom << 32) + region.end
        names = region.trait or source, symbols.get(region.trait or "")
        sides.append(
            Side(source, *names, *bounds, taken.variants.take(span), ids[span], z, has_signs, by_region[region.number])
        )
    return sides
