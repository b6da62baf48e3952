"""Traits for fine-mapping: a few causal variants in the middle of each copy, and the judging of credible sets."""

from collections.abc import Iterable

import numpy as np

from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import Ancestry
from gwas_adapt.arrays import Array


def dense_genome(seed: int, ancestry: Ancestry = "one", copies: int = 240, regions: int = 24) -> Genome:
    """About 2,000 variants over a frequency of 0.01 in each Mb, as after imputation."""
    return Genome.simulate(seed, ancestry, regions=regions, copies=copies, length=1_000_000, spacing=400)


def few_effects(genome: Genome, rng: np.random.Generator, top: float, most: int = 3) -> Array:
    """One to `most` causal variants in each copy. One has the z `top`, and the others 0.5 to 1 of that."""
    effects = np.zeros(len(genome), np.float32)
    for start, stop in zip(genome.starts[:-1], genome.starts[1:], strict=True):
        margin = (stop - start) // 4
        rows = np.arange(start + margin, stop - margin)
        chance = genome.causal_prior[rows]
        causal = rng.choice(rows, rng.integers(1, most + 1), replace=False, p=chance / chance.sum())
        sizes = top * np.append(1, rng.uniform(0.5, 1, len(causal) - 1))
        effects[causal] = sizes * rng.choice([-1, 1], len(causal))
    return effects


def judge_sets(sets: Iterable[Array], effects: Array) -> dict[str, float]:
    """`sets` hold rows of the genome."""
    sets = list(sets)
    held = np.unique(np.concatenate([np.zeros(0, int), *sets]))
    return {
        "sets": len(sets),
        "right": sum(bool(effects[rows].any()) for rows in sets),
        "members": sum(map(len, sets)),
        "causal": np.count_nonzero(effects),
        "held": np.count_nonzero(effects[held]),
    }


def paired_effects(genome: Genome, rng: np.random.Generator, top: float) -> tuple[Array, Array]:
    """Two traits with one or two causal variants in each copy. In half of the copies their first is the same."""
    first, second = (few_effects(genome, rng, top, 2) for _ in range(2))
    for start, stop in zip(genome.starts[:-1], genome.starts[1:], strict=True):
        if rng.random() < 0.5:
            ours, theirs = (start + np.argmax(np.abs(own[start:stop])) for own in (first, second))
            second[theirs], second[ours] = 0, second[theirs]
    return first, second
