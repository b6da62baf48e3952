"""Checks on plain covariates: none may be made from the tested p-values, or share their noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.methods.covariates.columns import Column, Covariates, rank_correlation
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p
from gwas_adapt.run.parallel import ordered_map

_OUTCOME_CHECK_ROWS = 2000
_OUTCOME_CORRELATION = 0.97
_CHECK_ROWS, _FEWEST_ROWS = 1_000_000, 1000
_BLOCKS = 40
_SURE, _FAIRLY_SURE = 3.5, 2.5  # standard errors
_STRETCH_ROWS = 1000
_CLIP, _CLIPPED_NULL_MEAN = 4.0, 0.92054  # of chi-square. Clipped, signal has little say
_CLIPPED_SLOPE = 0.73854  # of that mean by the variance of z, at 1
_QUANTILES = np.array([0.1, 0.25, 0.5, 0.75])
_SHAPE_TOLERANCE = 1.25
_PLAIN_GAP = 0.04


@dataclass(frozen=True)
class _Quiet:
    """The variance of z at some values of a covariate, where that is plainly under 1."""

    variance: float
    error: float
    is_telling: bool  # whether shared noise is the likely cause


def refuse_outcomes(design: Design, plain: Covariates, log_p: Array) -> None:
    """A covariate that ranks the variants just as their p-values do was made from them."""
    step = 1 + len(log_p) // design.sample_stride // _OUTCOME_CHECK_ROWS
    outcome = log_p[:: design.sample_stride][::step]
    for name in (name for name in plain.columns if name not in plain.levels):
        if abs(rank_correlation(np.abs(design.samples[name][::step]), outcome)) > _OUTCOME_CORRELATION:
            raise DataError(
                f"Covariate {name!r} ranks the variants as their own p-values do, and would make false "
                "discoveries. Use only what was known before the study."
            )


def check_for_noise(design: Design, plain: Covariates, log_p: Array, least_null: float, findings: Findings) -> None:
    """A valid covariate never makes z less variable than the null's, and one that shares its noise does.

    Genomic control and rare variants deflate some z too. So a variance under 1 is a fault only if it is under
    `least_null` as well, and if the covariate is distributed like another study's statistic, or the study has no signal
    and the covariate inflates other z in return. Any other such variance leaves the covariate unchecked.
    """
    names = [name for name in plain.columns if name not in plain.vouched_for]
    if not names:
        return
    if len(log_p) < _FEWEST_ROWS:
        findings.record(Check.COVARIATES, Outcome.UNCHECKED)
        return
    sampled = _scaled_squares(log_p[:: design.sample_stride])
    small = np.mean(log_p < np.log(1e-3))
    without_signal = abs(_variance(sampled, np.isfinite(sampled))[0] - 1) < _PLAIN_GAP / 2 and small < 1.3e-3

    def examine(name: str) -> _Quiet | None:
        sample = design.samples[name]
        if name not in plain.levels and (scale := _statistic_scale(sample)) is not None:
            return _quiet_as_a_statistic(plain.columns[name], scale, log_p)
        return _quiet_side(sampled, sample, name in plain.levels, without_signal)

    findings.record(Check.COVARIATES, Outcome.PASSED)
    for name, quiet in zip(names, ordered_map(examine, names), strict=True):
        if quiet is None:
            continue
        is_explained = quiet.variance + _FAIRLY_SURE * quiet.error >= least_null
        if quiet.is_telling and not is_explained:
            findings.add(
                Code.NOISY_COVARIATE,
                f"Covariate {name!r} carries this study's own noise: at some of its values z has variance "
                f"{quiet.variance:.2f}, where a valid covariate leaves at least 1. No error rate holds. If it comes "
                "from another GWAS, give that file with --related instead, which allows for shared samples.",
            )
        elif quiet.is_telling or not is_explained:
            need = (
                f"leave out {name!r}, or give it with --related if it is from another GWAS: at some of its values z "
                f"has variance {quiet.variance:.2f}, as shared noise or conservative tests would give"
            )
            findings.record(Check.COVARIATES, Outcome.UNCHECKED, need)


def _quiet_as_a_statistic(column: Column, scale: str, log_p: Array) -> _Quiet | None:
    """Where the covariate, read as another study's statistic, has p over one half."""
    rows = slice(None, None, 1 + len(log_p) // _CHECK_ROWS)
    quiet = _SCALES[scale](column(rows).astype(float)) > np.log(0.5)
    squares = _scaled_squares(log_p[rows])
    variance, error = _variance(squares, quiet)
    # Beside its own stretch's mean, a row's square is free of much of the noise that LD brings.
    starts = np.arange(0, len(squares), _STRETCH_ROWS)
    lengths = np.diff(starts, append=len(squares))
    contrast, its_error = _variance(squares - np.repeat(np.add.reduceat(squares, starts) / lengths, lengths), quiet)
    is_plain = variance + _FAIRLY_SURE * error < 1 and contrast + _SURE * its_error < 0
    return _Quiet(variance, error, True) if is_plain else None


def _scaled_squares(log_p: Array) -> Array:
    """Values whose mean is about the variance of z, near 1."""
    return np.asarray(1 + (np.minimum(z_from_log_p(log_p) ** 2, _CLIP) - _CLIPPED_NULL_MEAN) / _CLIPPED_SLOPE)


def _variance(squares: Array, among: Array) -> tuple[float, float]:
    sums = np.array([block_sums(term, _BLOCKS) for term in (squares * among, among)]).T
    count, rest = max(sums[:, 1].sum(), 1), leave_one_out(sums)
    error = max(standard_error(rest[:, 0] / np.maximum(rest[:, 1], 1)), 1.5 / np.sqrt(count))
    return sums[:, 0].sum() / count, error


def _quiet_side(squares: Array, values: Array, is_text: bool, without_signal: bool) -> _Quiet | None:
    """The quieter side of any covariate. For text, the sides are its commonest value and the others."""
    is_present = ~np.isnan(values)
    present = values[is_present]
    if len(present) < _FEWEST_ROWS:
        return None
    if is_text:
        first = values == np.bincount(present.astype(int)).argmax()
    else:
        first = values <= (np.median(present[:: 1 + len(present) // 20_000]) + present.mean()) / 2
    sides = [side for side in (first, is_present & ~first) if side.any()]
    (low, low_error), *others = sorted(_variance(squares, side) for side in sides)
    if not others or low + _SURE * low_error >= 1 - _PLAIN_GAP:
        return None
    high, high_error = others[0]
    is_frequency = len(np.unique(present[:1000])) > 2 and present.min() >= 0 and present.max() <= 1
    is_traded = high - _SURE * high_error > 1 + _PLAIN_GAP
    return _Quiet(low, low_error, without_signal and is_traded and not is_frequency)


# From each form of a test statistic to ln p.
_SCALES: dict[str, Callable[[Array], Array]] = {
    "p": lambda values: np.log(np.maximum(values, 1e-300)),
    "-log10 p": lambda values: -LN10 * np.abs(values),
    "-ln p": lambda values: -np.abs(values),
    "z": log_p_from_z,
    "chi-square": lambda values: log_p_from_z(np.sqrt(np.abs(values))),
}


def _statistic_scale(values: Array) -> str | None:
    """The scale on which a covariate's smaller values are those of a null statistic, perhaps inflated."""
    values = values[~np.isnan(values)][:: 1 + len(values) // 20_000].astype(float)
    if len(values) < _FEWEST_ROWS or len(np.unique(values[:_FEWEST_ROWS])) < 20:
        return None
    null, best = z_from_log_p(np.log1p(-_QUANTILES)), (_SHAPE_TOLERANCE, "")
    one_signed = values.min() >= 0 or values.max() <= 0
    for name, to_log_p in _SCALES.items():
        if name == "z" or (one_signed and (name == "p") == (values.min() >= 0 and values.max() <= 1)):
            ratios = z_from_log_p(np.quantile(np.minimum(to_log_p(values), 0), 1 - _QUANTILES)) / null
            if ratios.min() > 0.9 and ratios.max() < 2:
                best = min(best, (float(ratios.max() / ratios.min()), name))
    return best[1] or None
