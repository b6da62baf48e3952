"""A reference panel of any kind, and our variants' places in it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, simplest, spans
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.alignment import Aligner, Alignment
from gwas_adapt.io.panels.plink import PlinkFiles
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.panels.sites import PanelFile
from gwas_adapt.io.panels.vcf import VcfFile
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, note_gaps, without_extension
from gwas_adapt.io.tables.sets import PANELS, as_pattern
from gwas_adapt.io.variants import Places, Variants
from gwas_adapt.ld.correlation import MISSING, allele_frequency
from gwas_adapt.ld.stacking import Stack
from gwas_adapt.run import progress
from gwas_adapt.run.log import InputRecord

_SUFFIXES = (".bed", ".pgen", "", ".vcf.gz", ".bcf", ".pgen.zst")
_COMPANIONS = (".bim", ".fam", ".pvar", ".pvar.zst", ".psam")
_FEW_SAMPLES = 100
FEWEST_IN_A_POPULATION = 50


@dataclass(frozen=True, eq=False)
class PanelMatch:
    """Where the variants that were looked up lie in a panel. Arrays follow them."""

    alignment: Alignment  # its rows are records of a file, and its signs are for the allele that is counted
    files: list[PanelFile]
    file: Array  # which of `files`, or -1 for a variant that the panel lacks
    allele: Array
    stack: Stack | None

    def panel_order(self) -> Array:
        """A key that sorts variants as the panel does, with those it lacks last."""
        key = (self.file.astype(np.int64) << 40) | self.alignment.row
        return np.asarray(np.where(self.alignment.found, key, 2**62))

    def read(self, rows: Array) -> Array:
        """The rows whose correlations are the LD."""
        return self.counts(rows) if self.stack is None else self.stack.rows(self.counts(rows))

    def counts(self, rows: Array) -> Array:
        """Of the counted allele. A variant that the panel lacks is missing in every sample."""
        return read_genotypes(self.files, self.file[rows], self.alignment.row[rows], self.allele[rows])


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
        mix: Mapping[str, float] | None = None,
    ) -> None:
        """`stored` is the one file of a reference folder, which is open already. `label` names an unpacked panel.

        `mix` gives the study's share of each population, which `choice` must have chosen.
        """
        self.pattern = label or pattern
        self._findings = findings
        self.members = {"": pattern} if stored else panel_members(pattern)
        paths = self.members.values()
        self.files = [stored] if stored else [_open_file(path, choice or SampleChoice(), findings) for path in paths]
        self.paths = [path for file in self.files for path in file.paths]
        self.samples = max(file.samples for file in self.files)
        if (fewest := min(file.samples for file in self.files)) < _FEW_SAMPLES:
            findings.add(Code.SMALL_PANEL, f"{self.pattern} has only {fewest} samples, so its LD is rough.")
        self.stack = self._stack(mix) if mix and len(mix) > 1 else None

    def by_population(self) -> dict[str, Array]:
        """The samples of each."""
        chosen = self.files[0].chosen
        if odd := next((file for file in self.files if file.chosen.names != chosen.names), None):
            raise DataError(
                f"{odd.paths[0]} and {self.files[0].paths[0]} differ in their samples, and a mix needs the same in "
                "every file. Write the set again from one list of samples."
            )
        labels = np.array(chosen.populations)
        return {name: np.flatnonzero(labels == name) for name in sorted(set(chosen.populations))}

    def _stack(self, mix: Mapping[str, float]) -> Stack:
        members = self.by_population()
        for name in mix:
            if (size := len(members.get(name, ()))) < FEWEST_IN_A_POPULATION:
                raise DataError(
                    f"{self.pattern} has {size} unrelated people of {name}, and a population of a mix needs "
                    f"{FEWEST_IN_A_POPULATION}. Leave it out, or use a larger panel."
                )
        shares = np.array(list(mix.values()))
        return Stack([members[name] for name in mix], shares / shares.sum())

    @property
    def people(self) -> float:
        """The effective number of samples."""
        return self.samples if self.stack is None else self.stack.people

    def frequency(self, counts: Array) -> Array:
        """Of the counted allele."""
        return allele_frequency(counts) if self.stack is None else self.stack.frequency(counts)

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

    def match(self, variants: Variants, consequence: str, sample_of: int = 0) -> tuple[PanelMatch, Variants]:
        """Find `variants` by position and alleles, else by ID. `consequence` says what becomes of the others.

        Also returns the variants, with the panel's places for those that had none.
        """
        if not variants.placed.any() and not variants.id.any():
            raise DataError(
                f"The variants have neither positions nor IDs to look up in {self.pattern}. "
                "Name the columns with --chrom-col and --pos-col, or --id-col."
            )
        if not variants.placed.any():  # otherwise the matcher names the chromosomes that matter
            note_gaps(self.pattern, self.members, self._findings)
        aligner = Aligner(variants)
        places = Places(variants)
        file = np.full(len(variants), -1, np.int16)
        allele = np.ones(len(variants), np.uint8)
        chromosomes = None if places.are_lacking else set(aligner.matcher.chromosomes)
        for number, panel_file in enumerate(self.files):
            with progress.part(number, len(self.files)):
                for sites in panel_file.sites(chromosomes):
                    rows, offered = aligner.offer(sites.variants, sites.record)
                    file[simplest(rows)] = number
                    allele[simplest(rows)] = sites.allele[simplest(offered)]
                    if places.are_lacking:
                        places.take_from(aligner.matcher.as_ours(sites.variants.take(offered)), rows)
        alignment = aligner.conclude(self.pattern, consequence, self._findings, sample_of)
        file[~alignment.found] = -1
        # On another build, the panel's positions would not fit among ours.
        placed = places.variants if alignment.shifts is None else variants
        entry = InputRecord(format=self.files[0].format, rows=aligner.matcher.offered, samples=self.samples)
        alignment = replace(alignment, record=entry | InputRecord(build=self.build) | alignment.record)
        return PanelMatch(alignment, self.files, file, allele, self.stack), placed


def panel_members(pattern: str) -> dict[str, str]:
    """The genotype files that a name stands for."""
    prefix = without_extension(pattern, "bim|fam|pvar|psam") if pattern.endswith(_COMPANIONS) else pattern
    if not any(os.path.isfile(prefix + suffix) for suffix in _SUFFIXES):
        prefix = as_pattern(prefix, PANELS)
    members = expand(prefix, _SUFFIXES)
    if packed := next((path for path in members.values() if path.endswith((".pgen.zst", ".tgz", ".tar.gz"))), None):
        raise DataError(f"{packed} is packed. Give it to `gwas-adapt prepare-ref`, or unpack it.")
    return members


def _open_file(path: str, choice: SampleChoice, findings: Findings) -> PanelFile:
    return PlinkFiles(path, choice, findings) if path.endswith((".bed", ".pgen")) else VcfFile(path, choice)
