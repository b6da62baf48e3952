"""gather on twenty traits of the coalescent bed, which draw their causal variants from one pool."""

import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.testbed.commands import run_on
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.traits import draw_study
from benchmarks.validation.confounding import genome_for
from benchmarks.validation.monte_carlo import Row, Settings, repeat
from gwas_adapt.cli.main import cli

_TRAITS = 20
_POOL_SHARE, _TRAITS_SHARE = 0.6, 0.2  # causal variants for each copy, and the share of them that one trait has
_LEAST_R2 = 0.1  # of a lead with the causal variant that it is put down to


def _causes(genome: Genome, effects: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each lead, the causal variant that adds most to its z, or -1."""
    causes = np.full(len(rows), -1)
    for index, row in enumerate(rows):
        start, stop = genome.starts[genome.copy[row] :][:2]
        unit = genome.unit_genotypes[genome.copy[row] % len(genome.regions)]
        causal = np.flatnonzero(effects[start:stop])
        r = unit[causal] @ unit[row - start]
        if len(causal) and r[best := np.argmax(np.abs(r * effects[start + causal]))] ** 2 > _LEAST_R2:
            causes[index] = start + causal[best]
    return causes


def _pairs(loci: pd.DataFrame, by: str) -> pd.DataFrame:
    """Of different traits' loci that agree in `by`, and whose leads differ."""
    pairs = [
        (one.cause == other.cause, one.shared == other.shared)
        for _, alike in loci.groupby(by)
        for one, other in combinations(alike.itertuples(), 2)
        if one.trait != other.trait and one.pos != other.pos
    ]
    return pd.DataFrame(pairs, columns=["one cause", "one number"])


def shared_loci(settings: Settings) -> Iterator[Row]:
    genome = genome_for(settings)
    pool = settings.rng("pool").choice(len(genome), round(_POOL_SHARE * genome.copies), replace=False)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        ref = genome.make_reference(work)

        def one_trait(number: int) -> np.ndarray:
            rng = settings.rng("many traits", number)
            effects = np.zeros(len(genome), np.float32)
            own = pool[rng.random(len(pool)) < (1 if settings.tiny else _TRAITS_SHARE)]
            effects[own] = rng.uniform(4, 10, len(own))
            options = "--ref", ref, "--variants", "none", "--name", number
            run_on(draw_study(genome, rng, effects), work / "traits" / str(number), "discover", *options)
            return effects

        effects = repeat(one_trait, settings.runs(_TRAITS))
        for name, options in {"LD, with `--ref`": ["--ref", str(ref)], "distance": []}.items():
            cli.main(["gather", str(work / "traits"), *options, "-q", "-o", str(work / "all")], standalone_mode=False)
            loci = pd.read_csv(work / "all" / "loci.tsv", sep="\t")
            for trait, own in loci.groupby("trait"):
                loci.loc[own.index, "cause"] = _causes(genome, effects[trait], genome.rows_at(own["chrom"], own["pos"]))
            loci = loci[loci["cause"] >= 0]
            by_cause, by_number = _pairs(loci, "cause"), _pairs(loci, "shared")
            yield {
                "grouped by": name,
                "pairs with one cause and different leads": f"{len(by_cause):,}",
                "share with one number": f"{by_cause['one number'].mean():.3f}",
                "of such pairs with one number, share with one cause": f"{by_number['one cause'].mean():.3f}",
            }
