"""The two CAMT methods under LD: default beside published form, and with inflated statistics."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.validation.genomes import TRAITS, Genome, genomes
from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.arrays import Array
from gwas_adapt.methods.baselines import bh, holm
from gwas_adapt.methods.pvalues import log_p_from_z

_FWER = ("camt-fwer", "camt-fwer in-sample", "FWER oracle", "Holm")
_FDR = ("camt-fdr", "camt-fdr in-sample", "FDR oracle", "BH")
BASELINE_OF = dict.fromkeys(_FWER, "Holm") | dict.fromkeys(_FDR, "BH")
_IN_SAMPLE_RUNS = 16  # those fits are slow when they chase noise


def _oracle(log_p: Array, weights: Array, null: Array) -> dict[str, Array]:
    """Weighted Bonferroni and BH that know which variants are null."""
    null_weight = max(weights[null].sum(), weights.max())
    scaled = log_p - np.log(weights / null_weight)
    return {"FWER oracle": scaled <= np.log(ALPHA), "FDR oracle": bh(scaled - np.log(len(log_p)), ALPHA)}


def _oracle_weights(genome: Genome, trait: str, settings: Settings) -> Array:
    """The power of the true prior variance that finds most in separate draws."""
    z, null = genome.draw(trait, settings.runs(30), settings.rng("oracle", genome.name, trait))
    draws = list(zip(log_p_from_z(z.astype(float)), null, strict=True))

    def found(weights: Array) -> float:
        counts = [[reject.sum() for reject in _oracle(log_p, weights, own).values()] for log_p, own in draws]
        return float(np.log1p(np.sum(counts, axis=0)).sum())

    return max(((genome.expected_signal + 1) ** power for power in (0, 0.5, 1, 1.5, 2)), key=found)


def _cell(settings: Settings, genome: Genome, trait: str, annotations: str) -> list[Row]:
    covariates = genome.covariates(annotations)
    runs = 400 if trait == "no signal" and annotations != "useless" else 100
    # The same draws serve each kind of annotation.
    z, null = genome.draw(trait, settings.runs(400), settings.rng("camt", genome.name, trait))
    informed = annotations == "informative" and trait != "no signal"
    weights = _oracle_weights(genome, trait, settings) if informed else None

    def one_run(run: int) -> Outcome:
        log_p = log_p_from_z(z[run].astype(float))
        found = {}
        for name, function in (("camt-fwer", camt_fwer), ("camt-fdr", camt_fdr)):
            method = partial(function, log_p, covariates, chrom=genome.chrom, pos=genome.pos, log_p=True, threads=1)
            found[name] = method().reject
            if covariates is None or (run < _IN_SAMPLE_RUNS and annotations == "informative"):
                found[f"{name} in-sample"] = method(fit="in-sample").reject
        found |= {} if weights is None else _oracle(log_p, weights, null[run])
        found |= {"Holm": holm(log_p, ALPHA), "BH": bh(log_p, ALPHA)}
        return {name: errors(own, null[run]) | genome.loci(log_p, own, null[run]) for name, own in found.items()}

    labels = {"genome": genome.name, "trait": trait, "annotations": annotations}
    return summarise(repeat(one_run, settings.runs(runs)), labels, BASELINE_OF)


def under_ld(settings: Settings) -> Iterator[Row]:
    for genome in genomes(settings):
        for trait in TRAITS:
            for annotations in ("none", "useless", "informative"):
                if not settings.tiny or annotations == "none" or (trait, annotations) == ("polygenic", "informative"):
                    yield from _cell(settings, genome, trait, annotations)


def _inflated_cell(settings: Settings, genome: Genome, trait: str, factor: float) -> list[Row]:
    z, null = genome.draw(trait, settings.runs(100), settings.rng("inflated", trait))

    def one_run(run: int) -> Outcome:
        log_p = log_p_from_z(np.sqrt(factor) * z[run].astype(float))
        outcome = {"Holm": errors(holm(log_p, ALPHA), null[run]), "BH": errors(bh(log_p, ALPHA), null[run])}
        for name, method in (("camt-fwer", camt_fwer), ("camt-fdr", camt_fdr)):
            result = method(log_p, chrom=genome.chrom, pos=genome.pos, log_p=True, threads=1)
            warned = any("confounding" in warning for warning in result.warnings)
            outcome[name] = errors(result.reject, null[run]) | {"warned": warned}
        return outcome

    return summarise(repeat(one_run, len(z)), {"genome": genome.name, "trait": trait, "lambda": str(factor)})


def inflated(settings: Settings) -> Iterator[Row]:
    genome = next(genomes(settings))
    for trait in ("no signal", "sparse"):
        for factor in (1.0, 1.1, 1.3):
            yield from _inflated_cell(settings, genome, trait, factor)
