"""A meta-analysis of two diverged populations, with a reference of one of them, of both pooled, and of their mix."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.testbed.commands import run_on
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import FAR_SHARE
from benchmarks.testbed.signals import few_effects
from benchmarks.testbed.traits import draw_study, polygenic_effects
from benchmarks.validation import confounding, credible_sets
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, interval, repeat, summarise

_RUNS_OF_SETS, _RUNS_OF_LOCI, _NULL_RUNS = 2, 16, 1000


def _references(genome: Genome, work: Path, pooled: bool) -> dict[str, Path]:
    statistics = work / "frequencies.parquet"
    draw_study(genome, np.random.default_rng(0)).frame().to_parquet(statistics)
    samples = "--sample-info", str(genome.write_sample_info(work / "samples.tsv"))
    options = {"`--mix-from`": (*samples, "--mix-from", str(statistics))}
    if pooled:
        options = {"the larger population": (*samples, "--population", "HOME"), "both, pooled": ()} | options
    return {
        name: genome.make_reference(work / str(number), None, *own)
        for number, (name, own) in enumerate(options.items())
    }


def sets(settings: Settings) -> Iterator[Row]:
    genome = credible_sets.genome_for(settings, "two")
    with tempfile.TemporaryDirectory() as work:
        references = _references(genome, Path(work), pooled=True)
        for top in (8, 20)[: 1 if settings.tiny else None]:

            def one_run(run: int, top: int = top) -> Outcome:
                rng = settings.rng("ancestry-sets", top, run)
                study = draw_study(genome, rng, few_effects(genome, rng, top))
                with tempfile.TemporaryDirectory() as folder:
                    return {
                        name: credible_sets.judge_members(
                            credible_sets.map_copies(study, Path(folder), "--ref", ref), study.effects
                        )
                        for name, ref in references.items()
                    }

            yield from credible_sets.totals(repeat(one_run, _RUNS_OF_SETS), {"top z": str(top)})


def loci(settings: Settings) -> Iterator[Row]:
    genome = confounding.genome_for(settings, "two")
    with tempfile.TemporaryDirectory() as work:
        (ref,) = _references(genome, Path(work), pooled=False).values()
        share = json.loads((ref / "manifest.json").read_text())["mix"]["FAR"]

        def with_signal(run: int) -> Outcome:
            rng = settings.rng("ancestry-loci", run)
            study = draw_study(genome, rng, polygenic_effects(genome, rng))
            with tempfile.TemporaryDirectory() as folder:
                return {"discover": confounding.judge_loci(study, Path(folder), "--ref", ref)}

        labels = {"share read": f"{share:.3f}", "true share": f"{FAR_SHARE:.3f}"}
        (row,) = summarise(repeat(with_signal, settings.runs(_RUNS_OF_LOCI)), labels)
        yield row | {"null_fwer": _fwer(settings, genome, ref)}


def _fwer(settings: Settings, genome: Genome, ref: Path) -> list[float]:
    """The flat threshold that the stacked LD gives for an FWER of 0.05, tried on fresh studies with no signal."""
    with tempfile.TemporaryDirectory() as folder:
        study = draw_study(genome, settings.rng("ancestry-threshold"))
        log = run_on(study, Path(folder), "discover", "--ref", ref, "--variants", "none", "--deflate", 1)
    least_z = stats.norm.isf(log["fit"]["calibration"]["flat_threshold"] / 2)

    def any_discovery(run: int) -> bool:
        return bool(np.abs(draw_study(genome, settings.rng("ancestry-null", run)).z).max() >= least_z)

    return interval(np.array(repeat(any_discovery, settings.runs(_NULL_RUNS))))
