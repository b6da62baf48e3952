"""Matching our variants to those of another file, which streams past in batches."""

from collections import Counter
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array, concatenate_ranges, simplest, stable_order
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.alleles import DIFFERENT, SAME, allele_agreement
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.chromosomes import HUMAN_AUTOSOMES, as_human, chromosome_name, numbered_past_22
from gwas_adapt.io.variants import (
    REF_IS_EFFECT,
    Variants,
)
from gwas_adapt.methods.checks.completeness import BIN_BITS
from gwas_adapt.run.log import Coverage, InputRecord

_LEAST_SHARE_OF_SMALLER = 0.1
# On another build, a variant meets one with its place and its alleles about once in a thousand, in the densest files.
_MOST_BY_CHANCE, _FEWEST_BEYOND_CHANCE = 0.02, 10
_LOW_COVERAGE = 0.8
_MOST_PAIRS_PER_ROW = 200
_LEAST_KEYS_FOR_LIMIT = 10_000
_SURE_OF_ABSENCE = 20  # variants that a chromosome would be expected to match
_FEWEST_MOVED = 10
_MOVED_SHARE = 0.25  # of the variants that share an ID. Ways of writing an indel move fewer than this

_BEST_FIT = 2 * SAME + 1


class NoMatchError(DataError):
    """Two files have too few variants in common."""


class _Index:
    def __init__(self, keys: Array, usable: Array) -> None:
        self._rows = None if usable.all() else np.flatnonzero(usable)  # None: every row, in order
        self._keys = keys if self._rows is None else keys[self._rows]
        if np.any(self._keys[1:] < self._keys[:-1]):
            order = stable_order(self._keys) if keys.dtype == np.uint64 else np.argsort(self._keys, kind="stable")
            self._rows, self._keys = order if self._rows is None else self._rows[order], self._keys[order]
        self._repeats = bool(np.any(self._keys[1:] == self._keys[:-1]))

    def pairs(self, keys: Array, usable: Array) -> tuple[Array, Array]:
        """Every pair of one of our rows and one of theirs with the same key."""
        theirs = np.flatnonzero(usable)
        if len(self._keys) == 0 or len(theirs) == 0:
            return theirs[:0], theirs[:0]
        wanted = keys[simplest(theirs)]
        if np.any(wanted[1:] < wanted[:-1]):  # sorted look-ups stay in cache
            theirs = theirs[np.argsort(wanted, kind="stable")]
            wanted = keys[theirs]
        low, high = np.searchsorted(self._keys, wanted[0]), np.searchsorted(self._keys, wanted[-1], side="right")
        near = self._keys[low:high]
        if self._repeats:
            starts = np.searchsorted(near, wanted)
            counts = np.searchsorted(near, wanted, side="right") - starts
            if counts.sum() > _MOST_PAIRS_PER_ROW * max(len(keys), _LEAST_KEYS_FOR_LIMIT):
                raise DataError("Thousands of rows share one ID or position in both files. Check the key columns.")
            slots = concatenate_ranges(low + starts, counts)
            theirs = np.repeat(theirs, counts)
        elif np.array_equal(near, wanted):
            slots = np.arange(low, high)
        else:
            slots = np.minimum(low + np.searchsorted(near, wanted), len(self._keys) - 1)
            is_found = self._keys[slots] == wanted
            slots = slots[is_found]
            theirs = theirs[is_found]
        return slots if self._rows is None else self._rows[slots], theirs


def count_labels(chrom: Array) -> dict[int, int]:
    """It is quick where equal labels come together."""
    if len(chrom) == 0:
        return {}
    starts = np.append(0, np.flatnonzero(chrom[1:] != chrom[:-1]) + 1)
    codes, which = np.unique(chrom[starts], return_inverse=True)
    return dict(
        zip(codes.tolist(), np.bincount(which, np.diff(starts, append=len(chrom))).astype(int).tolist(), strict=True)
    )


