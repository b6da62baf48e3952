"""discover on the coalescent bed, with and without confounding: by default, and trusting the file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.testbed.commands import run_on, table_of
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import Ancestry
from benchmarks.testbed.traits import Study, draw_study, polygenic_effects
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, errors, repeat, summarise

_RUNS = 16  # a run's false share has a deviation near 0.012, so the mean's interval is about 0.006 each way
_TRUSTING = "--deflate 1"
# For each ancestry: a title, the variance of the noise, and the variance that the cline adds.
_CELLS: dict[Ancestry, list[tuple[str, float, float]]] = {
    "one": [("none", 1.0, 0.0), ("variance 1.1", 1.1, 0.0), ("variance 1.2", 1.2, 0.0)],
    "cline": [("a cline that adds 0.15", 1.0, 0.15)],
}


def genome_for(settings: Settings, ancestry: Ancestry = "one") -> Genome:
    if settings.tiny:
        return Genome.simulate(settings.seed, ancestry, regions=1, copies=44, length=10**6, spacing=4000, people=600)
    return Genome.simulate(settings.seed, ancestry)


def judge_loci(study: Study, folder: Path, *options: object) -> dict[str, float]:
    log = run_on(study, folder, "discover", "--variants", "none", *options)
    loci = table_of(folder, "loci")
    null = study.is_null(study.genome.rows_at(loci["chrom"], loci["pos"]))
    tier = loci["tier"].to_numpy()
    is_lost = loci["flags"].fillna("").str.contains("lost").to_numpy()
    in_weighted_list = (tier == "fwer") | ((tier == "conventional") & ~is_lost)
    return errors(tier != "conventional", null) | {
        "variance": log["fit"]["null_variance"],
        "intercept": (log["fit"]["ld_regression"] or {"intercept": np.nan})["intercept"],
        "false_conventional": np.count_nonzero(null & (tier == "conventional")),
        "false_weighted": np.count_nonzero(null & in_weighted_list),
        "holds": log["guarantee"]["status"] == "holds",
    }


def _cell(settings: Settings, genome: Genome, ref: Path, title: str, variance: float, cline: float) -> list[Row]:
    def one_run(run: int) -> Outcome:
        rng = settings.rng("measured-null", title, run)
        study = draw_study(genome, rng, polygenic_effects(genome, rng), null_variance=variance, stratification=cline)
        with tempfile.TemporaryDirectory() as folder:
            return {
                name: judge_loci(study, Path(folder), "--ref", ref, *options)
                for name, options in ((_TRUSTING, _TRUSTING.split()), ("default", []))
            }

    return summarise(repeat(one_run, settings.runs(_RUNS)), {"confounding": title}, {"default": _TRUSTING})


def measured_null(settings: Settings) -> Iterator[Row]:
    for ancestry, cells in _CELLS.items():
        genome = genome_for(settings, ancestry)
        with tempfile.TemporaryDirectory() as folder:
            ref = genome.make_reference(Path(folder), genome.classes())
            for cell in cells[-1 if settings.tiny else 0 :]:
                yield from _cell(settings, genome, ref, *cell)
