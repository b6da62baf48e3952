"""A weak study among many other traits, of which some share its effects, its samples or its stratification."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.testbed.genome import Genome
from benchmarks.testbed.traits import SAMPLE_SIZE, Study, draw_study, polygenic_effects
from gwas_adapt.arrays import Array
from gwas_adapt.io.library.markers import Markers, identity_of
from gwas_adapt.io.library.store import FOLDER, Library, Source, StoredTrait
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.methods.correlation import line_of

_WEAK, _STRONG = 1.1, 2.5  # the standard deviation of an effect in the study and in the others, as a z
_MOST_DRAWN = 40
_CAUSAL_IN_A_COPY, _COPIES_WITH_SIGNAL = 30, 0.5


@dataclass(frozen=True)
class Phenome:
    traits: int = 39
    related: int = 12
    rg: float = 0.3
    overlap: float = 0.0  # the correlation of the noise of any two
    stratification: float = 0.0
    has_signal: bool = True  # the study
    in_meta_analysis: bool = False  # whether the first trait is one that holds the study
    lacking: float = 0.0  # each trait's share of the variants

    def draw(self, genome: Genome, rng: np.random.Generator) -> tuple[Study, Array]:
        """The study, and the others' z as (trait, variant). A related one has a share rg of its effects."""

        def effects() -> Array:
            return polygenic_effects(genome, rng, _COPIES_WITH_SIGNAL, _CAUSAL_IN_A_COPY, 1.0)

        def z_of(own: Array | None, noise: float) -> Array:
            return draw_study(genome, rng, own, null_variance=noise).z

        base = effects()
        cline = draw_study(genome, rng, null_variance=0, stratification=self.stratification).z
        shared = z_of(None, self.overlap) + cline
        own = np.float32(_WEAK * self.has_signal) * base
        study = Study(genome, own, z_of(own, 1 - self.overlap) + shared, np.ones(len(genome)))
        others = np.empty((self.traits, len(genome)), np.float32)
        for trait in range(min(self.traits, _MOST_DRAWN)):
            share = self.rg * (trait < self.related)
            theirs = base * (rng.random(len(base)) < share) + effects() * (rng.random(len(base)) >= share)
            others[trait] = z_of(_STRONG * theirs, 1 - self.overlap)
        for trait in range(_MOST_DRAWN, self.traits):  # a region's copies are alike, so a shuffle is a new trait
            for rows in map(genome.rows_of_region, range(len(genome.regions))):
                signs = rng.choice(np.float32([-1, 1]), (len(rows), 1))
                others[trait, rows] = signs * others[trait % _MOST_DRAWN, rng.permutation(rows)]
        others += shared
        if self.in_meta_analysis:
            others[0] = (study.z + z_of(own, 1)) / np.sqrt(2)
        if self.lacking:
            others[rng.random(others.shape) < self.lacking] = np.nan
        return study, others


def write_library(others: Array, reference: Path, folder: Path) -> Path:
    """As correlate would from their files."""
    stored = Reference(str(reference))
    markers = Markers.of(stored)
    described = identity_of(stored), stored.label, markers.count, markers.core, markers.scores
    library = Library.create(str(folder / FOLDER), *described)
    for number, z in enumerate(others):
        rows = np.flatnonzero(~np.isnan(z[markers.core]))[:: 1 + len(markers.core) // 20_000]
        line = line_of(z[markers.core[rows]], markers.scores[rows].astype(float))
        row = {"status": "holds", "n": SAMPLE_SIZE}
        library.add(StoredTrait(f"trait{number}", Source("", {}, []), row, list(line)), z)
    return folder
