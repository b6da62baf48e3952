"""Studies of a trait on the test bed, with the truth of each variant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.testbed.genome import Genome
from gwas_adapt.arrays import Array

SAMPLE_SIZE = 100_000  # the people give the LD, and the effects are as in a study of this size
_LEAST_R = 0.1  # a variant is null if it has less than this with every causal one. Chance gives 0.016 in 4,000 people


@dataclass(frozen=True)
class Study:
    genome: Genome
    effects: Array  # the z that each variant would have if it were in LD with nothing
    z: Array
    share: Array  # of the whole sample

    def frame(self) -> pd.DataFrame:
        columns = {"EAF": self.genome.frequency, "N": np.round(SAMPLE_SIZE * self.share), "Z": self.z}
        return self.genome.keys().assign(**columns)

    def is_null(self, rows: Array) -> Array:
        genome = self.genome
        null = np.ones(len(rows), bool)
        for copy in np.unique(genome.copy[rows]):
            start, stop = genome.starts[copy : copy + 2]
            unit = genome.unit_genotypes[copy % len(genome.regions)]
            here = genome.copy[rows] == copy
            r = unit[rows[here] - start] @ unit[np.flatnonzero(self.effects[start:stop])].T
            null[here] = np.abs(r).max(axis=1, initial=0) < _LEAST_R
        return null


def polygenic_effects(
    genome: Genome, rng: np.random.Generator, share: float = 0.2, each: int = 12, deviation: float = 2.5
) -> Array:
    """About `each` causal variants in a `share` of the copies. The rest are null, so an FDR can come near its level."""
    has_signal = rng.random(genome.copies) < share
    chance = genome.causal_prior * has_signal[genome.copy]
    causal = rng.random(len(genome)) < chance * (each * has_signal.sum() / max(chance.sum(), 1))
    return np.where(causal, rng.normal(0, deviation, len(genome)), 0).astype(np.float32)


def draw_study(
    genome: Genome,
    rng: np.random.Generator,
    effects: Array | None = None,
    *,
    null_variance: float = 1.0,
    stratification: float = 0.0,
    present: Array | None = None,
) -> Study:
    """`stratification` is the variance that the cline adds. `present`, as (cohort, variant), makes a meta-analysis."""
    effects = np.zeros(len(genome), np.float32) if effects is None else effects
    z, share = np.empty(len(genome)), np.ones(len(genome))
    cline = (genome.cline - genome.cline.mean()).astype(np.float32)
    shift = np.float32(0)
    if stratification:
        shift = np.sqrt(stratification / np.mean(np.concatenate([unit @ cline for unit in genome.unit_genotypes]) ** 2))
    for number, unit in enumerate(genome.unit_genotypes):
        rows = genome.rows_of_region(number)
        noise = rng.standard_normal((len(rows), unit.shape[1]), np.float32) * np.float32(np.sqrt(null_variance))
        causal = np.flatnonzero(effects[rows].any(axis=0))
        trait = effects[rows[:, causal]] @ unit[causal] + noise + np.float32(shift) * cline
        if present is None:
            z[rows] = trait @ unit.T
        else:
            z[rows], share[rows] = _meta_analyse(genome.cohorts, unit, trait, present[:, rows])
    return Study(genome, effects, z, share)


def _meta_analyse(cohorts: list[slice], unit: Array, trait: Array, present: Array) -> tuple[Array, Array]:
    """By inverse variance. Also returns each variant's share of the people."""
    score = information = people = 0
    for cohort, has_variant in zip(cohorts, present, strict=True):
        score = score + has_variant * (trait[:, cohort] @ unit[:, cohort].T)
        information = information + has_variant * np.square(unit[:, cohort]).sum(axis=1)
        people = people + has_variant * (cohort.stop - cohort.start)
    return score / np.sqrt(np.maximum(information, 1e-12)), people / unit.shape[1]


def cohorts_lacking_variants(genome: Genome, rng: np.random.Generator, lacking: float = 0.2) -> Array:
    """For `draw_study`. The first cohort has every variant, and each of the others lacks a share of them."""
    present = rng.random((len(genome.cohorts), len(genome))) > lacking
    present[0] = True
    return present
