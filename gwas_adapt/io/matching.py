"""Matching our variants to those of another file, which streams past in batches."""

from functools import cached_property
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array, concatenate_ranges
from gwas_adapt.errors import DataError
from gwas_adapt.io.variants import Variants, chromosome_name, complement

_LEAST_SHARE_OF_SMALLER = 0.1
_LOW_COVERAGE = 0.8
_MOST_PAIRS_PER_ROW = 200


class _Index:
    def __init__(self, keys: Array, usable: Array) -> None:
        rows = np.flatnonzero(usable)
        self._rows = rows[np.argsort(keys[rows], kind="stable" if keys.dtype.kind == "i" else None)]
        keys = keys[self._rows]
        first = np.ones(len(keys), bool)
        first[1:] = keys[1:] != keys[:-1]
        self._keys, self._starts = keys[first], np.append(np.flatnonzero(first), len(keys))

    def pairs(self, keys: Array, usable: Array) -> tuple[Array, Array]:
        """Every pair of one of our rows and one of theirs with the same key."""
        theirs = np.flatnonzero(usable)
        if len(self._keys) == 0 or len(theirs) == 0:
            return theirs[:0], theirs[:0]
        theirs = theirs[np.argsort(keys[theirs], kind="stable")]  # sorted look-ups stay in cache
        wanted = keys[theirs]
        low, high = np.searchsorted(self._keys, wanted[[0, -1]])
        slots = np.minimum(low + np.searchsorted(self._keys[low : high + 1], wanted), len(self._keys) - 1)
        counts = np.where(self._keys[slots] == wanted, self._starts[slots + 1] - self._starts[slots], 0)
        if counts.sum() > _MOST_PAIRS_PER_ROW * max(len(keys), 10_000):
            raise DataError("Thousands of rows share one ID or position in both files. Check the key columns.")
        return self._rows[concatenate_ranges(self._starts[slots], counts)], np.repeat(theirs, counts)


