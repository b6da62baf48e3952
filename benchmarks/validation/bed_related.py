"""Related traits and confounding on the test bed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.validation.bed import TRAITS, Bed, main_bed
from benchmarks.validation.bed_fdr import FLAT, judged
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.arrays import LN10, Array
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.pvalues import at_most, log_p_from_z

_METHODS = {"camt-fwer": camt_fwer, "camt-fdr": camt_fdr}
_SMALL_BED, _NULL_RUNS = 4, 40
_GENETIC_CORRELATION, _SIZE_RATIO = 0.7, 2.0


def _small_bed(settings: Settings, copies: int) -> Bed:
    bed = main_bed(settings)
    return replace(bed, copies=min(copies, bed.copies)).warmed()


def _null_cell(settings: Settings, bed: Bed, overlaps: tuple[float, ...], related_trait: str) -> list[Row]:
    """With several `overlaps`, each variant has one of them at random."""

    def one_run(run: int) -> Outcome:
        rng = settings.rng("related null", overlaps, related_trait, run)
        study, effects = bed.draw("no signal", rng), bed.effects(related_trait, rng)
        others = [bed.draw_related(effects, study, overlap, rng) for overlap in overlaps]
        other, log_p = np.choose(rng.integers(len(others), size=len(bed)), others), log_p_from_z(study.z.astype(float))
        given = {"p": log_p, "log_p": True, "threads": 1} | bed.places
        return {name: errors(m(**given, related=other, z=study.z).reject, study.null) for name, m in _METHODS.items()}

    labels = {"overlap": " or ".join(f"{overlap:g}" for overlap in overlaps), "related trait": related_trait}
    return summarise(repeat(one_run, settings.runs(_NULL_RUNS)), labels)


def null(settings: Settings) -> Iterator[Row]:
    bed = _small_bed(settings, _SMALL_BED)
    for overlaps in [(0.6,)] if settings.tiny else [(0.0,), (0.3,), (0.6,), (0.8,), (-0.5,), (0.2, 0.7)]:
        for related_trait in ("no signal", "polygenic, larger study")[settings.tiny :]:
            yield from _null_cell(settings, bed, overlaps, related_trait)


def guard(settings: Settings) -> Iterator[Row]:
    """How often the other trait's -log10 p, as a plain covariate, costs a run its guarantee."""
    bed = main_bed(settings).warmed()

    def one_run(run: int) -> Outcome:
        rng, outcome = settings.rng("guard", run), {}
        for trait in ("no signal", "polygenic")[settings.tiny :]:
            study = bed.draw(trait, rng)
            log_p, effects = log_p_from_z(study.z.astype(float)), _correlated(study.effects, rng)
            for overlap in (0, 0.3, 0.6):
                covariate = log_p_from_z(bed.draw_related(effects, study, overlap, rng)) / -LN10
                result = camt_fwer(log_p, covariate, **bed.places, log_p=True, threads=1)
                outcome[f"{trait}: {overlap:g}"] = {"caught": result.guarantee["error_rate"] is None}
        return outcome

    for row in summarise(repeat(one_run, settings.runs(6)), {}):
        yield row | dict(
            zip(("trait", "procedure"), row["procedure"].replace(": ", ":overlap ").split(":"), strict=True)
        )


def _correlated(effects: Array, rng: np.random.Generator) -> Array:
    unshared = (effects != 0) * rng.normal(0, TRAITS["polygenic"][1], len(effects))
    mixed = _GENETIC_CORRELATION * effects + (1 - _GENETIC_CORRELATION**2) ** 0.5 * unshared
    return (_SIZE_RATIO**0.5 * mixed).astype(np.float32)


def power(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings).warmed("informative")

    def one_run(run: int) -> Outcome:
        rng = settings.rng("related power", run)
        study = bed.draw("polygenic", rng)
        log_p, effects = log_p_from_z(study.z.astype(float)), _correlated(study.effects, rng)
        given = {"p": log_p, "z": study.z, "log_p": True, "threads": 1} | bed.places
        others = {f"overlap {overlap:g}": bed.draw_related(effects, study, overlap, rng) for overlap in (0, 0.6)}
        unrelated = bed.draw_related(bed.effects("polygenic", rng), study, 0.6, rng)
        found = {FLAT: at_most(log_p, GENOME_WIDE), "camt-fdr": camt_fdr(**given).reject}
        found["camt-fdr, overlap 0.6"] = camt_fdr(**given, related=others["overlap 0.6"]).reject
        found["camt-fdr, unrelated trait, overlap 0.6"] = camt_fdr(**given, related=unrelated).reject
        given |= {"covariates": bed.covariates("informative"), "genotypes": bed.panel, "ld_scores": bed.total_scores}
        for name, other in others.items():
            found[f"threshold, {name}"] = camt_fwer(**given, related=other, threshold=GENOME_WIDE).reject
        return {name: judged(bed, log_p, reject, study.null) for name, reject in found.items()}

    outcomes = repeat(one_run, settings.runs(6))
    yield from summarise(outcomes, {}, {name: "camt-fdr" if "fdr" in name else FLAT for name in outcomes[0]})


def unrelated(settings: Settings) -> Iterator[Row]:
    """A trait that shares neither signal nor samples."""
    bed = main_bed(settings).warmed()

    def one_run(run: int) -> Outcome:
        rng = settings.rng("unrelated", run)
        study, other = (bed.draw("polygenic", rng) for _ in range(2))
        given = {"p": log_p_from_z(study.z.astype(float)), "z": study.z, "log_p": True, "threads": 1} | bed.places
        found = {"alone": camt_fdr(**given).reject, "with it": camt_fdr(**given, related=other.z).reject}
        return {name: judged(bed, given["p"], reject, study.null) for name, reject in found.items()}

    yield from summarise(repeat(one_run, settings.runs(4)), {}, {"with it": "alone"})
