"""The loci that a method claims, beside those of a baseline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.clump import ClumpResult, clump

Clumper = Callable[[Array], ClumpResult]  # rows -> their loci


@dataclass(frozen=True)
class Claim:
    """Arrays follow the whole table."""

    reject: Array
    unit: Array | None = None  # rows with the same number over 0 are one discovery, such as a run
    lead: Array | None = None  # given when the units are loci already, which then stay as they are


@dataclass(frozen=True)
class Loci:
    rows: Array  # the rejected rows, which `clumps` index
    clumps: ClumpResult

    def __len__(self) -> int:
        return len(self.clumps.leads)

    @property
    def lead_rows(self) -> Array:
        return np.asarray(self.rows[self.clumps.leads])

    def without(self, other: "Loci") -> Array:
        """For each locus, whether none of its variants is among the other's."""
        return ~np.isin(self.clumps.leads, self.clumps.lead_of[np.isin(self.rows, other.rows)])

    def rows_of(self, chosen: Array) -> Array:
        """The variants of the loci in a mask."""
        return np.asarray(self.rows[np.isin(self.clumps.lead_of, self.clumps.leads[chosen])])


def by_distance(log_p: Array, chrom: Array, pos: Array) -> Clumper:
    return lambda rows: clump(log_p[rows], chrom[rows], pos[rows], log_p=True, threads=1)


def loci_of(claim: Claim, rows: Array, log_p: Array, clumper: Clumper) -> Loci:
    """`rows` are the rejected ones, in the order that breaks ties."""
    if claim.unit is None:
        return Loci(rows, clumper(rows))
    unit = np.where(claim.unit[rows] > 0, claim.unit[rows], -1 - np.arange(len(rows)))
    order = np.lexsort((log_p[rows], *([] if claim.lead is None else [claim.lead[rows] != 1])))
    _, first, inverse = np.unique(unit[order], return_index=True, return_inverse=True)
    head_of = np.empty(len(rows), int)
    head_of[order] = order[first][inverse]
    heads, which = np.unique(head_of, return_inverse=True)
    among = clumper(rows[heads])
    lead_of = heads[among.lead_of[which]] if claim.lead is None else head_of
    leads = np.unique(lead_of)
    leads = leads[np.argsort(log_p[rows[leads]], kind="stable")]
    return Loci(rows, ClumpResult(leads, lead_of, among.in_panel[which]))


@dataclass(frozen=True)
class Comparison:
    loci: Loci
    baseline: Loci

    @classmethod
    def by_distance(cls, claim: Claim, baseline: Array, log_p: Array, chrom: Array, pos: Array) -> "Comparison":
        clumper = by_distance(log_p, chrom, pos)
        return cls(*(loci_of(own, np.flatnonzero(own.reject), log_p, clumper) for own in (claim, Claim(baseline))))

    @property
    def new(self) -> Array:
        return self.loci.without(self.baseline)

    @property
    def lost(self) -> Array:
        return self.baseline.without(self.loci)

    def counts(self) -> dict[str, int]:
        new, lost = int(self.new.sum()), int(self.lost.sum())
        return {"found": len(self.loci), "conventional": len(self.baseline), "new": new, "lost": lost}