def allele_agreement(effect: Array, other: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """How well two allele pairs agree (3 as written, 2 on the other strand, 1 unknown, 0 not), and the sign.

    The sign is +1 where `effect` is `first`, -1 where it is `second`, and 0 where that cannot be told.
    """
    grade = np.where((effect == first) & (other == second), 3, 0).astype(np.int8)
    sign = (grade > 0).astype(np.int8)
    swapped = (effect == second) & (other == first)
    grade[swapped], sign[swapped] = 3, -1
    rest = np.flatnonzero((grade == 0) | (effect == 0) | (other == 0))
    effect, other, first, second = effect[rest], other[rest], first[rest], second[rest]
    rest_grade = (((effect | other) == 0) | ((first | second) == 0)).astype(np.int8)
    rest_sign = np.zeros(len(rest), np.int8)
    for level, ours in ((2, (complement(effect), complement(other))), (3, (effect, other))):
        for direction, theirs in ((-1, (second, first)), (1, (first, second))):
            unknown = [(a == 0) | (b == 0) for a, b in zip(ours, theirs, strict=True)]
            fits = ((ours[0] == theirs[0]) | unknown[0]) & ((ours[1] == theirs[1]) | unknown[1])
            fits &= ~(unknown[0] & unknown[1])
            rest_grade[fits], rest_sign[fits] = level, direction
    grade[rest], sign[rest] = rest_grade, rest_sign
    return grade, sign


def is_strand_ambiguous(first: Array, second: Array) -> Array:
    """A/T or C/G, where the other strand looks like a swap."""
    return np.asarray((first == complement(second)) & (first != second))


class Matcher:
    """Keeps the best match for each of our rows: by position, then by alleles, then by ID, then the first seen.

    An annotation falls back on ID only where a position is missing, and then alleles only break ties. A panel
    (`strict_alleles`) falls back wherever the position fails, and its alleles must always agree.
    """

    def __init__(self, ours: Variants, strict_alleles: bool) -> None:
        self.ours, self._strict = ours, strict_alleles
        self._placed = ours.placed
        self._all_placed = bool(self._placed.all())
        self._by_site = _Index(ours.sites(), self._placed)
        self.quality = np.zeros(len(ours), np.int8)
        self.offered = 0
        self._their_chromosomes: set[int] = set()
        self._same_site = 0

    @cached_property
    def _by_id(self) -> _Index:
        return _Index(self.ours.id, self.ours.id != 0)

    def offer(self, theirs: Variants) -> tuple[Array, Array]:
        """Our rows that these improve on, ascending, and for each the row of `theirs` that now matches it."""
        self.offered += len(theirs)
        self._their_chromosomes.update(np.unique(theirs.chrom[:: 1 + len(theirs) // 1000]).tolist())
        their_placed = theirs.placed
        ours, others = self._by_site.pairs(theirs.sites(), their_placed)
        self._same_site += len(ours)
        grade = self._grade(ours, others, theirs)
        same_id = (self.ours.id[ours] == theirs.id[others]) & (theirs.id[others] != 0)
        quality = np.where(grade > 0, 8 + 2 * grade + same_id, 0)

        left = theirs.id != 0
        if self._strict:
            left[others[grade > 0]] = False
        elif self._all_placed:
            left &= ~their_placed
        if left.any():
            more, more_others = self._by_id.pairs(theirs.id, left)
            grade = self._grade(more, more_others, theirs)
            chrom, their_chrom = self.ours.chrom[more], theirs.chrom[more_others]
            allowed = (chrom == their_chrom) | (chrom == 0) | (their_chrom == 0)
            allowed &= grade > 0 if self._strict else ~(self._placed[more] & their_placed[more_others])
            ours, others = np.concatenate([ours, more]), np.concatenate([others, more_others])
            quality = np.concatenate([quality, np.where(allowed, 1 + grade, 0)])

        better = quality > self.quality[ours]
        ours, others, quality = ours[better], others[better], quality[better]
        if np.any(ours[1:] <= ours[:-1]):
            order = np.lexsort((others, -quality, ours))
            best = order[np.append(True, np.diff(ours[order]) > 0)]
            ours, others, quality = ours[best], others[best], quality[best]
        self.quality[ours] = quality
        return ours, others

    def _grade(self, ours: Array, others: Array, theirs: Variants) -> Array:
        own = self.ours
        return allele_agreement(own.effect[ours], own.other[ours], theirs.effect[others], theirs.other[others])[0]

    def coverage(self) -> dict[str, dict[str, int]]:
        totals, matched = (
            dict(zip(*(part.tolist() for part in np.unique(chrom, return_counts=True)), strict=True))
            for chrom in (self.ours.chrom, self.ours.chrom[self.quality > 0])
        )
        return {chromosome_name(code): {"variants": n, "matched": matched.get(code, 0)} for code, n in totals.items()}

    def conclude(
        self, label: str, least_share: float, consequence: str, warnings: list[str], sample_of: int = 0
    ) -> dict[str, Any]:
        """Stop if few rows matched, and warn if many did not. Returns the entries for the run log.

        `sample_of` is the size of the whole table, if our rows are only some of it.
        """
        rows, matched = len(self.ours), int(np.count_nonzero(self.quality))
        by_position = int(np.count_nonzero(self.quality >= 8))
        finding = f"{label} matches {matched:,} of {rows:,} variants"
        possible = rows * min(1.0, self.offered / max(rows, sample_of))
        if matched < max(1, least_share * rows, _LEAST_SHARE_OF_SMALLER * possible):
            raise DataError(f"{finding} (it has {self.offered:,}). {self._likely_cause(matched)}")
        if matched < _LOW_COVERAGE * rows:
            warnings.append(f"{finding}. {consequence}")
        if self._strict and self._placed.any() and by_position < matched / 2:
            warnings.append(f"{label} matches mostly by ID, not by position: it may be on another genome build.")
        return {"matched": matched, "matched_by_position": by_position, "coverage": self.coverage()}

    def _likely_cause(self, matched: int) -> str:
        if not self.offered:
            return "It has no rows on these chromosomes. Check the file."
        ours, theirs = set(np.unique(self.ours.chrom).tolist()) - {0}, self._their_chromosomes - {0}
        if not self._placed.any() or not theirs:
            return (
                "IDs were compared, as one side has no positions. The files probably name variants differently "
                "(rs numbers against chrom:pos). Check --id-col, or add chromosome and position to both."
            )
        compared = "Chromosome, position and alleles were compared" + (", then IDs." if self._strict else ".")
        if self._same_site > 2 * matched + _LEAST_SHARE_OF_SMALLER * min(len(self.ours), self.offered):
            return f"{compared} Positions agree but alleles do not. Check the allele columns of both files."
        if len(ours & theirs) < len(ours) / 2:
            shown = ", ".join(chromosome_name(code) for code in sorted(theirs)[:25])
            return f"{compared} It covers only chromosome {shown}. Write {{chr}} in the name to read a whole set."
        by_id = "" if self._strict else ", or join on ID with --pos-col none"
        return f"{compared} The likely cause is another genome build (GRCh37, GRCh38). Use files of one build{by_id}."
