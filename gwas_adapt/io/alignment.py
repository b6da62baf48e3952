"""Our variants in another file: each one's row there, which way round its alleles are, and that file's build.

The letters of an A/T or C/G variant read the same on both strands, so they cannot give its sign. The one policy is:
1. The two files' frequencies decide, where they are clear.
2. Otherwise it stays as written if the files are on one strand there, and the caller can bear a rare wrong sign.
3. Otherwise its sign is unknown.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.findings import Findings
from gwas_adapt.io.alleles import OTHER_STRAND, allele_agreement, is_strand_ambiguous
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.matching import Matcher
from gwas_adapt.io.variants import Variants
from gwas_adapt.run.log import InputRecord

# some of our rows -> the frequency of our effect allele, and of theirs
Frequencies = Callable[[Array], tuple[Array, Array]]

_MOST_ON_OTHER_STRAND = 0.01  # two builds differ in the strand of a few stretches, and hold fewer variants there
# A frequency of 0.4 is six standard errors from one half in a panel of 500, and populations of one continent
# differ by less than the tolerance.
_CLEAR_OF_HALF = 0.1
_FREQUENCY_TOLERANCE = 0.15
_STRETCH, _FEWEST_IN_A_STRETCH = 100_000, 2  # base pairs on each side, and turned variants in them
_TRIAL_ROWS = 4000
_MOST_WRONG_IN_TRIAL = 0.02  # a column of minor allele frequencies gets about half wrong


@dataclass(frozen=True, eq=False)
class Alignment:
    """Arrays follow our variants."""

    row: Array  # theirs, or -1
    as_written: Array  # +1 if the letters give the two files one effect allele, -1 if opposite ones, else 0
    ambiguous: Array  # A/T or C/G
    on_one_strand: bool
    shifts: Shifts | None  # if they are on another build
    their_bins: Mapping[int, int]  # where in the genome their variants lie
    record: InputRecord
    turned: Array  # the few rows whose letters are on the other strand, or that lie among such

    @property
    def found(self) -> Array:
        return np.asarray(self.row >= 0)

    def signs(self, rows: Array | slice, frequencies: Frequencies | None = None, trust_strand: bool = False) -> Array:
        """+1, -1, or 0 where that is not settled. `frequencies` must have passed `if_they_follow_the_alleles`."""
        ambiguous = self.ambiguous[rows]
        as_written = self.as_written[rows]
        signs = as_written.copy() if trust_strand and self.on_one_strand else as_written * ~ambiguous
        if len(self.turned) and trust_strand:
            asked = np.arange(len(self.row))[rows] if isinstance(rows, slice) else rows
            signs[ambiguous & np.isin(asked, self.turned)] = 0
        if frequencies is not None and len(open_to_doubt := np.flatnonzero(ambiguous & (as_written != 0))):
            chosen = open_to_doubt + (rows.start or 0) if isinstance(rows, slice) else rows[open_to_doubt]
            by_frequency = sign_by_frequency(*frequencies(chosen))
            signs[open_to_doubt] = np.where(by_frequency != 0, by_frequency, signs[open_to_doubt])
        return np.asarray(signs)

    def if_they_follow_the_alleles(self, frequencies: Frequencies) -> Frequencies | None:
        """A column may not be the effect allele's frequency at all, so try it where the letters give the answer."""
        sample = np.arange(0, len(self.row), 1 + np.count_nonzero(self.as_written) // _TRIAL_ROWS)
        plain = sample[(self.as_written[sample] != 0) & ~self.ambiguous[sample]]
        if len(plain) == 0:
            return frequencies
        answers = sign_by_frequency(*frequencies(plain)) * self.as_written[plain]
        return frequencies if np.sum(answers < 0) <= _MOST_WRONG_IN_TRIAL * np.count_nonzero(answers) else None


def sign_by_frequency(ours: Array, theirs: Array) -> Array:
    our_lean, their_lean = ours - 0.5, theirs - 0.5
    is_clear = np.minimum(np.abs(our_lean), np.abs(their_lean)) > _CLEAR_OF_HALF + 1e-6
    is_clear &= np.abs(np.abs(our_lean) - np.abs(their_lean)) < _FREQUENCY_TOLERANCE
    return np.where(is_clear, np.sign(our_lean * their_lean), 0).astype(np.int8)


class Aligner:
    """Builds an `Alignment` while the other file streams past."""

    def __init__(self, ours: Variants) -> None:
        self.matcher = Matcher(ours, strict_alleles=True)
        self._row = np.full(len(ours), -1, np.int32)
        self._as_written = np.zeros(len(ours), np.int8)
        self._ambiguous = np.zeros(len(ours), bool)
        self._on_other_strand = [np.zeros(0, np.int32)]

    def offer(self, theirs: Variants, their_rows: Array) -> tuple[Array, Array]:
        """As `Matcher.offer`. `their_rows` numbers these variants in their file."""
        rows, offered = self.matcher.offer(theirs)
        ours, chosen = simplest(rows), simplest(offered)
        effect, other = self.matcher.ours.effect[ours], self.matcher.ours.other[ours]
        their_effect, their_other = theirs.effect[chosen], theirs.other[chosen]
        agreement, self._as_written[ours] = allele_agreement(effect, other, their_effect, their_other)
        self._row[ours] = their_rows[chosen]
        self._ambiguous[ours] = is_strand_ambiguous(effect, other) | is_strand_ambiguous(their_effect, their_other)
        self._on_other_strand.append(rows[agreement == OTHER_STRAND].astype(np.int32))
        return rows, offered

    def conclude(self, label: str, consequence: str, findings: Findings, sample_of: int = 0) -> Alignment:
        """As `Matcher.conclude`."""
        record = self.matcher.conclude(label, 0.0, consequence, findings, sample_of)
        if self.matcher.other_build:
            by_chance = ~self.matcher.matched
            self._row[by_chance] = -1
            self._as_written[by_chance] = 0
        turned = np.concatenate(self._on_other_strand)
        on_one_strand = len(turned) <= _MOST_ON_OTHER_STRAND * record["matched"]
        turned = np.union1d(turned, self._among(turned)) if on_one_strand else turned[:0]
        shifts, bins = self.matcher.shifts(), self.matcher.their_bins
        return Alignment(self._row, self._as_written, self._ambiguous, on_one_strand, shifts, bins, record, turned)

    def _among(self, turned: Array) -> Array:
        """The A/T and C/G variants in a stretch that one build has inverted. One turned neighbour may be an error."""
        if len(turned) < _FEWEST_IN_A_STRETCH:
            return turned
        ours = self.matcher.ours
        marks = np.sort(ours.take(turned).sites())
        rows = np.flatnonzero(self._ambiguous & ours.placed)
        sites = ours.take(rows).sites()
        near = np.searchsorted(marks, sites + _STRETCH) - np.searchsorted(marks, sites - _STRETCH)
        return np.asarray(rows[near >= _FEWEST_IN_A_STRETCH])
