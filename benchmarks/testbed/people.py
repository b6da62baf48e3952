"""The genotypes of a study and of an outside panel, in a few stretches of genome, from the coalescent."""

from dataclasses import dataclass
from typing import Literal

import msprime
import numpy as np

from gwas_adapt.arrays import Array

# "cline": each person has their own share of two close populations. "two": the last 30% are of a distant one.
Ancestry = Literal["one", "cline", "two"]

PANEL_SAMPLES = 500  # of each population
FAR_SHARE = 0.3
_LEAST_MAF = 0.01
_MUTATION_RATE = 1.25e-8
_DENSEST_SPACING = 400  # base pairs between variants over that frequency, at that rate
# About the human map: 1.2 cM a Mb, four fifths of it in hotspots of 2 kb, one every 50 kb.
_BACKGROUND_RATE, _HOTSPOT_RATE = 0.25e-8, 24e-8
_HOTSPOT_WIDTH, _HOTSPOT_SPACING = 2000, 50_000
_COLD_RATE, _COLD_LENGTH, _COLD_EVERY = 0.03e-8, 1_000_000, 6  # one region in six has LD that reaches past 500 kb


@dataclass(frozen=True)
class Region:
    pos: Array
    study: Array  # (variant, person)
    panel: Array  # with two populations, the distant one's samples come last


def _history() -> msprime.Demography:
    """Fst is about 0.005 between `home` and `near`, as across Europe, and 0.15 with `far`, as with West Africa."""
    history = msprime.Demography()
    for name, size in (("home", 10_000), ("near", 10_000), ("parent", 10_000), ("far", 14_000), ("root", 14_000)):
        history.add_population(name=name, initial_size=size)
    history.add_population_split(100, derived=["home", "near"], ancestral="parent")
    history.add_population_parameters_change(1000, population="parent", initial_size=2000)
    history.add_population_split(2000, derived=["parent", "far"], ancestral="root")
    return history


def _recombination_map(length: int, has_cold_stretch: bool, rng: np.random.Generator) -> msprime.RateMap:
    edges = np.arange(0, length + 1, _HOTSPOT_WIDTH)
    is_hot = rng.random(len(edges) - 1) < _HOTSPOT_WIDTH / _HOTSPOT_SPACING
    rates = _BACKGROUND_RATE + is_hot * rng.exponential(_HOTSPOT_RATE, len(is_hot))
    if has_cold_stretch:
        rates[np.abs(edges[:-1] - length / 2) < _COLD_LENGTH / 2] = _COLD_RATE
    return msprime.RateMap(position=edges, rate=rates)


def _origins(ancestry: Ancestry, people: int, cline: Array, rng: np.random.Generator) -> Array:
    """The population of each haplotype, as (person, 2): first the study's people, then the panel's."""
    if ancestry == "cline":
        return np.where(rng.random((len(cline), 2)) < cline[:, None], "near", "home")
    far = round(FAR_SHARE * people) if ancestry == "two" else 0
    counts = [people - far, far, PANEL_SAMPLES, PANEL_SAMPLES if far else 0]
    return np.repeat(["home", "far", "home", "far"], 2 * np.array(counts)).reshape(-1, 2)


def simulate_region(
    number: int, ancestry: Ancestry, people: int, length: int, spacing: int, cline: Array, rng: np.random.Generator
) -> Region:
    """`spacing` is about the distance between variants. `cline` has a share for each person of the study and panel."""
    origins = _origins(ancestry, people, cline, rng).ravel()
    order = np.argsort(origins, kind="stable")
    populations, counts = np.unique(origins, return_counts=True)
    samples = [msprime.SampleSet(n, name, ploidy=1) for name, n in zip(populations, counts.tolist(), strict=True)]
    seed = int(rng.integers(1, 2**31))
    rates = _recombination_map(length, number % _COLD_EVERY == 0, rng)
    trees = msprime.sim_ancestry(samples, demography=_history(), recombination_rate=rates, random_seed=seed)
    rate = _MUTATION_RATE * _DENSEST_SPACING / spacing
    trees = msprime.sim_mutations(trees, rate, model=msprime.BinaryMutationModel(), random_seed=seed)
    positions, genotypes = [], []
    haplotypes = np.empty(len(origins), np.int8)
    for variant in trees.variants(copy=False):
        haplotypes[order] = variant.genotypes
        counted = haplotypes[0::2] + haplotypes[1::2]
        if abs(counted[:people].mean() - 1) < 1 - 2 * _LEAST_MAF:
            positions.append(int(variant.site.position) + 1)
            genotypes.append(counted)
    matrix = np.array(genotypes)
    return Region(np.array(positions), matrix[:, :people], np.ascontiguousarray(matrix[:, people:]))
