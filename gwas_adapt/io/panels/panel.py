"""A reference panel of any kind, and our variants' places in it."""

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwas_adapt import progress
from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks, simplest, spans
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.alleles import allele_agreement, is_strand_ambiguous
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.matching import Matcher
from gwas_adapt.io.panels.plink import PlinkFiles
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.panels.sites import PanelFile
from gwas_adapt.io.panels.vcf import VcfFile
from gwas_adapt.io.runlog import InputRecord
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, note_gaps, without_extension
from gwas_adapt.io.tables.sets import PANELS, as_pattern
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import MISSING, standardise
from gwas_adapt.methods.checks.panel import Surroundings

_SUFFIXES = (".bed", ".pgen", "", ".vcf.gz", ".bcf", ".pgen.zst")
_FEW_SAMPLES = 100
_FLANK = 50  # variants on each side that count as surroundings
_MOST_SURVEYED_SAMPLES = 1000


@dataclass(frozen=True)
class PanelMatch:
    """Arrays follow the variants that were looked up."""

    files: list[PanelFile]
    file: Array  # which of `files`, or -1 for a variant that the panel lacks
    record: Array
    allele: Array
    sign: Array  # +1 if the effect allele is the one counted, -1 if it is the other, 0 if unknown
    ambiguous: Array  # A/T or C/G, where the other strand looks like a swap
    with_places: Variants | None  # if any had no place: the variants, with the panel's for those
    record_for_log: InputRecord
    shifts: Shifts | None  # if the panel is on another build

    @property
    def found(self) -> Array:
        return np.asarray(self.file >= 0)

    def panel_order(self) -> Array:
        """A key that sorts variants as the panel does, with those it lacks last."""
        key = (self.file.astype(np.int64) << 40) | self.record
        return np.asarray(np.where(self.found, key, 2**62))

    def read(self, rows: Array) -> Array:
        """Genotypes of the counted allele. A variant that the panel lacks is missing in every sample."""
        return read_genotypes(self.files, self.file[rows], self.record[rows], self.allele[rows])

    @cached_property
    def _in_file(self) -> list[Array]:
        """For each of the panel's files, which of its records are among our variants."""
        starts = np.cumsum([0, *(file.records for file in self.files)])
        present = np.zeros(starts[-1] + 1, bool)
        for piece in blocks(slice(0, len(self.file)), BLOCK_ROWS):
            file = self.file[piece]
            present[np.where(file >= 0, starts.take(file) + self.record[piece], -1)] = True
        return np.split(present, starts[1:])

    def surroundings(self, row: int) -> Surroundings:
        file = self.files[self.file[row]]
        centre = int(self.record[row])
        records = np.arange(max(centre - _FLANK, 0), min(centre + _FLANK + 1, file.records))
        genotypes = file.genotypes(records, np.ones(len(records), np.uint8))
        scaled = standardise(genotypes[:, :: 1 + file.samples // _MOST_SURVEYED_SAMPLES])[0]
        others = records != centre
        r2 = np.square(scaled[others] @ scaled[~others][0])
        return Surroundings(r2, self._in_file[self.file[row]][records[others]])


def read_genotypes(files: list[PanelFile], file: Array, record: Array, allele: Array) -> Array:
    samples = max(panel_file.samples for panel_file in files)
    if len(file) and file[0] >= 0 and np.all(file == file[0]) and np.all(record[1:] >= record[:-1]):
        only = files[int(file[0])]
        if only.samples == samples:
            return only.genotypes(record, allele)
    genotypes = np.full((len(file), samples), MISSING, np.int8)
    order = np.lexsort((record, file))
    for span in spans(file[order]):
        if file[(chosen := order[span])[0]] >= 0:
            panel_file = files[file[chosen[0]]]
            genotypes[chosen, : panel_file.samples] = panel_file.genotypes(record[chosen], allele[chosen])
    return genotypes


class Panel:
    def __init__(
        self,
        pattern: str,
        findings: Findings,
        choice: SampleChoice | None = None,
        stored: PanelFile | None = None,
        label: str | None = None,
    ) -> None:
        """`stored` is the one file of a reference folder, which is open already. `label` names an unpacked panel."""
        self.pattern = label or pattern
        self._findings = findings
        self.members = {"": pattern} if stored else panel_members(pattern)
        paths = self.members.values()
        self.files = [stored] if stored else [_open_file(path, choice or SampleChoice(), findings) for path in paths]
        self.paths = [path for file in self.files for path in file.paths]
        self.samples = max(file.samples for file in self.files)
        if (fewest := min(file.samples for file in self.files)) < _FEW_SAMPLES:
            findings.add(Code.SMALL_PANEL, f"{self.pattern} has only {fewest} samples, so its LD is rough.")

    @property
    def build(self) -> str | None:
        return next((file.build for file in self.files if file.build), None)

    @property
    def bim_pattern(self) -> str | None:
        """The name of a PLINK 1 set's lists of variants."""
        token, path = next(iter(self.members.items()))
        if not path.endswith(".bed"):
            return None
        before, _, after = path.removesuffix(".bed").rpartition(token) if token else (path.removesuffix(".bed"), "", "")
        return f"{before}{CHROMOSOME if token else ''}{after}.bim"

    def match(self, variants: Variants, consequence: str, sample_of: int = 0) -> PanelMatch:
        """Find `variants` by position and alleles, else by ID. `consequence` says what becomes of the others."""
        if not variants.placed.any() and not variants.id.any():
            raise DataError(
                f"The variants have neither positions nor IDs to look up in {self.pattern}. "
                "Name the columns with --chrom-col and --pos-col, or --id-col."
            )
        size = len(variants)
        unplaced = ~variants.placed
        matcher = Matcher(variants, strict_alleles=True)
        file = np.full(size, -1, np.int16)
        record = np.zeros(size, np.uint32)
        allele = np.ones(size, np.uint8)
        sign = np.zeros(size, np.int8)
        ambiguous = np.zeros(size, bool)
        lacks_places = bool(unplaced.any())
        placed = replace(variants, chrom=variants.chrom.copy(), pos=variants.pos.copy()) if lacks_places else variants
        if unplaced.all():  # otherwise the matcher names the chromosomes that matter
            note_gaps(self.pattern, self.members, self._findings)
        chromosomes = None if lacks_places else set(matcher.chromosomes)
        for number, panel_file in enumerate(self.files):
            with progress.part(number, len(self.files)):
                for sites in panel_file.sites(chromosomes):
                    rows, their_rows = matcher.offer(sites.variants)
                    ours, theirs = simplest(rows), simplest(their_rows)
                    found = sites.variants.take(theirs)
                    file[ours] = number
                    record[ours] = sites.record[theirs]
                    allele[ours] = sites.allele[theirs]
                    sign[ours] = allele_agreement(
                        variants.effect[ours], variants.other[ours], found.effect, found.other
                    )[1]
                    ambiguous[ours] = is_strand_ambiguous(found.effect, found.other)
                    if lacks_places:
                        taking = unplaced[ours]
                        placed.chrom[rows[taking]] = matcher.as_ours(found).chrom[taking]
                        placed.pos[rows[taking]] = found.pos[taking]
        entry = InputRecord(format=self.files[0].format, rows=matcher.offered, samples=self.samples, build=self.build)
        entry |= matcher.conclude(self.pattern, 0.0, consequence, self._findings, sample_of)
        if matcher.other_build:
            file[~matcher.matched] = -1
            sign[file < 0] = 0
            placed = variants  # the panel's positions would not fit among ours
        return PanelMatch(
            self.files,
            file,
            record,
            allele,
            sign,
            ambiguous,
            None if placed is variants else placed,
            entry,
            matcher.shifts(),
        )


def panel_members(pattern: str) -> dict[str, str]:
    """The genotype files that a name stands for."""
    prefix = without_extension(pattern, "bim|fam|pvar|psam") if _names_a_companion(pattern) else pattern
    if not any(os.path.isfile(prefix + suffix) for suffix in _SUFFIXES):
        prefix = as_pattern(prefix, PANELS)
    members = expand(prefix, _SUFFIXES)
    if packed := next((path for path in members.values() if path.endswith((".pgen.zst", ".tgz", ".tar.gz"))), None):
        raise DataError(f"{packed} is packed. Give it to `gwas-adapt prepare-ref`, or unpack it.")
    return members


def _names_a_companion(pattern: str) -> bool:
    return pattern.endswith((".bim", ".fam", ".pvar", ".pvar.zst", ".psam"))


def _open_file(path: str, choice: SampleChoice, findings: Findings) -> PanelFile:
    return PlinkFiles(path, choice, findings) if path.endswith((".bed", ".pgen")) else VcfFile(path, choice)
