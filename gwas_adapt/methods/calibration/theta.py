"""Theta: the share of a union bound that is left once variants in LD are not paid for twice.

With S the number of variants that pass among i and its neighbours, the expected number of false clusters, and so
the FWER, is at most the sum over null i of t_i E[1 / S | i passes]. Theta is the mean of that expectation, weighted
by t_i. It is estimated by importance sampling (Naiman and Priebe 2001; Owen, Maximov and Chertkov 2019).
"""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy import special

from gwas_adapt.arrays import LN10, Array, by_blocks
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.calibration.agreement import CAUTION, Loosening, find_loosening, shared_part
from gwas_adapt.methods.calibration.neighbours import DRAWS, Stars, joined, sample_stars
from gwas_adapt.methods.pvalues import is_large, true_level, z_from_log_p
from gwas_adapt.run.parallel import ordered_map

LOG_LEVELS = LN10 * np.array([-20, -13, -10, -8.5, -7.25, -6, -4.75, -3.5, -2.25, -1.0])
_LOG_LEVEL_OF_ONE = LN10 * -30  # from here down, nothing is claimed
_CRITICAL_STEP = 1 / 1024  # |z| is looked up by minus ln p
_CRITICAL = z_from_log_p(-np.arange(0, 56, _CRITICAL_STEP)).astype(np.float32)
_ALTERNATING = np.resize(np.array([1, -1, -1, 1], np.float32), (DRAWS, 1))
_MUCH_LOOSENING = 0.03
_BUNCHES, _ROUGH_BUNCHES = 500, 150


@dataclass(frozen=True)
class Theta:
    """At each of LOG_LEVELS, for the thresholds `level * weight`."""

    values: Array
    errors: Array

    @classmethod
    def one(cls) -> "Theta":
        return cls(np.ones(len(LOG_LEVELS)), np.zeros(len(LOG_LEVELS)))

    def at(self, log_level: Array | float) -> Array:
        return np.asarray(np.exp(self.log_spent(log_level) - log_level))

    def error_at(self, log_level: float) -> float:
        return float(np.interp(log_level, LOG_LEVELS, self.errors))

    def log_spent(self, log_level: Array | float) -> Array:
        """ln(level x theta), which rises with the level."""
        if self.values.min() == 1:
            return np.asarray(log_level)
        return np.asarray(log_level + np.interp(log_level, *self._table))

    def log_level(self, log_spent: Array | float) -> Array:
        """The inverse of `log_spent`."""
        levels, log_theta = self._table
        return np.asarray(log_spent - np.interp(log_spent, levels + log_theta, log_theta))

    @property
    def _table(self) -> tuple[Array, Array]:
        return np.append(_LOG_LEVEL_OF_ONE, LOG_LEVELS), np.append(0, np.log(self.values))


class CalibrationRecord(TypedDict):
    theta: float
    standard_error: float
    effective_tests: float
    flat_threshold: float
    conventional_fwer: float
    ld_shrinkage: float


@dataclass(frozen=True)
class Calibration:
    """Each theta has its Monte Carlo error on the cautious side."""

    weighted: Theta
    flat: Theta
    flat_as_budget: Theta  # what the weights may spend to match a flat threshold: here less is cautious
    loosening: Loosening
    at_like_sizes: Loosening | None = None  # what is left of it among variants of one sample size, where N varies

    @classmethod
    def without_ld(cls) -> "Calibration":
        return cls(Theta.one(), Theta.one(), Theta.one(), Loosening(0.0, 0.0))

    def record(
        self, log_level: float, tests: float, alpha: float, conventional: float, null_variance: float
    ) -> CalibrationRecord:
        """For the log. `tests` is the number of null variants, and `log_level` is the run's mean threshold."""
        flat_threshold = float(np.exp(self.flat.log_level(np.log(alpha / tests))))
        conventional = true_level(conventional, null_variance)
        return {
            "theta": float(self.weighted.at(log_level)),
            "standard_error": self.weighted.error_at(log_level),
            "effective_tests": alpha / flat_threshold,
            "flat_threshold": true_level(flat_threshold, 1 / null_variance),
            "conventional_fwer": min(tests * float(np.exp(self.flat.log_spent(np.log(conventional)))), 1.0),
            "ld_shrinkage": self.loosening.shrinkage,
        }

    def report(self, findings: Findings) -> None:
        """Say that the panel's LD was shrunk, where the statistics plainly called for it."""
        # Even where nothing is plain, the most that the statistics leave open has been allowed for.
        findings.record(Check.PANEL, Outcome.CORRECTED if _is_plain(self.loosening) else Outcome.PASSED)
        if not _is_plain(self.loosening):
            return
        shrunk = f"its correlations were shrunk by {self.loosening.shrinkage:.0%}"
        if self.at_like_sizes is not None and not _is_plain(self.at_like_sizes):
            message = f"N differs between variants, so they agree less than the panel says, and {shrunk}."
            findings.add(Code.PANEL_DISAGREES, message, Severity.NOTE)
            return
        findings.add(
            Code.PANEL_DISAGREES,
            f"Variants in tight LD in the panel disagree in the statistics, so {shrunk}, which costs discoveries. "
            "Check that the panel has the study's ancestry. If this is a meta-analysis, give each variant's N.",
        )


