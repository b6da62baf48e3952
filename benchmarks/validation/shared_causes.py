"""coloc on the dense form of the coalescent bed, with a panel of 500 people who are in neither study."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import gwas_adapt
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.signals import paired_effects
from benchmarks.testbed.traits import Study, draw_study
from benchmarks.validation.credible_sets import genome_for
from benchmarks.validation.monte_carlo import Row, Settings, interval, repeat
from gwas_adapt.arrays import Array
from gwas_adapt.coloc.table import LIKELY

_RUNS = 2  # each of 240 regions
_TOP_Z = 10
_H4_EDGES = (-1, 0.05, 0.2, 0.5, 0.8, 0.95, 1)
# The correlation of the two studies' noise, and whether the second lacks the causal variants of the first.
_CELLS = {
    "in other people": (0.0, False),
    "in the same people": (0.5, False),
    "the second lacks the first's causal variants": (0.0, True),
}


def _frame(study: Study) -> pd.DataFrame:
    return study.frame().assign(SNP=np.char.add("v", np.arange(len(study.z)).astype(str)))


def _causes(study: Study, leads: pd.Series) -> Array:
    """For each signal, the causal variant that its lead is most in LD with."""
    genome = study.genome
    causes = []
    for row in leads.str.removeprefix("v").astype(int):
        start, stop = genome.starts[genome.copy[row] : genome.copy[row] + 2]
        unit, causal = (
            genome.unit_genotypes[genome.copy[row] % len(genome.regions)],
            np.flatnonzero(study.effects[start:stop]),
        )
        causes.append(start + causal[np.argmax(np.abs(unit[causal] @ unit[row - start]))])
    return np.array(causes, int)


def _one_run(genome: Genome, ref: Path, rng: np.random.Generator, overlap: float, lacks: bool) -> pd.DataFrame:
    shared = draw_study(genome, rng, null_variance=overlap).z
    drawn = [draw_study(genome, rng, own, null_variance=1 - overlap) for own in paired_effects(genome, rng, _TOP_Z)]
    first, second = (replace(own, z=own.z + shared) for own in drawn)
    places = pd.DataFrame(genome.places).groupby(genome.copy).agg(["min", "max"]).to_numpy()
    regions = [f"{chrom}:{start}-{end}" for chrom, _, start, end in places]
    other = _frame(second)[~(lacks & (first.effects != 0))]
    found = gwas_adapt.coloc(_frame(first), other, ref=ref, region=regions, threads=1).pairs
    return found.assign(one=_causes(first, found["lead_id1"]) == _causes(second, found["lead_id2"]))


def pairs(settings: Settings) -> Iterator[Row]:
    genome = genome_for(settings)
    whole = []
    with tempfile.TemporaryDirectory() as work:
        ref = genome.make_reference(Path(work))
        for name, (overlap, lacks) in _CELLS.items():

            def one_run(run: int, name: str = name, overlap: float = overlap, lacks: bool = lacks) -> pd.DataFrame:
                return _one_run(genome, ref, settings.rng("coloc", name, run), overlap, lacks)

            found = pd.concat(repeat(one_run, settings.runs(_RUNS)))
            whole += [] if lacks else [found]
            is_likely, is_one = (found["h4"] > LIKELY).to_numpy(), found["one"].to_numpy(bool)
            yield {
                "studies": name,
                "pairs": f"{len(found):,}",
                "with H4 over 0.8": f"{is_likely.sum():,}",
                "right": interval(is_one[is_likely] if is_likely.any() else np.zeros(1)),
                "found": interval(is_likely[is_one] if is_one.any() else np.zeros(1)),
            }
    pooled = pd.concat(whole, ignore_index=True)
    for span, own in pooled.groupby(pd.cut(pooled["h4"], _H4_EDGES), observed=True):
        yield {
            "H4": f"{max(span.left, 0):g} to {span.right:g}",
            "pairs": f"{len(own):,}",
            "mean H4": f"{own['h4'].mean():.3f}",
            "one": interval(own["one"].to_numpy(bool)),
        }
