"""From what a file says of a region's variants to what the model needs: one z, proportional to r, and a sample size."""

from dataclasses import dataclass, fields

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.pvalues import z_from_log_p

_LOG_UNDERFLOW = -680.0  # many tools write no p under about 1e-300
_TELLING_Z = 2.5  # under it, every test gives the same p
_AGREES = 0.02  # two sizes of one z, as a share of it
_FEWEST_PEOPLE = 30  # a smaller N counts something else, such as cohorts
_DEGREES = np.geomspace(10, 1e6, 2000)
_LEAST_GAP = 0.12  # between two logarithms of N. Mixed models and rounding move a standard error by less
_MOST_ROUNDING = 1.0  # in the logarithm of a Bayes factor
_COMMON = 0.01
_LARGE_EFFECT = 0.1  # a log odds ratio that moves its own standard error


@dataclass(frozen=True)
class Reported:
    """A region's rows as the file has them, with NaN for whatever it lacks."""

    log_p: Array
    statistic: Array  # z or t, or the effect over its standard error
    beta: Array
    se: Array
    freq: Array  # of the effect allele
    maf: Array
    n: Array
    cases: Array
    info: Array

    def take(self, rows: Array) -> "Reported":
        return Reported(*(getattr(self, field.name)[rows].astype(float) for field in fields(self)))


@dataclass(frozen=True)
class Strengths:
    """Sizes of z, without their signs."""

    tested: Array  # as the study's test has it
    linear: Array  # proportional to the variant's correlation with the trait
    is_recovered: Array  # whether p was missing or on a floor, and the effect spoke for it
    degrees: float | None  # of freedom, if the file shows a t-test in a small study


def strengths(reported: Reported, least_log_p: float) -> Strengths:
    """p leads: it is what was tested, and rounding harms it less. `least_log_p` is that of the whole file."""
    from_p = z_from_log_p(reported.log_p)
    stated = np.abs(reported.statistic)
    is_least = reported.log_p <= np.nanmin(reported.log_p, initial=0.0)
    if np.isnan(stated).all():
        stated = _from_effects(reported, from_p, is_least)
    is_sure = ~is_least & (reported.log_p > _LOG_UNDERFLOW) & (from_p > _TELLING_Z) & np.isfinite(stated)
    degrees = _degrees_of_freedom(from_p[is_sure], stated[is_sure])
    people = np.where(reported.n >= _FEWEST_PEOPLE, reported.n, np.inf) if degrees is None else np.asarray(degrees + 2)
    is_student = degrees is not None or np.isnan(reported.statistic).all()
    t = _t_of(from_p, people - 2) if is_student else from_p
    is_lowest = bool(np.any(reported.log_p <= least_log_p))
    is_floored = is_least & _is_a_floor(t, stated, is_least, is_sure, is_lowest) | (reported.log_p < _LOG_UNDERFLOW)
    is_recovered = np.isfinite(stated) & (np.isnan(from_p) | (is_floored & (stated > t)))
    if is_student:  # a p that underflowed was recovered by the normal distribution
        is_recovered |= (reported.log_p < _LOG_UNDERFLOW) & (stated > (1 - _AGREES) * from_p)
    t = np.where(is_recovered, stated, t)
    linear = t / np.sqrt(1 + (np.square(t) - 2) / people)
    is_wald = np.abs(t - stated) < _AGREES * stated
    linear = np.where(is_wald & (reported.cases > 0), t * _score_over_wald(reported), linear)
    return Strengths(np.where(is_recovered, stated, from_p), linear, is_recovered, degrees)


def _from_effects(reported: Reported, from_p: Array, is_least: Array) -> Array:
    """With no standard error. The rows whose p is exact give the trait's scale."""
    n = np.where(np.isnan(reported.n), 1, reported.n)
    unscaled = np.abs(reported.beta) * np.sqrt(n * reported.maf * (1 - reported.maf))
    known = ~is_least & (from_p > 1) & (unscaled > 0)
    return np.asarray(unscaled * (np.median(from_p[known] / unscaled[known]) if known.any() else np.nan))


def _z_of(t: Array, degrees: Array | float) -> Array:
    """The z with the same p, after Wallace (1959, Annals of Mathematical Statistics 30, 1121)."""
    return np.asarray(np.sqrt((degrees - 0.5) * np.log1p(np.square(t) / degrees)))


