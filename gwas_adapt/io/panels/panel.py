"""A reference panel of any kind, and our variants' places in it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gwas_adapt import progress
from gwas_adapt.arrays import Array, spans
from gwas_adapt.errors import DataError
from gwas_adapt.io.matching import Matcher, allele_agreement, is_strand_ambiguous
from gwas_adapt.io.panels.plink import PlinkFiles
from gwas_adapt.io.panels.sites import PanelFile
from gwas_adapt.io.panels.vcf import VcfFile
from gwas_adapt.io.tables.patterns import expand, note_gaps, without_extension
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import MISSING

_SUFFIXES = (".bed", ".pgen", "", ".vcf.gz", ".bcf")
_FEW_SAMPLES = 100


@dataclass(frozen=True)
class PanelMatch:
    """Arrays follow the variants that were looked up."""

    files: list[PanelFile]
    file: Array  # which of `files`, or -1 for a variant that the panel lacks
    record: Array
    allele: Array
    sign: Array  # +1 if the effect allele is the one counted, -1 if it is the other, 0 if unknown
    ambiguous: Array  # A/T or C/G, where the other strand looks like a swap
    variants: Variants  # with the panel's place where they had none
    record_for_log: dict[str, Any]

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


def read_genotypes(files: list[PanelFile], file: Array, record: Array, allele: Array) -> Array:
    samples = max(own.samples for own in files)
    if len(file) and file[0] >= 0 and np.all(file == file[0]) and np.all(record[1:] >= record[:-1]):
        only = files[int(file[0])]
        if only.samples == samples:
            return only.genotypes(record, allele)
    genotypes = np.full((len(file), samples), MISSING, np.int8)
    order = np.lexsort((record, file))
    for span in spans(file[order]):
        if file[(chosen := order[span])[0]] >= 0:
            own = files[file[chosen[0]]]
            genotypes[chosen, : own.samples] = own.genotypes(record[chosen], allele[chosen])
    return genotypes


class Panel:
    def __init__(self, pattern: str, warnings: list[str]) -> None:
        self.pattern, self._warnings = pattern, warnings
        prefix = without_extension(pattern, "bim|fam|pvar|psam") if _names_a_companion(pattern) else pattern
        self.members = expand(prefix, _SUFFIXES)
        self.files = [_open_file(path, warnings) for path in self.members.values()]
        self.paths = [path for file in self.files for path in file.paths]
        self.samples = max(file.samples for file in self.files)
        if (fewest := min(file.samples for file in self.files)) < _FEW_SAMPLES:
            warnings.append(f"{pattern} has only {fewest} samples, so its LD is rough.")

    def match(self, variants: Variants, consequence: str, sample_of: int = 0) -> PanelMatch:
        """Find `variants` by position and alleles, else by ID. `consequence` says what becomes of the others."""
        if not variants.placed.any() and not variants.id.any():
            raise DataError(
                f"The variants have neither positions nor IDs to look up in {self.pattern}. "
                "Name the columns with --chrom-col and --pos-col, or --id-col."
            )
        size, unplaced = len(variants), ~variants.placed
        matcher = Matcher(variants, strict_alleles=True)
        file, record, allele = np.full(size, -1, np.int16), np.zeros(size, np.uint32), np.ones(size, np.uint8)
        sign, ambiguous = np.zeros(size, np.int8), np.zeros(size, bool)
        placed = replace(variants, chrom=variants.chrom.copy(), pos=variants.pos.copy()) if unplaced.any() else variants
        if unplaced.all():  # otherwise the matcher names the chromosomes that matter
            note_gaps(self.pattern, self.members, self._warnings)
        chromosomes = None if unplaced.any() else set(matcher.chromosomes)
        for number, own in enumerate(self.files):
            with progress.part(number, len(self.files)):
                for sites in own.sites(chromosomes):
                    ours, theirs = matcher.offer(sites.variants)
                    found = sites.variants.take(theirs)
                    file[ours], record[ours], allele[ours] = (
                        number,
                        sites.record[theirs],
                        sites.allele[theirs],
                    )
                    sign[ours] = allele_agreement(
                        variants.effect[ours], variants.other[ours], found.effect, found.other
                    )[1]
                    ambiguous[ours] = is_strand_ambiguous(found.effect, found.other)
                    taking = unplaced[ours]
                    placed.chrom[ours[taking]], placed.pos[ours[taking]] = (
                        found.chrom[taking],
                        found.pos[taking],
                    )
        entry = {"format": self.files[0].format, "rows": matcher.offered, "samples": self.samples}
        entry |= matcher.conclude(self.pattern, 0.0, consequence, self._warnings, sample_of)
        return PanelMatch(self.files, file, record, allele, sign, ambiguous, placed, entry)


def _names_a_companion(pattern: str) -> bool:
    return pattern.endswith((".bim", ".fam", ".pvar", ".pvar.zst", ".psam"))


def _open_file(path: str, warnings: list[str]) -> PanelFile:
    return PlinkFiles(path, warnings) if path.endswith((".bed", ".pgen")) else VcfFile(path)
