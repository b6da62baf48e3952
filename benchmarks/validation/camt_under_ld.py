"""The two CAMT methods under LD: default beside published form, and with inflated statistics."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.validation.genomes import TRAITS, Genome, genomes
from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.arrays import Array
from gwas_adapt.methods.baselines import bh, holm
from gwas_adapt.methods.camt.folds import Fold
from gwas_adapt.methods.camt_fdr import weighted_log_q
from gwas_adapt.methods.camt_fwer import fold_shares
from gwas_adapt.methods.pvalues import LN_HALF, at_most, log_p_from_z

_FWER = ("camt-fwer", "camt-fwer in-sample", "FWER oracle", "Holm")
_FDR = ("camt-fdr", "camt-fdr in-sample", "FDR oracle", "BH")
BASELINE_OF = dict.fromkeys(_FWER, "Holm") | dict.fromkeys(_FDR, "BH")
_IN_SAMPLE_RUNS = 12  # those fits are slow when they chase noise


def _oracle(log_p: Array, weights: Array) -> dict[str, Array]:
    """The default rules, given weights instead of learning them."""
    shares = fold_shares(weights, log_p > LN_HALF, [Fold([slice(0, len(log_p))], [])])
    log_q = weighted_log_q(log_p, np.log(-np.expm1(log_p) + 1e-300), weights / weights.mean(), hybrid=True)
    return {"FWER oracle": at_most(log_p - np.log(shares), ALPHA), "FDR oracle": at_most(log_q, ALPHA)}


def _oracle_weights(genome: Genome, trait: str, settings: Settings) -> Array:
    """The power of the true prior variance that finds most in separate draws."""
    z, _ = genome.draw(trait, settings.runs(30), settings.rng("oracle", genome.name, trait))
    draws = log_p_from_z(z.astype(float))

    def found(weights: Array) -> float:
        counts = [[reject.sum() for reject in _oracle(log_p, weights).values()] for log_p in draws]
        return float(np.log1p(np.sum(counts, axis=0)).sum())

    return max(((genome.expected_signal + 1) ** power for power in (0, 0.5, 1, 1.5, 2)), key=found)


def _cell(settings: Settings, genome: Genome, trait: str, annotations: str) -> list[Row]:
    covariates = genome.covariates(annotations)
    runs = 60 if trait != "no signal" else 300 if annotations == "informative" else 100
    # The same draws serve each kind of annotation.
    z, null = genome.draw(trait, settings.runs(300), settings.rng("camt", genome.name, trait))
    informed = annotations == "informative" and trait != "no signal"
    weights = _oracle_weights(genome, trait, settings) if informed else None

    def one_run(run: int) -> Outcome:
        log_p = log_p_from_z(z[run].astype(float))
        found = {}
        for name, function in (("camt-fwer", camt_fwer), ("camt-fdr", camt_fdr)):
            method = partial(function, log_p, covariates, chrom=genome.chrom, pos=genome.pos, log_p=True, threads=1)
            found[name] = method().reject
            if run < _IN_SAMPLE_RUNS and (annotations == "informative" or trait == "polygenic"):
                found[f"{name} in-sample"] = method(fit="in-sample").reject
        found |= {} if weights is None else _oracle(log_p, weights)
        found |= {"Holm": holm(log_p, ALPHA), "BH": bh(log_p, ALPHA)}
        return {name: errors(own, null[run]) | genome.loci(log_p, own, null[run]) for name, own in found.items()}

    labels = {"genome": genome.name, "trait": trait, "annotations": annotations}
    return summarise(repeat(one_run, settings.runs(runs)), labels, BASELINE_OF)


def under_ld(settings: Settings) -> Iterator[Row]:
    for genome in genomes(settings):
        for trait in TRAITS:
            for annotations in ("none", "useless", "informative", *["best three"] * (trait == "polygenic")):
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