def _is_plain(loosening: Loosening) -> bool:
    return loosening.least >= _MUCH_LOOSENING


def calibrate(
    log_p: Array, weights: Array, sites: Array, read: GenotypeReader, seed: int, sizes: Array | None = None
) -> Calibration:
    """Rows are in the order of `sites`, and `weights` have a mean near 1. Rows with p > 0.5 stand for the null."""
    large = is_large(log_p)
    if not large.any():
        return Calibration.without_ld()
    # One sample serves the weights and the flat threshold, so that their ratio has little error.
    mass = by_blocks(lambda weight, counted: (weight + 1) * counted, weights, large, dtype=np.float32)
    groups = sample_stars(sites, mass, read, _BUNCHES, seed)
    stars = joined(groups)
    loosening = find_loosening(stars, log_p)

    def on_group(number: int) -> Array:
        rng = np.random.default_rng([seed, number, 1])
        of_members = weights[groups[number].rows]
        return _mean_inverse_counts(
            groups[number], [of_members, np.ones(len(of_members))], LOG_LEVELS, loosening.most, rng
        )

    inverse_counts = np.concatenate(list(ordered_map(on_group, range(len(groups)))), axis=1)
    of_centres = weights[stars.centres]
    (weighted, its_terms), (flat, flat_terms) = (
        _mean_and_terms(values, importance / (of_centres + 1), stars.bunch)
        for values, importance in zip(inverse_counts, (of_centres, 1), strict=True)
    )
    ratio_error = _standard_error(its_terms / weighted - flat_terms / flat)
    cautious, cautious_flat = (
        Theta(np.minimum(mean + CAUTION * _standard_error(terms), 1), _standard_error(terms))
        for mean, terms in ((weighted, its_terms), (flat, flat_terms))
    )
    budget = np.minimum(cautious.values * flat / weighted * np.exp(-CAUTION * ratio_error), cautious_flat.values)
    at_like_sizes = find_loosening(stars, log_p, sizes) if sizes is not None and _is_plain(loosening) else None
    return Calibration(cautious, cautious_flat, Theta(budget, cautious_flat.errors), loosening, at_like_sizes)


def rough_sample(sites: Array, read: GenotypeReader, seed: int) -> Stars:
    """A small sample that owes nothing to the p-values, for comparing one set of weights with another."""
    return joined(sample_stars(sites, np.broadcast_to(np.float32(1), len(sites)), read, _ROUGH_BUNCHES, seed + 1))


def rough_theta(stars: Stars, weights: Array, log_level: float) -> float:
    """`weights` are those of the members of a `rough_sample`."""
    values = _mean_inverse_counts(stars, [weights], np.array([log_level]), 0.0, np.random.default_rng(0))
    return float(np.average(values[0, :, 0], weights=weights[stars.starts]))


def _mean_inverse_counts(
    stars: Stars, weightings: list[Array], log_levels: Array, loosening: float, rng: np.random.Generator
) -> Array:
    """E[1 / S] as (weighting, star, level). They all share their random numbers."""
    starts, shared = stars.starts, shared_part(stars.minor_count, loosening)

    def spread(by_star: Array) -> Array:
        return np.repeat(by_star, stars.sizes, axis=-1)

    # `Stars` makes each centre's noise positive. Left so, it would pull the neighbours towards passing.
    either_sign = stars.noise.T * _ALTERNATING
    noise = shared * either_sign + np.sqrt(1 - shared**2) * rng.standard_normal(stars.noise.T.shape, np.float32)
    r = stars.r * shared * spread(shared[starts])
    r[starts] = 1
    residual = np.ascontiguousarray(noise - r * spread(noise[:, starts]))
    tail = (np.arange(DRAWS)[:, None] + 1 - rng.random((DRAWS, len(starts)))) / DRAWS
    result = np.empty((len(weightings), len(starts), len(log_levels)))
    for out, weights in zip(result, weightings, strict=True):
        log_thresholds = np.minimum(log_levels[:, None] + np.log(weights), 0)
        critical = _CRITICAL.take(np.rint(log_thresholds / -_CRITICAL_STEP).astype(np.int32), mode="clip")
        critical[:, starts] = -1  # the centre passes, whatever the rounding
        z = spread(-special.ndtri(np.exp(log_thresholds[:, None, starts]) * tail / 2).astype(np.float32))
        z *= r
        z += residual
        passing = np.abs(z, out=z) >= critical[:, None]
        out[:] = np.mean(1 / np.add.reduceat(passing, starts, axis=2, dtype=np.int16), axis=1).T
    return result


def _mean_and_terms(values: Array, importance: Array, bunch: Array) -> tuple[Array, Array]:
    """The weighted mean at each level, and each bunch's part in its error."""
    importance = importance / importance.sum()
    mean = importance @ values
    return mean, np.array([np.bincount(bunch, importance * column) for column in (values - mean).T]).T


def _standard_error(terms: Array) -> Array:
    """There is one bunch from each stretch of the genome, so the error comes from differences between neighbours."""
    return np.asarray(np.linalg.norm(np.diff(terms, axis=0), axis=0) / np.sqrt(2))