@dataclass(frozen=True)
class _Pairs:
    """Possible matches, each of one of our rows and one of theirs."""

    ours: Array
    theirs: Array
    fit: Array  # of the alleles: 0 if they differ, up to `_BEST_FIT` if they are the same as written
    by_position: Array
    same_id: Array

    def take(self, chosen: Array | slice) -> "_Pairs":
        return _Pairs(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def where(self, mask: Array) -> "_Pairs":
        return self if mask.all() else self.take(mask)

    def joined(self, more: "_Pairs") -> "_Pairs":
        return _Pairs(*(np.append(getattr(self, field.name), getattr(more, field.name)) for field in fields(self)))

    def rank(self) -> Array:
        """Higher is better, from 1: position counts first, then the alleles, then the ID."""
        by_position_and_fit = self.by_position * np.int8(_BEST_FIT + 1) + self.fit
        return np.asarray(2 * by_position_and_fit + self.same_id + 1)

    def best_for_each_row(self) -> "_Pairs":
        """In the order of our rows. Of equals, the first of theirs."""
        if np.all(self.ours[1:] > self.ours[:-1]):
            return self
        order = np.lexsort((self.theirs, -self.rank(), self.ours))
        return self.take(order[np.append(True, np.diff(self.ours[order]) > 0)])


class Matcher:
    """Keeps the best match for each of our rows: by position, by alleles, as written before swapped, by ID, and
    then the first seen.

    An annotation falls back on ID only where a position is missing, and then alleles only break ties. A panel
    (`strict_alleles`) falls back wherever the position fails, and its alleles must always agree. Once the IDs show
    that the other file is on another build, they alone count.
    """

    def __init__(self, ours: Variants, strict_alleles: bool) -> None:
        self.ours = ours
        self.offered = 0
        self._strict = strict_alleles
        self._placed = ours.placed
        self._by_site = _Index(ours.sites(), self._placed)
        # Of each row's best match so far. A rank of 0 is none.
        self._rank = np.zeros(len(ours), np.int8)
        self._by_position = np.zeros(len(ours), bool)
        self._same_id = np.zeros(len(ours), bool)
        self._their_pos = np.zeros(len(ours), np.uint32)
        self._their_chromosomes: set[int] = set()
        self.their_bins: Counter[int] = Counter()  # as `methods/checks/completeness.py` has them
        self._same_site = 0
        self._stayed = 0  # of the placed variants that share an ID, those at the same position
        self._moved = 0

    @cached_property
    def chromosomes(self) -> dict[int, int]:
        """Ours, each with its number of rows."""
        return count_labels(self.ours.chrom)

    @cached_property
    def _is_human(self) -> bool:
        codes = np.array(list(self.chromosomes))
        return bool(codes.any() and not numbered_past_22(codes).any())

    @cached_property
    def _by_id(self) -> _Index:
        return _Index(self.ours.id, self.ours.id != 0)

    @property
    def other_build(self) -> bool:
        return self._moved >= max(_FEWEST_MOVED, _MOVED_SHARE * (self._moved + self._stayed))

    @property
    def matched(self) -> Array:
        """In another build, a match of the position alone is chance."""
        return np.asarray((self._rank > 0) & self._same_id if self.other_build else self._rank > 0)

    def as_ours(self, theirs: Variants) -> Variants:
        """With their chromosomes named as in our species."""
        return replace(theirs, chrom=as_human(theirs.chrom)) if self._is_human else theirs

    def offer(self, theirs: Variants) -> tuple[Array, Array]:
        """Our rows that these improve on, ascending, and for each the row of `theirs` that now matches it."""
        theirs = self.as_ours(theirs)
        self.offered += len(theirs)
        self._their_chromosomes |= count_labels(theirs.chrom).keys()
        at_one_site = self._pairs_by_position(theirs)
        pairs = at_one_site.where(at_one_site.fit > 0)
        if (unsettled := self._to_try_by_id(theirs, pairs, len(at_one_site.ours))).any():
            by_id = self._pairs_by_id(theirs, unsettled)
            pairs = (pairs.where(pairs.same_id) if self.other_build else pairs).joined(by_id)
        rows = simplest(pairs.ours)
        held = self._rank[rows] * self._same_id[rows] if self.other_build else self._rank[rows]
        best = pairs.where(pairs.rank() > held).best_for_each_row()
        self._keep(best, theirs)
        return best.ours, best.theirs

    def _keep(self, pairs: _Pairs, theirs: Variants) -> None:
        rows = simplest(pairs.ours)
        self._rank[rows] = pairs.rank()
        self._by_position[rows] = pairs.by_position
        self._same_id[rows] = pairs.same_id
        self._their_pos[rows] = theirs.pos[simplest(pairs.theirs)]

    def _pairs_by_position(self, theirs: Variants) -> _Pairs:
        sites = theirs.sites()
        self.their_bins.update(count_labels(sites >> BIN_BITS))
        ours, others = self._by_site.pairs(sites, theirs.placed)
        their_id = theirs.id[simplest(others)]
        same_id = (self.ours.id[simplest(ours)] == their_id) & (their_id != 0)
        self._same_site += len(ours)
        self._stayed += int(np.count_nonzero(same_id))
        return _Pairs(ours, others, self._fit(ours, others, theirs), np.ones(len(ours), bool), same_id)

    def _to_try_by_id(self, theirs: Variants, by_position: _Pairs, at_one_site: int) -> Array:
        """Which of theirs. An index of IDs is costly, so it is spared where the positions plainly serve."""
        unsettled: Array = theirs.id != 0
        unsettled[by_position.theirs[by_position.same_id]] = False
        looks_alike = 2 * at_one_site >= len(theirs) and not self.other_build
        if looks_alike and self._strict:
            unsettled[by_position.theirs] = False
        elif looks_alike and self._placed.all():
            unsettled &= ~theirs.placed
        return unsettled

    def _pairs_by_id(self, theirs: Variants, wanted: Array) -> _Pairs:
        ours, others = self._by_id.pairs(theirs.id, wanted)
        fit = self._fit(ours, others, theirs)
        chrom = self.ours.chrom[ours]
        their_chrom = theirs.chrom[others]
        same_chromosome = (chrom == their_chrom) | (chrom == 0) | (their_chrom == 0)
        both_placed = self._placed[ours] & theirs.placed[others]
        moved = same_chromosome & both_placed & (fit > 0) & (self.ours.pos[ours] != theirs.pos[others])
        self._moved += int(np.count_nonzero(moved))
        allowed = fit > 0 if self._strict else ~both_placed | (moved & self.other_build)
        pairs = _Pairs(ours, others, fit, np.zeros(len(ours), bool), np.ones(len(ours), bool))
        return pairs.where(same_chromosome & allowed)

    def _fit(self, ours: Array, others: Array, theirs: Variants) -> Array:
        mine, yours = simplest(ours), simplest(others)
        agreement, sign = allele_agreement(
            self.ours.effect[mine], self.ours.other[mine], theirs.effect[yours], theirs.other[yours]
        )
        ref = self.ours.ref[mine]
        their_ref = theirs.ref[yours]
        as_written = (sign > 0) == ((ref == REF_IS_EFFECT) == (their_ref == REF_IS_EFFECT))
        another_event = (ref != 0) & (their_ref != 0) & ~as_written & (sign != 0)
        fit = 2 * agreement + (as_written & (sign != 0))
        return np.asarray(fit * ((agreement != DIFFERENT) & ~another_event), np.int8)

    def shifts(self) -> Shifts | None:
        """How our positions move in the other file's build, if it has another."""
        if not self.other_build:
            return None
        rows = np.flatnonzero(self.matched & self._placed & (self._their_pos > 0))
        sites = self.ours.take(rows).sites()
        order = np.argsort(sites, kind="stable")
        return Shifts(sites[order], (self._their_pos[rows] - self.ours.pos[rows])[order])

    def conclude(
        self, label: str, least_share: float, consequence: str, findings: Findings, sample_of: int = 0
    ) -> InputRecord:
        """Stop if few rows matched, and warn if many did not. Returns the entries for the run log.

        `sample_of` is the size of the whole table, if our rows are only some of it.
        """
        is_matched = self.matched
        rows = len(self.ours)
        matched = int(np.count_nonzero(is_matched))
        by_position = int(np.count_nonzero(is_matched & self._by_position))
        summary = f"{label} matches {matched:,} of {rows:,} variants"
        possible = rows * min(1.0, self.offered / max(rows, sample_of))
        if matched < max(1, least_share * rows, _LEAST_SHARE_OF_SMALLER * possible):
            raise NoMatchError(f"{summary} (it has {self.offered:,}). {self._likely_cause(matched, possible)}")
        if matched < _LOW_COVERAGE * rows:
            findings.add(Code.LOW_COVERAGE, f"{summary}. {consequence}")
        matched_on = count_labels(self.ours.chrom[is_matched])
        absent = [
            str(code)
            for code, variants in self.chromosomes.items()
            if code in HUMAN_AUTOSOMES and code not in matched_on
            if code not in self._their_chromosomes or variants * matched / rows > _SURE_OF_ABSENCE
        ]
        if absent:
            message = f"{label} matches nothing on chromosome {', '.join(absent)}. Check that it is whole."
            findings.add(Code.MISSING_CHROMOSOME, message)
        if self.other_build:
            message = (
                f"{label} is on another genome build, so it was matched by ID. The output keeps its own positions."
            )
            findings.add(Code.OTHER_BUILD, message)
        return InputRecord(
            matched=matched,
            matched_by_position=by_position,
            matched_by="id" if self.other_build or 2 * by_position < matched else "position",
            coverage={
                chromosome_name(code): Coverage(variants=variants, matched=matched_on.get(code, 0))
                for code, variants in self.chromosomes.items()
            },
        )

    def _likely_cause(self, matched: int, possible: float) -> str:
        """`possible` is how many would match if the smaller file were part of the larger."""
        if not self.offered:
            return "It has no rows on these chromosomes. Check the file."
        ours, theirs = self.chromosomes.keys() - {0}, self._their_chromosomes - {0}
        is_same_genome = matched >= max(_FEWEST_BEYOND_CHANCE, _MOST_BY_CHANCE * possible)
        if (not self._placed.any() or not theirs) and not is_same_genome:
            return (
                "IDs were compared, as one side has no positions. The files probably name variants differently "
                "(rs numbers against chrom:pos). Check --id-col, or add chromosome and position to both."
            )
        compared = "Chromosome, position and alleles were compared, then IDs."
        if self._same_site > 2 * matched + _LEAST_SHARE_OF_SMALLER * min(len(self.ours), self.offered):
            return f"{compared} Positions agree but alleles do not. Check the allele columns of both files."
        if theirs and len(ours & theirs) < len(ours) / 2:
            shown = ", ".join(chromosome_name(code) for code in sorted(theirs)[:25])
            return f"{compared} It covers only chromosome {shown}. Write {{chr}} in the name to read a whole set."
        if is_same_genome:
            return "Those that it has do match, so it is too sparse for this study. Give one with more of its variants."
        return (
            f"{compared} The likely cause is another genome build (GRCh37, GRCh38). Give --chain with UCSC's chain "
            "file from the statistics' build to this one's, or use files that share their rsIDs."
        )
