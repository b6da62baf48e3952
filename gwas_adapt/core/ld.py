"""A panel bound to a study: the genotypes of its rows, signed to its effect alleles, and the checks on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks
from gwas_adapt.findings import Check, Findings, Outcome
from gwas_adapt.io.alignment import Alignment, Frequencies
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.sumstats.measures import Measures
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import MISSING, allele_frequency, standardise
from gwas_adapt.machine.parallel import ordered_map
from gwas_adapt.methods.checks.panel import Surroundings, check_presence, check_structure

_CALLS_PER_READ = 1 << 22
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
        turned = genotypes[signs < 0]
        genotypes[signs < 0] = np.where(turned < 0, turned, 2 - turned)
        genotypes[signs == 0] = MISSING
        return genotypes

    def signs(self, rows: Array, trust_strand: bool = False) -> Array:
        """+1 where `unsigned` counts the effect allele, -1 where the other, and 0 where that is not settled."""
        return self.alignment.signs(rows, self._frequencies, trust_strand)

    def frequency(self, rows: Array) -> Array:
        """Of the allele that `unsigned` counts."""
        pieces = np.array_split(rows, 1 + len(rows) * self.samples // _CALLS_PER_READ)
        return np.concatenate(list(ordered_map(lambda piece: allele_frequency(self.unsigned(piece)), pieces)))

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

    def surroundings(self, row: int) -> Surroundings:
        file = self.match.files[self.match.file[row]]
        in_study = self._in_study[self.match.file[row]]
        centre = int(self.alignment.row[row])
        records = np.arange(max(centre - _FLANK, 0), min(centre + _FLANK + 1, len(in_study)))
        genotypes = file.genotypes(records, np.ones(len(records), np.uint8))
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
