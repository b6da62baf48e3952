"""camt-fwer on the test bed: its error rate over many draws, with good and bad panels, and its loci."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.validation.bed import TRAITS, Bed, coalescent_bed, main_bed
from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, repeat, summarise
from gwas_adapt import camt_fwer
from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.findings import Findings
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.calibration.theta import Calibration, calibrate
from gwas_adapt.methods.camt.rules.shares import null_weight
from gwas_adapt.methods.pvalues import is_large, log_p_from_z, z_from_log_p

_CALIBRATIONS, _DRAWS_EACH = 4, 500
_FITS, _STUDIES_EACH = 4, 15
_SMALL_BED = 20  # copies
_FLAT, _PLAIN = "p < 5e-8", "alpha 0.05"


def _calibrated(bed: Bed, log_p: Array, weights: Array, seed: int) -> tuple[Calibration, float]:
    return calibrate(log_p, weights, sites_of(*bed.places.values()), bed.panel, seed), null_weight(
        weights, is_large(log_p)
    )


def _null_cell(settings: Settings, bed: Bed, name: str, draw: Callable[[np.random.Generator], Array]) -> list[Row]:
    """The weights are fixed, so each calibration serves many draws."""
    by_scores = 0.2 + 0.8 * np.maximum(bed.total_scores, 1) / np.maximum(bed.total_scores, 1).mean()
    weightings = {"flat": np.ones(len(bed)), "LD scores": by_scores.astype(float)}

    def one_calibration(number: int) -> list[Outcome]:
        rng = settings.rng("fixed", name, number)
        log_p, critical, facts = log_p_from_z(draw(rng).astype(float)), {}, {}
        for label, weights in weightings.items():
            theta, tests = _calibrated(bed, log_p, weights, number)
            log_level = theta.weighted.log_level(np.log(ALPHA / tests))
            findings = Findings()
            theta.report(findings)
            facts[label] = {"theta": float(theta.weighted.at(log_level)), "warned": bool(findings.warnings)}
            critical[label] = [
                z_from_log_p(level + np.log(weights)).astype(np.float32) for level in (log_level, np.log(ALPHA / tests))
            ]
        outcomes = []
        for _ in range(settings.runs(_DRAWS_EACH)):
            size = np.abs(draw(rng))
            rows = np.flatnonzero(size > 3.5)
            hits = {
                label: [bool(np.any(size[rows] >= bound[rows])) for bound in pair] for label, pair in critical.items()
            }
            outcomes.append({label: {"fwer": a, "bonferroni": b} | facts[label] for label, (a, b) in hits.items()})
        return outcomes

    outcomes = [outcome for part in repeat(one_calibration, settings.runs(_CALIBRATIONS)) for outcome in part]
    return summarise(outcomes, {"study": name, "variants": f"{len(bed) / 1e6:.1f}M"})


def _null_draw(bed: Bed) -> Callable[[np.random.Generator], Array]:
    return lambda rng: bed.z_of(None, bed.noise(rng), rng)


def fixed_weights(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings)
    yield from _null_cell(settings, bed, "matching panel", _null_draw(bed))

    copies = min(_SMALL_BED, bed.copies)
    diverged = replace(coalescent_bed(settings, diverged=True), copies=copies)
    yield from _null_cell(settings, diverged, "diverged panel", _null_draw(diverged))

    small = replace(bed, copies=copies)
    # Three cohorts of one size, and each variant is measured in one, two or all of them.
    measured = settings.rng("cohorts").permuted(np.tile(np.arange(3)[:, None], len(small)), axis=0)
    measured = measured <= settings.rng("counts").integers(3, size=len(small))
    shares = (measured / np.sqrt(measured.sum(axis=0))).astype(np.float32)
    yield from _null_cell(
        settings, small, "N varies threefold", lambda rng: sum(s * _null_draw(small)(rng) for s in shares)
    )


def _true_weights(bed: Bed, prior_variance: Array, log_p: Array) -> Array:
    """The thresholds of --threshold with a panel, for weights in proportion to the true prior variance."""
    weights = prior_variance / prior_variance[is_large(log_p)].mean(dtype=float)
    theta, _ = _calibrated(bed, log_p, weights.astype(float), 0)
    return weights * np.exp(theta.weighted.log_level(theta.flat_as_budget.log_spent(np.log(GENOME_WIDE))))


def _power_cell(settings: Settings, bed: Bed, trait: str) -> list[Row]:
    """A chromosome's thresholds owe nothing to its own data, so each fit's serve several fresh studies."""
    spend, panel = {"threshold": GENOME_WIDE}, {"genotypes": bed.panel}
    procedures = {
        _PLAIN: ("informative", {}),
        "alpha 0.05, panel": ("informative", panel),
        "threshold": ("informative", spend),
        "threshold, panel": ("informative", spend | panel),
        "threshold, panel, useless annotations": ("useless", spend | panel),
    }

    prior_variance = bed.expected_signal

    def one_fit(number: int) -> list[Outcome]:
        rng = settings.rng("fwer power", trait, number)
        log_p = log_p_from_z(bed.draw(trait, rng).z.astype(float))
        thresholds = {_FLAT: np.broadcast_to(GENOME_WIDE, len(bed))}
        for name, (kind, options) in procedures.items():
            result = camt_fwer(log_p, bed.covariates(kind), **bed.places, **options, log_p=True, threads=1)
            thresholds[name] = result.threshold
        thresholds["threshold, panel, true weights"] = _true_weights(bed, prior_variance, log_p)
        outcomes = []
        for _ in range(settings.runs(_STUDIES_EACH)):
            study = bed.draw(trait, rng)
            rows = np.flatnonzero(np.abs(study.z) > 3.5)
            log_p_of_rows = log_p_from_z(study.z[rows].astype(float))
            passing = {name: log_p_of_rows <= np.log(cut[rows]) for name, cut in thresholds.items()}
            outcomes.append(
                {
                    name: {"fwer": study.null[rows[hit]].any()} | bed.loci(log_p_of_rows[hit], rows[hit], study.null)
                    for name, hit in passing.items()
                }
            )
        return outcomes

    outcomes = [outcome for part in repeat(one_fit, settings.runs(_FITS)) for outcome in part]
    return summarise(outcomes, {"trait": trait}, dict.fromkeys(outcomes[0], _FLAT) | {"alpha 0.05, panel": _PLAIN})


def power(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings).warmed("informative", "useless")
    for trait in list(TRAITS)[-1 if settings.tiny else 1 :]:
        yield from _power_cell(settings, bed, trait)
