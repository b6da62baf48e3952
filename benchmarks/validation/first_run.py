"""discover with no reference: the false share among new loci wherever the null has to be measured or bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gwas_adapt
from benchmarks.public_data import real_data_folder
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import PANEL_SAMPLES, Region
from benchmarks.testbed.traits import draw_study, polygenic_effects
from benchmarks.validation.confounding import genome_for
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt.arrays import Array, sites_of, spans
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.listing import list_panel
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.ld.correlation import standardise

_RUNS = 20  # a run's false share has a deviation near 0.025, so the mean's interval is about 0.012 each way
_VARIANCES = (1.0, 1.1, 1.2)
_BLOCK_BITS = 21  # stretches of 2 Mb have their own noise and effects
_WITH_SIGNAL, _CAUSAL_IN_EACH, _EFFECT = 0.3, 8, 2.5
_LEAST_R = 0.15  # with a causal variant. Chance gives 0.045 in 503 people, so less is taken as none
_STUDIED, _PRUNED = 2, 5  # the study has every second variant, and the pruned one a fifth of those
_MOVED = 7  # bases, which hide the variants from the built-in reference
_SMALL_SHARE = 0.2
_PEOPLE = 100_000
_NEAR = 100_000


@dataclass(frozen=True)
class Draws:
    """Studies of HapMap 3 with the LD of 1000 Genomes' Europeans. The arrays are (run, variant)."""

    places: pd.DataFrame
    signal: Array
    noise: Array
    pruned_scores: Array  # of every `_PRUNED`th variant, from those alone


def _draw(pattern: str, runs: int, rng: np.random.Generator) -> Draws:
    listing = list_panel(Panel(pattern, Findings()), False, Findings())
    rows = np.arange(0, len(listing.variants), _STUDIED)
    variants = listing.variants.take(rows)
    signal, noise = np.zeros((2, runs, len(rows)), np.float32)
    for block in spans(variants.sites() >> _BLOCK_BITS):
        unit = standardise(listing.counts(rows[block]))[0]
        noise[:, block] = rng.standard_normal((runs, unit.shape[1]), np.float32) @ unit.T
        for run in np.flatnonzero(rng.random(runs) < _WITH_SIGNAL):
            r = unit[rng.integers(len(unit), size=_CAUSAL_IN_EACH)] @ unit.T
            signal[run, block] = rng.normal(0, _EFFECT, _CAUSAL_IN_EACH) @ (r * (np.abs(r) >= _LEAST_R))
    pruned = variants.take(slice(None, None, _PRUNED))
    scores = gwas_adapt.ld_score(listing.counts(rows[::_PRUNED]), pruned.pos, chrom=pruned.chrom)["L2"]
    return Draws(pd.DataFrame({"CHR": variants.chrom, "BP": variants.pos}), signal, noise, scores)


def _judged(
    frame: pd.DataFrame, is_null: Callable[[Array], Array], variance: float, **options: Any
) -> dict[str, float]:
    result = gwas_adapt.discover(frame, threads=1, **options)
    new = result.loci.query("tier != 'conventional'")
    sites = sites_of(frame["CHR"].to_numpy(), frame["BP"].to_numpy())
    rows = np.searchsorted(sites, sites_of(new["chrom"].to_numpy(int), new["pos"].to_numpy(int)))
    return errors(np.ones(len(rows), bool), is_null(rows)) | {
        "variance": result.fit["null_variance"],
        "if_known": result.fit["new_loci_by_variance"][f"{variance:.4g}"],
        "holds": result.guarantee["status"] == "holds",
    }


