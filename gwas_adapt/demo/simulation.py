"""A small simulated study with LD, for the demo."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import standardise

BLOCK = 40  # variants that are inherited together
_FOUNDERS = 16
_MUTATION = 0.02
_SPACING = 15_000
_POPULATION, _PANEL = 1500, 500
_STUDY_SIZE = 100_000
# Each annotation's share of variants, and how many times likelier it makes one to be causal.
_ANNOTATIONS = {
    "coding": (0.02, 25.0),
    "enhancer": (0.05, 10.0),
    "conserved": (0.04, 6.0),
    "repressed": (0.3, 1.0),
}
_BASE_CAUSAL_RATE = 0.003
_EFFECT_SD = 3.5  # in units of z
OTHER_TRAITS = {"weight": 0.6, "waist": 0.5, "lung": 0.5, "pulse": -0.4, "sleep": 0.0, "mood": 0.0}  # each one's rg
_EQTL_Z = 9.0
_GENETIC_CORRELATION, _OVERLAP, RELATED_SIZE_RATIO = 0.7, 0.3, 2


@dataclass(frozen=True)
class Study:
    chrom: Array
    pos: Array
    z: Array
    samples: int
    annotations: dict[str, Array]  # LD scores of the functional classes
    panel: Array  # a row for each variant
    classes: dict[str, Array]  # the functional classes themselves
    related_z: Array  # of a correlated trait, in a larger study that shares samples with this one
    replication_z: Array  # of the same trait, in a study of the same size that shares no one
    others_z: Array  # of several more traits in the same people, as (trait, variant)
    expression_z: Array  # of each variant, for two genes of its block. The first may share a cause with the study
    null: Array  # whether a variant's block has no causal variant
    causal: Array


def simulate_block(rng: np.random.Generator, variants: int, people: int) -> Array:
    """Genotypes from a few related founder haplotypes, with some noise."""
    # A mutation is carried by a stretch of neighbouring founders, like a branch of their family tree.
    first, length = (
        rng.integers(_FOUNDERS, size=(variants, 1)),
        rng.integers(2, _FOUNDERS // 2 + 1, (variants, 1)),
    )
    founders = (np.arange(_FOUNDERS) - first) % _FOUNDERS < length
    haplotypes = founders[:, rng.integers(_FOUNDERS, size=(2, people))]
    haplotypes ^= rng.random(haplotypes.shape, np.float32) < _MUTATION
    return np.asarray(haplotypes.sum(axis=1, dtype=np.int8))


def _correlated(first: Array, other: Array, correlation: float) -> Array:
    return np.asarray(correlation * first + np.sqrt(1 - correlation**2) * other)


def _other_traits(rng: np.random.Generator, ld: Array, scaled: Array, effects: Array, noise: Array) -> Array:
    """As (variant, trait)."""
    rg = np.array(list(OTHER_TRAITS.values()))
    own = (rng.random((BLOCK, len(rg))) < 2.5 * _BASE_CAUSAL_RATE) * rng.normal(0, _EFFECT_SD, (BLOCK, len(rg)))
    noises = _correlated(noise[:, None], rng.standard_normal((_POPULATION, len(rg))), _OVERLAP)
    return np.asarray(
        np.sqrt(RELATED_SIZE_RATIO) * ld @ (rg * effects[:, None] + np.sqrt(1 - rg**2) * own) + scaled @ noises
    )


def _expression(rng: np.random.Generator, ld: Array, scaled: Array, effects: Array) -> Array:
    """As (variant, gene). Each gene has one cause."""
    causes = rng.integers(BLOCK, size=2)
    if effects.any() and rng.random() < 0.5:
        causes[0] = np.argmax(np.abs(effects))
    return np.asarray(_EQTL_Z * rng.choice([-1, 1], 2) * ld[:, causes] + scaled @ rng.standard_normal((_POPULATION, 2)))


def simulate_study(seed: int, chromosomes: int = 22, blocks_each: int = 120) -> Study:
    rng, related_rng = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    shares, enrichments = (np.array(column) for column in zip(*_ANNOTATIONS.values(), strict=True))
    replication_rng = np.random.default_rng([seed, 2])
    replication_z, others_z, expression_z, others_rng = [], [], [], np.random.default_rng([seed, 3])
    z, related_z, scores, members, panel, causes = [], [], [], [], [], []
    for _ in range(chromosomes * blocks_each):
        genotypes = simulate_block(rng, BLOCK, _POPULATION)
        scaled, _ = standardise(genotypes)
        ld = scaled @ scaled.T
        # Functional sequence comes in stretches, so some blocks are rich in it.
        member = rng.random((BLOCK, len(shares))) < shares * rng.exponential(size=len(shares))
        causal = rng.random(BLOCK) < _BASE_CAUSAL_RATE * np.prod(np.where(member, enrichments, 1), axis=1)
        effects, noise = causal * rng.normal(0, _EFFECT_SD, BLOCK), rng.standard_normal(_POPULATION)
        z.append(ld @ effects + scaled @ noise)
        replication_z.append(ld @ effects + scaled @ replication_rng.standard_normal(_POPULATION))
        others_z.append(_other_traits(others_rng, ld, scaled, effects, noise))
        expression_z.append(_expression(others_rng, ld, scaled, effects))
        effects = _correlated(effects, causal * related_rng.normal(0, _EFFECT_SD, BLOCK), _GENETIC_CORRELATION)
        noise = _correlated(noise, related_rng.standard_normal(_POPULATION), _OVERLAP)
        related_z.append(np.sqrt(RELATED_SIZE_RATIO) * ld @ effects + scaled @ noise)
        members.append(member)
        causes.append(causal)
        scores.append(ld**2 @ member)
        panel.append(genotypes[:, :_PANEL])
    each = blocks_each * BLOCK
    return Study(
        chrom=np.repeat(np.arange(1, chromosomes + 1), each),
        pos=np.cumsum(rng.integers(1, 2 * _SPACING, (chromosomes, each)), axis=1).ravel(),
        z=np.concatenate(z),
        samples=_STUDY_SIZE,
        annotations=dict(zip(_ANNOTATIONS, np.concatenate(scores).T, strict=True)),
        panel=np.concatenate(panel),
        classes=dict(zip(_ANNOTATIONS, np.concatenate(members).T, strict=True)),
        related_z=np.concatenate(related_z),
        replication_z=np.concatenate(replication_z),
        others_z=np.concatenate(others_z).T,
        expression_z=np.concatenate(expression_z).T,
        null=np.repeat(~np.any(causes, axis=1), BLOCK),
        causal=np.concatenate(causes),
    )
