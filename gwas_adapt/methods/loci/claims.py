"""The clumps of a method's discoveries, beside those of a baseline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.loci.clump import ClumpResult

Clumper = Callable[[Array], ClumpResult]  # rows -> their loci


@dataclass(frozen=True)
class Claim:
    """Arrays follow the whole table."""

    reject: Array
    unit: Array | None = None  # rows with the same number over 0 are one discovery, such as a run
    lead: Array | None = None  # given when the units are loci already, which then stay as they are


@dataclass(frozen=True)
class Clumps:
    rows: Array  # the rejected rows, which `clumps` index
    clumps: ClumpResult

    def __len__(self) -> int:
        return len(self.clumps.leads)

    @property
    def lead_rows(self) -> Array:
        return np.asarray(self.rows[self.clumps.leads])

    def without(self, other: "Clumps") -> Array:
        """For each locus, whether none of its variants is among the other's."""
        return ~np.isin(self.clumps.leads, self.clumps.lead_of[np.isin(self.rows, other.rows)])


def clumps_of(claim: Claim, rows: Array, log_p: Array, clumper: Clumper) -> Clumps:
    """`rows` are the rejected ones, in the order that breaks ties."""
    if claim.unit is None:
        return Clumps(rows, clumper(rows))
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
    return Clumps(rows, ClumpResult(leads, lead_of, among.in_panel[which]))


@dataclass(frozen=True)
class Comparison:
    loci: Clumps
    baseline: Clumps
    is_in_loci: bool = (
        False  # the method formed loci of its own, each of which may hold several of the baseline's clumps
    )

    @property
    def before(self) -> int:
        """The baseline's count, in the method's own units."""
        if self.is_in_loci:
            return len(self.loci) - int(self.new.sum()) + int(self.lost.sum())
        return len(self.baseline)

    @property
    def new(self) -> Array:
        return self.loci.without(self.baseline)

    @property
    def lost(self) -> Array:
        return self.baseline.without(self.loci)