def _on_real_ld(draws: Draws, run: int, case: str, variance: float) -> dict[str, float]:
    signal, frame, options = draws.signal[run], draws.places.copy(), {}
    share, by_row = np.ones(len(frame)), np.full(len(frame), variance)
    if case == "confounding follows N":
        share[np.random.default_rng(run).random(len(frame)) < 0.5] = _SMALL_SHARE
        by_row = 1 + (variance - 1) * share
    elif case.startswith("2 in a tenth"):
        first = run * len(frame) // (2 * len(draws.signal))
        by_row[first : first + len(frame) // 10] = 2
    frame = frame.assign(N=_PEOPLE * share, Z=np.sqrt(share) * signal + np.sqrt(by_row) * draws.noise[run])
    if "no scores" in case or "pruned" in case:
        frame["BP"] += _MOVED
    if "pruned" in case:
        frame, signal = frame[::_PRUNED], signal[::_PRUNED]
        options["ld_scores"] = frame[["CHR", "BP"]].assign(L2=draws.pruned_scores)
    return _judged(frame, lambda rows: signal[rows] == 0, variance, **options)


def _distant_population(genome: Genome) -> tuple[Genome, Array]:
    """The bed's distant people as the study, and the scores of the other population's panel."""
    people = genome.cohorts[-1]

    def of_both(region: Region) -> Region:
        study, panel = region.study[:, people], region.panel[:, :PANEL_SAMPLES]
        is_common = [np.abs(counts.mean(axis=1) - 1) < 0.9 for counts in (study, panel)]
        kept = is_common[0] & is_common[1]
        return Region(region.pos[kept], study[kept], panel[kept])

    distant = replace(genome, regions=[*map(of_both, genome.regions)], cline=genome.cline[people])
    by_region = [gwas_adapt.ld_score(region.panel, region.pos)["L2"] for region in distant.regions]
    return distant, np.concatenate([by_region[copy % len(by_region)] for copy in range(distant.copies)])


def _rows(case: str, variance: float, one_run: Callable[[int], dict[str, float]], runs: int) -> list[Row]:
    outcomes: list[Outcome] = repeat(lambda run: {"discover": one_run(run)}, runs)
    return summarise(outcomes, {"case": case, "true variance": f"{variance:g}"})


def no_reference(settings: Settings) -> Iterator[Row]:
    runs, variances = settings.runs(_RUNS), _VARIANCES[-1:] if settings.tiny else _VARIANCES
    if (real := real_data_folder()) is not None:
        pattern = str(real / "hapmap3-eur" / ("EUR.22" if settings.tiny else "EUR.{chr}"))
        draws = _draw(pattern, runs, settings.rng("first-run"))
        cases = ("built-in scores", "no scores", "a pruned panel", "confounding follows N")
        cells = [(case, variance) for case in cases for variance in variances]
        for case, variance in [*cells, ("2 in a tenth of the genome", 1.0), ("2 in a tenth, and no scores", 1.0)]:
            yield from _rows(case, variance, lambda run, c=case, v=variance: _on_real_ld(draws, run, c, v), runs)
    genome, scores = _distant_population(genome_for(settings, "two"))
    for variance in variances:

        def one_run(run: int, variance: float = variance) -> dict[str, float]:
            rng = settings.rng("another-ancestry", variance, run)
            study = draw_study(genome, rng, polygenic_effects(genome, rng), null_variance=variance)
            return _judged(study.frame(), study.is_null, variance, ld_scores=genome.keys().assign(L2=scores))

        yield from _rows("another ancestry's scores", variance, one_run, runs)


def _are_near(places: pd.DataFrame, signals: Array, reach: int = _NEAR) -> Array:
    sites = sites_of(places["chrom"].to_numpy(int), places["pos"].to_numpy(int))
    return np.asarray(np.searchsorted(signals, sites + reach, side="right") > np.searchsorted(signals, sites - reach))


def _sorted_sites(chrom: pd.Series, pos: pd.Series) -> Array:
    return np.sort(sites_of(chrom.to_numpy(int), pos.to_numpy(int)))


def later_height(settings: Settings) -> Iterator[Row]:
    """The share of height's leads that are within 100 kb of a signal in Yengo and others (2018)."""
    if (real := real_data_folder()) is None:
        return
    later = pd.read_csv(real / "height-later" / "yengo2018.cojo.tsv.gz", sep="\t")
    signals = _sorted_sites(later["CHR"], later["POS"])
    study = _height(real, settings)
    loci, trusting = (gwas_adapt.discover(study, deflate=deflate).loci for deflate in (None, 1))
    everywhere = study.rename(columns={"#CHROM": "chrom", "POS": "pos"})
    hits = everywhere[everywhere["P"] <= 5e-8]
    found = _sorted_sites(loci["chrom"], loci["pos"])
    groups = {
        "conventional": loci.query("tier == 'conventional'"),
        "fwer": loci.query("tier == 'fwer'"),
        "fdr": loci.query("tier == 'fdr'"),
        "new only with `--deflate 1`": trusting[~_are_near(trusting, found, 500_000)],
        "control: any variant over 500 kb from a hit": everywhere[
            ~_are_near(everywhere, _sorted_sites(hits["chrom"], hits["pos"]), 500_000)
        ],
    }
    for name, places in groups.items():
        share = f"{_are_near(places, signals).mean():.2f}" if len(places) else ""
        yield {"leads": name, "number": f"{len(places):,}", "confirmed": share}


def _height(real: Path, settings: Settings) -> pd.DataFrame:
    study = pd.read_csv(real / "height-genome" / "EUR.glm.linear.gz", sep="\t")
    return study[study["#CHROM"] == 1] if settings.tiny else study
