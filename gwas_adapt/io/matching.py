"""Matching our variants to those of another file, which streams past in batches."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array, concatenate_ranges, stable_order
from gwas_adapt.errors import DataError
from gwas_adapt.io.variants import (
    DASH,
    PSEUDOAUTOSOMAL,
    REF_IS_EFFECT,
    Variants,
    X,
    chromosome_name,
    complement,
    is_indel,
    is_shorthand,
    with_base_before,
)

_LEAST_SHARE_OF_SMALLER = 0.1
_LOW_COVERAGE = 0.8
_MOST_PAIRS_PER_ROW = 200
_BY_POSITION = 16  # a match of this quality or more
_AUTOSOMES = range(1, 23)


class _Index:
    def __init__(self, keys: Array, usable: Array) -> None:
        self._rows = None if usable.all() else np.flatnonzero(usable)  # None: every row, in order
        self._keys = keys if self._rows is None else keys[self._rows]
        if np.any(self._keys[1:] < self._keys[:-1]):
            order = stable_order(self._keys) if keys.dtype == np.uint64 else np.argsort(self._keys, kind="stable")
            self._rows, self._keys = order if self._rows is None else self._rows[order], self._keys[order]

    def pairs(self, keys: Array, usable: Array) -> tuple[Array, Array]:
        """Every pair of one of our rows and one of theirs with the same key."""
        theirs = np.flatnonzero(usable)
        if len(self._keys) == 0 or len(theirs) == 0:
            return theirs[:0], theirs[:0]
        theirs = theirs[np.argsort(keys[theirs], kind="stable")]  # sorted look-ups stay in cache
        wanted = keys[theirs]
        low, high = np.searchsorted(self._keys, wanted[0]), np.searchsorted(self._keys, wanted[-1], side="right")
        starts = np.searchsorted(self._keys[low:high], wanted)
        counts = np.searchsorted(self._keys[low:high], wanted, side="right") - starts
        if counts.sum() > _MOST_PAIRS_PER_ROW * max(len(keys), 10_000):
            raise DataError("Thousands of rows share one ID or position in both files. Check the key columns.")
        slots = concatenate_ranges(low + starts, counts)
        return slots if self._rows is None else self._rows[slots], np.repeat(theirs, counts)


def _counts(chrom: Array) -> dict[int, int]:
    starts = np.flatnonzero(np.diff(chrom, prepend=chrom.dtype.type(-1)))
    codes, which = np.unique(chrom[starts], return_inverse=True)
    return dict(
        zip(codes.tolist(), np.bincount(which, np.diff(starts, append=len(chrom))).astype(int).tolist(), strict=True)
    )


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
    effect, other = _spelt_like(effect, other, first, second)
    first, second = _spelt_like(first, second, effect, other)
    rest_grade = (((effect | other) == 0) | ((first | second) == 0)).astype(np.int8)
    rest_sign = np.zeros(len(rest), np.int8)
    indels, shorthand = (
        (is_indel(effect, other), is_indel(first, second)),
        is_shorthand(effect, other) | is_shorthand(first, second),
    )
    # I/D and AT/A may be one event, but which allele is which is not known.
    rest_grade |= shorthand & indels[0] & indels[1]
    for level, ours in ((2, (complement(effect), complement(other))), (3, (effect, other))):
        for direction, theirs in ((-1, (second, first)), (1, (first, second))):
            unknown = [(a == 0) | (b == 0) for a, b in zip(ours, theirs, strict=True)]
            fits = ((ours[0] == theirs[0]) | unknown[0]) & ((ours[1] == theirs[1]) | unknown[1])
            fits &= ~(unknown[0] & unknown[1]) & ~shorthand & ((level == 3) | ~(indels[0] | indels[1]))
            rest_grade[fits], rest_sign[fits] = level, direction
    grade[rest], sign[rest] = rest_grade, rest_sign
    return grade, sign


def _spelt_like(one: Array, two: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """T/- written as the other pair would write it: AT/A, if its shorter allele is A."""
    base = np.minimum(first, second)
    dashed = (
        ((one == DASH) != (two == DASH))
        & (np.minimum(one, two) > 0)
        & (base > 0)
        & (base < DASH)
        & is_indel(first, second)
    )
    dashed &= ~is_shorthand(first, second)
    one, two = (np.where(dashed, np.where(own == DASH, base, with_base_before(own, base)), own) for own in (one, two))
    return one, two


def is_strand_ambiguous(first: Array, second: Array) -> Array:
    """A/T or C/G, where the other strand looks like a swap."""
    return np.asarray((first == complement(second)) & (first != second))


class Matcher:
    """Keeps the best match for each of our rows: by position, by alleles, as written before swapped, by ID, and
    then the first seen.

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
    def chromosomes(self) -> dict[int, int]:
        """Ours, each with its number of rows."""
        return _counts(self.ours.chrom)

    @cached_property
    def _by_id(self) -> _Index:
        return _Index(self.ours.id, self.ours.id != 0)

    def offer(self, theirs: Variants) -> tuple[Array, Array]:
        """Our rows that these improve on, ascending, and for each the row of `theirs` that now matches it."""
        self.offered += len(theirs)
        present = set(np.unique(theirs.chrom[np.flatnonzero(np.diff(theirs.chrom, prepend=-1))]).tolist())
        if PSEUDOAUTOSOMAL in present and PSEUDOAUTOSOMAL not in self.chromosomes:
            theirs = replace(theirs, chrom=np.where(theirs.chrom == PSEUDOAUTOSOMAL, X, theirs.chrom))
        self._their_chromosomes |= present
        their_placed = theirs.placed
        ours, others = self._by_site.pairs(theirs.sites(), their_placed)
        self._same_site += len(ours)
        grade = self._grade(ours, others, theirs)
        same_id = (self.ours.id[ours] == theirs.id[others]) & (theirs.id[others] != 0)
        quality = np.where(grade > 0, _BY_POSITION + 2 * grade + same_id, 0)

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
        """Twice the alleles' agreement, and one more if they are as written."""
        effect, other, ref, their_ref = (
            self.ours.effect[ours],
            self.ours.other[ours],
            self.ours.ref[ours],
            theirs.ref[others],
        )
        grade, sign = allele_agreement(effect, other, theirs.effect[others], theirs.other[others])
        as_written = (sign > 0) == ((ref == REF_IS_EFFECT) == (their_ref == REF_IS_EFFECT))
        another_event = (ref != 0) & (their_ref != 0) & ~as_written & (sign != 0)
        return np.asarray((2 * grade + (as_written & (sign != 0))) * ((grade > 0) & ~another_event), np.int8)

    def coverage(self) -> dict[str, dict[str, int]]:
        totals, matched = self.chromosomes, _counts(self.ours.chrom[self.quality > 0])
        return {chromosome_name(code): {"variants": n, "matched": matched.get(code, 0)} for code, n in totals.items()}

    def conclude(
        self, label: str, least_share: float, consequence: str, warnings: list[str], sample_of: int = 0
    ) -> dict[str, Any]:
        """Stop if few rows matched, and warn if many did not. Returns the entries for the run log.

        `sample_of` is the size of the whole table, if our rows are only some of it.
        """
        rows, matched = len(self.ours), int(np.count_nonzero(self.quality))
        by_position = int(np.count_nonzero(self.quality >= _BY_POSITION))
        finding = f"{label} matches {matched:,} of {rows:,} variants"
        possible = rows * min(1.0, self.offered / max(rows, sample_of))
        if matched < max(1, least_share * rows, _LEAST_SHARE_OF_SMALLER * possible):
            raise DataError(f"{finding} (it has {self.offered:,}). {self._likely_cause(matched)}")
        if matched < _LOW_COVERAGE * rows:
            warnings.append(f"{finding}. {consequence}")
        coverage = self.coverage()
        if absent := [
            name
            for code, (name, own) in zip(self.chromosomes, coverage.items(), strict=True)
            if code in _AUTOSOMES and not own["matched"]
            if code not in self._their_chromosomes or own["variants"] * matched > 20 * rows
        ]:
            warnings.append(f"{label} matches nothing on chromosome {', '.join(absent)}. Check that it is whole.")
        if self._strict and self._placed.any() and by_position < matched / 2:
            warnings.append(f"{label} matches mostly by ID, not by position: it may be on another genome build.")
        return {"matched": matched, "matched_by_position": by_position, "coverage": coverage}

    def _likely_cause(self, matched: int) -> str:
        if not self.offered:
            return "It has no rows on these chromosomes. Check the file."
        ours, theirs = self.chromosomes.keys() - {0}, self._their_chromosomes - {0}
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
