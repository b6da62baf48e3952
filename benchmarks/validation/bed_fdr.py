"""The FDR methods on the test bed, and camt-fwer with no signal, all refitted in every run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.validation.bed import Bed, coalescent_bed, locus_errors, main_bed
from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer, locfdr_n
from gwas_adapt.arrays import Array
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import bh
from gwas_adapt.methods.pvalues import at_most, log_p_from_z

FLAT = "p < 5e-8"
_RUNS = {"no signal": 30, "sparse": 10, "polygenic": 10}
_SCATTERED, _FLIPPED = 0.2, 0.01
_SMALL_BED, _SMALL_RUNS = 10, 40


def judged(bed: Bed, log_p: Array, reject: Array, null: Array) -> dict[str, float]:
    return errors(reject, null) | bed.loci(log_p[reject], np.flatnonzero(reject), null)


def _camt_cell(settings: Settings, bed: Bed, trait: str) -> list[Row]:
    def one_run(run: int) -> Outcome:
        study = bed.draw(trait, settings.rng("fdr", trait, run))
        log_p = log_p_from_z(study.z.astype(float))
        given = {"p": log_p, "covariates": bed.covariates("informative"), "log_p": True, "threads": 1} | bed.places
        found = {FLAT: at_most(log_p, GENOME_WIDE), "BH": bh(log_p, ALPHA), "camt-fdr": camt_fdr(**given).reject}
        if trait == "no signal":
            found["camt-fwer, panel"] = camt_fwer(**given, genotypes=bed.panel, seed=run).reject
        outcome = {name: judged(bed, log_p, reject, study.null) for name, reject in found.items()}
        for name, panel in (("by locus", None), ("by locus, panel", bed.panel)):
            result = camt_fdr(**given, unit="locus", genotypes=panel, seed=run)
            outcome[name] = errors(result.reject, study.null) | locus_errors(study.null[result.lead])
        return outcome

    outcomes = repeat(one_run, settings.runs(_RUNS[trait]))
    return summarise(outcomes, {"trait": trait}, dict.fromkeys(outcomes[0], FLAT))


def camt(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings).warmed("informative")
    for trait in list(_RUNS)[:: 2 if settings.tiny else 1]:
        yield from _camt_cell(settings, bed, trait)


def _locfdr_cell(settings: Settings, bed: Bed, trait: str, flaw: str, runs: int) -> list[Row]:
    rng, scattered = settings.rng("scattered"), np.zeros(len(bed), bool)
    if flaw.startswith("scattered"):
        chosen, panel = rng.random(len(bed.region)) < _SCATTERED, bed.panel_genotypes.copy()
        panel[chosen] = rng.permuted(panel[chosen], axis=1)
        bed, scattered = replace(bed, panel_genotypes=panel), np.tile(chosen, bed.copies)
    bed.warmed()

    def one_run(run: int) -> Outcome:
        rng = settings.rng("locfdr", trait, flaw, run)
        study = bed.draw(trait, rng)
        z = study.z.astype(float)
        z[scattered] = rng.standard_normal(np.count_nonzero(scattered))
        z[rng.random(len(z)) < _FLIPPED * scattered.any()] *= -1
        log_p = log_p_from_z(z)
        found = {"BH": bh(log_p, ALPHA)}
        for n in (2,) if flaw != "none" or trait == "no signal" else (0, 2):
            found[f"N = {n}"] = locfdr_n(z, genotypes=bed.panel, **bed.places, neighbours=n, threads=1).reject
        return {name: judged(bed, log_p, reject, study.null | scattered) for name, reject in found.items()}

    outcomes = repeat(one_run, settings.runs(runs))
    labels = {"trait": trait, "flaw": flaw, "variants": f"{len(bed) / 1e6:.1f}M"}
    return summarise(outcomes, labels, dict.fromkeys(outcomes[0], "BH"))


def locfdr(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings)
    small = replace(bed, copies=min(_SMALL_BED, bed.copies))
    yield from _locfdr_cell(settings, small, "no signal", "none", 5 * _SMALL_RUNS)
    for trait in ("sparse", "polygenic")[settings.tiny :]:
        for flaw in ("none", "scattered nulls, flipped signs"):
            yield from _locfdr_cell(settings, bed, trait, flaw, 6)
    # Here the unsafe way round is a panel with less LD than the study.
    diverged = coalescent_bed(settings, diverged=True)
    halves = {"study_genotypes": diverged.panel_genotypes, "panel_genotypes": diverged.study_genotypes}
    yield from _locfdr_cell(
        settings, replace(diverged, copies=small.copies, **halves), "polygenic", "diverged panel", 20
    )
