"""Each signal of the study against each of the other traits' in its region."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.coloc.sides import Side, SideSignal
from gwas_adapt.io.alleles import allele_agreement, is_strand_ambiguous
from gwas_adapt.io.matching import Matcher
from gwas_adapt.methods.coloc import compare, is_mostly_among

UNSHARED = "unshared"
_LEAST_VOTE = 0.05  # of the posterior, on variants whose letters give their strand


@dataclass(frozen=True, eq=False)
class Shared:
    """Two sides, and the variants that both have."""

    ours: Side
    theirs: Side
    our_rows: Array
    their_rows: Array
    signs: Array  # +1 where the two have one effect allele, -1 where opposite ones, and 0 where that is unknown
    is_ambiguous: Array

    @classmethod
    def by(cls, ours: Side, theirs: Side) -> "Shared":
        our_rows, their_rows = Matcher(ours.variants, strict_alleles=True).offer(theirs.variants)
        their_rows, firsts = np.unique(their_rows, return_index=True)
        our_rows = our_rows[firsts]
        first, second = ours.variants.take(our_rows), theirs.variants.take(their_rows)
        signs = allele_agreement(first.effect, first.other, second.effect, second.other)[1]
        return cls(ours, theirs, our_rows, their_rows, signs, is_strand_ambiguous(first.effect, first.other))


@dataclass(frozen=True, eq=False)
class Pair:
    shared: Shared
    first: SideSignal
    second: SideSignal
    h3: float = np.nan
    h4: float = np.nan
    best: int | None = None  # the likeliest shared cause, as an index among the study's variants
    direction: int | None = None

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys([*self.first.flags, *self.second.flags, *[UNSHARED] * (self.best is None)]))


def pairs_of(study: list[Side], others: list[Side], p12: float) -> Iterator[Pair]:
    """By region, with the likeliest to share a cause first."""
    bounds = np.array([[side.first, side.last] for side in others], np.int64).reshape(-1, 2)
    for ours in study:
        near = np.flatnonzero((bounds[:, 0] <= ours.last) & (bounds[:, 1] >= ours.first))
        found = [
            _compared(shared, first, second, p12)
            for shared in (Shared.by(ours, others[index]) for index in near)
            for second in shared.theirs.signals
            if _is_here(ours, shared.theirs, second)
            for first in ours.signals
        ]
        yield from sorted(found, key=lambda pair: np.inf if pair.best is None else -pair.h4)


def _is_here(ours: Side, theirs: Side, signal: SideSignal) -> bool:
    """A neighbouring region's signals are not this one's business."""
    is_this_region = theirs.first <= ours.first and theirs.last >= ours.last
    return is_this_region or ours.first <= theirs.variants.take(np.array([signal.lead])).sites()[0] <= ours.last


def _compared(shared: Shared, first: SideSignal, second: SideSignal, p12: float) -> Pair:
    if not (is_mostly_among(first.log_bfs, shared.our_rows) and is_mostly_among(second.log_bfs, shared.their_rows)):
        return Pair(shared, first, second)
    found = compare(first.log_bfs[shared.our_rows], second.log_bfs[shared.their_rows], p12)
    direction = _direction(shared, found.shares) * first.turn * second.turn
    best = int(shared.our_rows[np.argmax(found.shares)])
    return Pair(shared, first, second, found.h3, found.h4, best, int(direction) or None)


def _direction(shared: Shared, shares: Array) -> float:
    """By the vote of the likely causes. A/T and C/G variants count as written only if no other can say."""
    if not (shared.ours.has_signs and shared.theirs.has_signs):
        return 0
    votes = shares * np.nan_to_num(np.sign(shared.ours.z[shared.our_rows] * shared.theirs.z[shared.their_rows]))
    votes *= shared.signs
    plain = votes[~shared.is_ambiguous].sum()
    return float(np.sign(plain if abs(plain) > _LEAST_VOTE else votes.sum()))
