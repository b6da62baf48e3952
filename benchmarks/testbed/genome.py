"""A genome laid end to end from copies of a few regions, each copy with its own annotations, effects and noise."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.testbed.people import FAR_SHARE, PANEL_SAMPLES, Ancestry, Region, simulate_region
from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.cli.main import cli
from gwas_adapt.demo.files import write_plink

CHROMOSOMES = 22
# Each class's share of variants, and how much likelier it makes one to be causal: about those of conserved, coding,
# enhancer and promoter-mark sequence in Finucane and others (2015). The last means nothing.
CLASSES = {"conserved": (0.026, 10), "coding": (0.015, 5), "enhancer": (0.06, 4), "mark": (0.13, 2), "other": (0.2, 1)}
_ELEMENT = 2000  # base pairs


@dataclass(frozen=True, eq=False)
class Genome:
    """Arrays follow the variants of all copies, in genomic order. Copy `c` is of region `c % len(regions)`."""

    regions: list[Region]
    ancestry: Ancestry
    cline: Array  # for each person of the study
    length: int  # of a region
    copies: int
    seed: int

    @classmethod
    def simulate(
        cls,
        seed: int,
        ancestry: Ancestry = "one",
        *,
        regions: int = 24,
        copies: int = 960,
        length: int = 3_000_000,
        spacing: int = 3000,
        people: int = 4000,
    ) -> "Genome":
        """By default it is as long as a human's, and as dense as HapMap 3."""
        rng = np.random.default_rng(seed)
        cline = rng.random(people + PANEL_SAMPLES)
        made = [simulate_region(number, ancestry, people, length, spacing, cline, rng) for number in range(regions)]
        return cls(made, ancestry, cline[:people], length, copies, seed)

    def __len__(self) -> int:
        return int(self.starts[-1])

    def region_of(self, copy: int) -> Region:
        return self.regions[copy % len(self.regions)]

    @cached_property
    def starts(self) -> Array:
        """Each copy's first row, and the end of the last."""
        return np.cumsum([0, *(len(self.region_of(copy).pos) for copy in range(self.copies))])

    @cached_property
    def copy(self) -> Array:
        return np.repeat(np.arange(self.copies), np.diff(self.starts))

    @cached_property
    def places(self) -> dict[str, Array]:
        each = -(-self.copies // CHROMOSOMES)
        within = np.concatenate([self.region_of(copy).pos for copy in range(self.copies)])
        return {"chrom": 1 + self.copy // each, "pos": self.copy % each * self.length + within}

    def rows_at(self, chrom: Array, pos: Array) -> Array:
        wanted = sites_of(np.asarray(chrom).astype(np.int64), np.asarray(pos).astype(np.int64))
        return np.searchsorted(sites_of(*self.places.values()), wanted)

    def rows_of_region(self, number: int) -> Array:
        """As (copy, variant)."""
        return self.starts[number : -1 : len(self.regions), None] + np.arange(len(self.regions[number].pos))

    @cached_property
    def cohorts(self) -> list[slice]:
        """The study's people, as a meta-analysis has them. No cohort mixes two populations."""
        people = len(self.cline)
        home = people - round(FAR_SHARE * people)
        edges = [0, 2 * home // 4, 3 * home // 4, home, people]
        return [slice(edges[number], edges[number + 1]) for number in range(4)]

    @cached_property
    def unit_genotypes(self) -> list[Array]:
        """The study's, for each region: centred in each cohort, and of unit length."""
        made = []
        for region in self.regions:
            centred = region.study.astype(np.float32)
            for cohort in self.cohorts:
                centred[:, cohort] -= centred[:, cohort].mean(axis=1, keepdims=True)
            made.append(centred / np.linalg.norm(centred, axis=1, keepdims=True))
        return made

    @cached_property
    def panel(self) -> Array:
        """Each copy's samples are shuffled within their population, or two copies of a region would be in LD."""
        rng = np.random.default_rng([self.seed, 1])
        samples = self.regions[0].panel.shape[1]
        populations = range(0, samples, PANEL_SAMPLES)

        def shuffled(copy: int) -> Array:
            order = np.concatenate([first + rng.permutation(min(PANEL_SAMPLES, samples)) for first in populations])
            return self.region_of(copy).panel.take(order, axis=1)

        return np.concatenate([shuffled(copy) for copy in range(self.copies)])

    @cached_property
    def frequency(self) -> Array:
        by_region = [region.study.mean(axis=1) / 2 for region in self.regions]
        return np.concatenate([by_region[copy % len(by_region)] for copy in range(self.copies)])

    def classes(self, draw: int = 0) -> dict[str, Array]:
        """Which variants each class holds. Only those of draw 0 bear on which are causal."""
        rng = np.random.default_rng([self.seed, 2, draw])
        element = np.unique(sites_of(*self.places.values()) // _ELEMENT, return_inverse=True)[1]
        return {name: (rng.random(element[-1] + 1) < share)[element] for name, (share, _) in CLASSES.items()}

    @cached_property
    def causal_prior(self) -> Array:
        return np.prod([np.where(member, CLASSES[name][1], 1.0) for name, member in self.classes().items()], axis=0)

    def keys(self) -> pd.DataFrame:
        return pd.DataFrame({"CHR": self.places["chrom"], "BP": self.places["pos"], "EA": "A", "OA": "G"})

    def write_panel(self, prefix: Path) -> None:
        size = len(self)
        names = np.char.add("v", np.arange(size).astype(str))
        sites = [self.places["chrom"], names, np.zeros(size, int), self.places["pos"], ["A"] * size, ["G"] * size]
        write_plink(prefix, self.panel, sites)

    def write_sample_info(self, path: Path) -> Path:
        """For a panel of two populations."""
        populations = np.repeat(["HOME", "FAR"], PANEL_SAMPLES)
        samples = [f"iid{number + 1}" for number in range(len(populations))]
        pd.DataFrame({"sample": samples, "population": populations}).to_csv(path, sep="\t", index=False)
        return path

    def make_reference(self, folder: Path, classes: dict[str, Array] | None = None, *options: str) -> Path:
        """By `prepare-ref`, from a panel that is written beside it."""
        folder.mkdir(parents=True, exist_ok=True)
        self.write_panel(folder / "panel")
        arguments = ["prepare-ref", "--ld-ref", str(folder / "panel"), *options, "--quiet", "-o", str(folder / "ref")]
        if classes:
            self.keys().assign(**classes).astype(dict.fromkeys(classes, int)).to_parquet(folder / "classes.parquet")
            arguments += ["--annot", str(folder / "classes.parquet")]
        cli.main(arguments, standalone_mode=False)
        return folder / "ref"