def _t_of(z: Array, degrees: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        t = np.sqrt(degrees * np.expm1(np.square(z) / (degrees - 0.5)))
    return np.where(np.isfinite(t), t, z)


def _degrees_of_freedom(from_p: Array, stated: Array) -> float | None:
    """Those that explain how p falls behind t, if it does. Covariates take their share, so N would not tell."""
    if len(stated) == 0 or from_p[top := np.argmax(stated)] > (1 - _AGREES / 2) * stated[top]:
        return None
    degrees = float(np.interp(from_p[top], _z_of(stated[top], _DEGREES), _DEGREES))
    fits = np.abs(_z_of(stated, degrees) - from_p) < _AGREES * from_p
    return degrees if len(fits) >= 5 and fits.mean() > 0.9 else None


def _is_a_floor(t: Array, stated: Array, is_least: Array, is_sure: Array, is_lowest: bool) -> bool:
    """Of the region's least p. A saddle-point p falls behind its statistic too, but with no ties, and in other rows."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.nan_to_num(stated / t - 1)
    gap, ties = gaps[is_least].max(initial=0), len(np.unique(stated[is_least]))
    if not is_lowest:  # parts of a file may have different floors
        return bool(ties > 2 and gap > 5 * _AGREES)
    return bool(gap > 2 * _AGREES if ties > 1 else gap > max(2 * _AGREES, 2 * gaps[is_sure].max(initial=0)))


def _score_over_wald(reported: Reported) -> Array:
    """For a disease, what follows LD is the difference in frequency between cases and controls, not the odds ratio."""
    cases = reported.cases / reported.n
    odds_ratio, freq = np.exp(np.clip(reported.beta, -5, 5)), reported.freq
    with np.errstate(invalid="ignore", divide="ignore"):
        in_controls = freq
        for _ in range(8):
            in_cases = odds_ratio * in_controls / (1 + (odds_ratio - 1) * in_controls)
            in_controls = in_controls * freq / (cases * in_cases + (1 - cases) * in_controls)
        variances = in_cases * (1 - in_cases), in_controls * (1 - in_controls)
        wald = np.log(odds_ratio) / np.sqrt((1 - cases) / variances[0] + cases / variances[1])
        ratio = (in_cases - in_controls) / np.sqrt(freq * (1 - freq)) / wald
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1)


def is_too_rounded(reported: Reported, rests_on_effect: Array) -> bool:
    """Whether the top z is an effect over its standard error, with too few digits to rank it among its partners."""
    z = np.nan_to_num(np.abs(reported.statistic))
    if len(z) == 0 or not rests_on_effect[top := np.argmax(z)] or not reported.se[top] * z[top] > 0:
        return False
    error = np.hypot(_last_digit(reported.beta), z[top] * _last_digit(reported.se)) / reported.se[top] / np.sqrt(12)
    return bool(z[top] * error > _MOST_ROUNDING)


def _last_digit(values: Array) -> float:
    """The unit that all are multiples of, or 0. A column of one value has no error that could part two variants."""
    values = np.unique(values[np.isfinite(values)])
    for unit in 10.0 ** -np.arange(1, 6) if len(values) > 1 else []:
        if np.abs(values / unit - np.rint(values / unit)).max() < 0.01:
            return float(unit)
    return 0.0


def sample_sizes(reported: Reported, degrees: float | None, maf_error: Array) -> Array | None:
    """Up to a factor. A standard error gives it wherever N is absent or belied. `maf_error` is a standard deviation."""
    stated = np.where(reported.cases > 0, reported.cases * (1 - reported.cases / reported.n), reported.n)
    stated = np.where(stated > 0, stated, np.median(stated[stated > 0]) if (stated > 0).any() else 1)
    maf = reported.maf
    with np.errstate(invalid="ignore", divide="ignore"):
        # A dosage varies less than a genotype, but is made of its tags in all the people, so INFO is taken out.
        variance = maf * (1 - maf) * np.where(reported.info > 0, np.minimum(reported.info, 1), 1)
        people = np.where(reported.cases > 0, np.nan, reported.n) if degrees is None else degrees
        unexplained = 1 + np.nan_to_num(np.square(reported.statistic) / people)
        gap = -np.log(variance * np.square(reported.se) * unexplained * stated)
    if np.count_nonzero(is_known := np.isfinite(gap) & (maf >= _COMMON)) >= 10:
        if _is_standardised(np.log(variance[is_known]), gap[is_known]):
            gap, maf_error = gap + np.log(np.where(is_known, variance, 1)), np.zeros(len(gap))
        centre, spread = _mode(gap[is_known])
        gap -= centre
        with np.errstate(invalid="ignore", divide="ignore"):
            doubt = np.maximum(_LEAST_GAP, 4 * np.hypot(spread, maf_error / maf)) + _moved_by_odds(reported, gap)
        stated = np.where(is_known & (np.abs(gap) > doubt), stated * np.exp(gap), stated)
    return stated if len(stated) and stated.min() < stated.max() else None


def _is_standardised(log_variance: Array, gap: Array) -> bool:
    """Whether effects are for a standard deviation of the genotype, so that their errors ignore its frequency."""
    rarer, commoner = np.array_split(np.argsort(log_variance, kind="stable"), 2)
    rise = np.median(log_variance[commoner]) - np.median(log_variance[rarer])
    return bool(rise > 0 and abs(np.median(gap[commoner]) - np.median(gap[rarer]) + rise) < rise / 4)


def _mode(values: Array) -> tuple[float, float]:
    """The middle of the densest third, and the standard deviation that its width implies."""
    values = np.sort(values)
    count = len(values) // 3
    widths = values[count:] - values[:-count]
    first = int(np.argmin(widths))
    return float(values[first + count // 2]), min(float(widths[first]), 0.1)


def _moved_by_odds(reported: Reported, gap: Array) -> Array | float:
    """A large odds ratio changes the frequency in cases, and so the standard error. The file shows whether it has."""
    expected = reported.beta * (1 - 2 * reported.freq)
    is_large = np.isfinite(gap) & (np.abs(expected) > _LARGE_EFFECT) & (np.abs(reported.statistic) > 4)
    slopes = gap[is_large] / expected[is_large]
    is_disease = (reported.cases > 0).any() or (len(slopes) and np.mean((slopes > 0.2) & (slopes < 1.5)) > 0.75)
    return np.nan_to_num(np.abs(reported.beta)) if is_disease else 0.0
