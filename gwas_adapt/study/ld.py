"""A panel bound to a study: the genotypes of its rows, signed to its effect alleles, and the checks on them."""

import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.io.alignment import Alignment, Frequencies
from gwas_adapt.io.output.results import ReferenceAlleles
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.sumstats.measures import Measures
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import MISSING, are_counts, standardise
from gwas_adapt.methods.checks.ancestry import FEWEST_VARIANTS, MOST_DISTANCE, distance
from gwas_adapt.methods.checks.panel import Surroundings, check_presence, check_structure
from gwas_adapt.run.parallel import ordered_map

_CALLS_PER_READ = 1 << 22
_ANCESTRY_ROWS = 5000
_FLANK = 50  # variants on each side. In a dense panel most tight partners are nearer than this
_MOST_SURVEYED_SAMPLES = 1000  # enough to tell a tight partner from a loose one


@dataclass(frozen=True, eq=False)
class LD:
    """`rows` are always those of the study's table. A variant that the panel lacks is missing in every sample."""

    panel: Panel
    match: PanelMatch
    measures: Measures  # the study's, whose frequencies settle the strand of A/T and C/G variants

    @property
    def label(self) -> str:
        return self.panel.pattern

    @property
    def samples(self) -> int:
        return self.panel.samples

    @property
    def alignment(self) -> Alignment:
        return self.match.alignment

    def unsigned(self, rows: Array) -> Array:
        """Counts of either allele, for what needs only r squared."""
        return self.match.read(rows)

    def signed(self, rows: Array, trust_strand: bool = False) -> Array:
        """Counts of the study's effect allele. A variant is missing where that allele is not settled."""
        genotypes = self.unsigned(rows)
        signs = self.signs(rows, trust_strand)
        if not are_counts(genotypes):
            genotypes *= signs[:, None]
            return genotypes
        turned = genotypes[signs < 0]
        genotypes[signs < 0] = np.where(turned < 0, turned, 2 - turned)
        genotypes[signs == 0] = MISSING
        return genotypes

    def signs(self, rows: Array, trust_strand: bool = False) -> Array:
        """+1 where `unsigned` counts the effect allele, -1 where the other, and 0 where that is not settled."""
        return self.alignment.signs(rows, self._frequencies, trust_strand)

    def reference_alleles(self, span: slice) -> ReferenceAlleles | None:
        """None unless the panel knows them, and is on the study's build and strand."""
        alignment = self.alignment
        is_same_genome = alignment.on_one_strand and alignment.record["matched_by"] != "chain" and not alignment.shifts
        if not is_same_genome or not all(file.knows_ref for file in self.match.files):
            return None
        rows = np.arange(span.start, span.stop)
        signs = self.signs(rows, trust_strand=True) * ~np.isin(rows, alignment.turned)
        return ReferenceAlleles(signs, signs * alignment.as_written[span] < 0)

    def frequency(self, rows: Array) -> Array:
        """Of the allele that `unsigned` counts."""
        pieces = np.array_split(rows, 1 + len(rows) * self.samples // _CALLS_PER_READ)
        return np.concatenate(list(ordered_map(lambda piece: self.panel.frequency(self.match.counts(piece)), pieces)))

    @cached_property
    def _frequencies(self) -> Frequencies | None:
        in_study = self.measures.freq
        if in_study is None:
            return None
        return self.alignment.if_they_follow_the_alleles(lambda rows: (in_study[rows], self.frequency(rows)))

    def check(self, variants: Variants, log_p: Array, rows: Array, findings: Findings) -> None:
        """That the panel is one population, and shows no thinning of the tested `rows`, which are in genomic order."""
        is_found = self.alignment.found[rows]
        found = rows if is_found.all() else rows[is_found]
        if len(found) == 0:
            findings.record(Check.PANEL, Outcome.UNCHECKED)
            return
        check_structure(self.label, lambda chosen: variants.take(chosen).sites(), found, self.unsigned, findings)
        check_presence(log_p, found, self.surroundings, findings)

    def study_frequencies(self, rows: Array, most: int) -> tuple[Array, Array]:
        """At most so many of `rows`, whose letters give their sign, and the study's frequency of the counted allele."""
        frequency = self.measures.freq
        if frequency is None:
            return rows[:0], np.zeros(0)
        rows = rows[:: 1 + len(rows) // (50 * most)]
        rows = rows[(self.alignment.signs(rows) != 0) & ~np.isnan(frequency[rows])]
        rows = rows[:: 1 + len(rows) // most]
        return rows, np.where(self.alignment.signs(rows) > 0, frequency[rows], 1 - frequency[rows])

    def check_ancestry(self, rows: Array, path: str, findings: Findings) -> None:
        """Of the statistics at `path`. A frequency that may be either allele's is compared as the minor one's."""
        chosen, in_study = self.study_frequencies(rows, _ANCESTRY_ROWS)
        is_folded = len(chosen) < FEWEST_VARIANTS or self._frequencies is None
        if is_folded and (maf := self.measures.maf) is not None:
            chosen = rows[:: 1 + len(rows) // (50 * _ANCESTRY_ROWS)]
            chosen = chosen[self.alignment.found[chosen] & ~np.isnan(maf[chosen])]
            chosen = chosen[:: 1 + len(chosen) // _ANCESTRY_ROWS]
            in_study = maf[chosen]
        in_panel = self.frequency(chosen)
        called = ~np.isnan(in_panel)
        if np.count_nonzero(called) < FEWEST_VARIANTS:
            need = "give the study's allele frequencies, which show whether the panel has its ancestry"
            findings.record(Check.PANEL, Outcome.UNCHECKED, need)
            return
        in_study, in_panel = in_study[called], in_panel[called]
        folded = distance(np.minimum(in_study, 1 - in_study), np.minimum(in_panel, 1 - in_panel), self.panel.people)
        # Alleles that are turned round are another fault, and leave the minor frequencies alike.
        found = (
            folded if is_folded or folded.fst < MOST_DISTANCE / 2 else distance(in_study, in_panel, self.panel.people)
        )
        if found.is_far:
            findings.add(
                Code.PANEL_ANCESTRY,
                f"The study's allele frequencies are not those of {self.label} (Fst {found.fst:.3f}), so its LD is of "
                "another ancestry. From a panel of all populations, make one that fits: gwas-adapt prepare-ref "
                f"--ld-ref PANEL --sample-info SAMPLES --mix-from {shlex.quote(path)} -o REF",
            )

    def has_more_near(self, row: int, flank: int) -> bool:
        """Whether the study lacks any of the panel's variants there."""
        centre = int(self.alignment.row[row])
        return not self._in_study[self.match.file[row]][max(centre - flank, 0) : centre + flank + 1].all()

    def surroundings(self, row: int, flank: int = _FLANK) -> Surroundings:
        file = self.match.files[self.match.file[row]]
        in_study = self._in_study[self.match.file[row]]
        centre = int(self.alignment.row[row])
        records = np.arange(max(centre - flank, 0), min(centre + flank + 1, len(in_study)))
        genotypes = file.genotypes(records, np.ones(len(records), np.uint8))
        genotypes = genotypes if self.panel.stack is None else self.panel.stack.rows(genotypes)
        scaled = standardise(genotypes[:, :: 1 + file.samples // _MOST_SURVEYED_SAMPLES])[0]
        others = records != centre
        return Surroundings(np.square(scaled[others] @ scaled[~others][0]), in_study[records[others]])

    @cached_property
    def _in_study(self) -> list[Array]:
        """For each of the panel's files, which of its records the study has."""
        starts = np.cumsum([0, *(file.records for file in self.match.files)])
        present = np.zeros(starts[-1] + 1, bool)  # the last stands for every variant that the panel lacks
        for piece in blocks(slice(0, len(self.match.file)), BLOCK_ROWS):
            file = self.match.file[piece]
            present[np.where(file >= 0, starts.take(file) + self.alignment.row[piece], -1)] = True
        return np.split(present, starts[1:])
