"""Checks on plain covariates: none may be made from the tested p-values, or share their noise."""

from collections.abc import Callable

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.machine.parallel import ordered_map
from gwas_adapt.methods.covariates.columns import Covariates, rank_correlation
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p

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


def check_for_noise(design: Design, plain: Covariates, log_p: Array, findings: Findings) -> None:
    """A valid covariate never makes null z less variable than 1, and one that shares their noise does.

    Genomic control and rare variants deflate some z too. So it counts only if the covariate is distributed like
    another study's statistic, or if the study has no signal and the covariate inflates other z in return.
    """
    names = [name for name in plain.columns if name not in plain.levels and name not in plain.vouched_for]
    if len(log_p) < _FEWEST_ROWS or not names:
        return
    sampled = _scaled_squares(log_p[:: design.sample_stride])
    small = np.mean(log_p < np.log(1e-3))
    without_signal = abs(_variance(sampled, np.isfinite(sampled))[0] - 1) < _PLAIN_GAP / 2 and small < 1.3e-3

    def deflation(name: str) -> float | None:
        sample = design.samples[name]
        if not name.endswith("L2") and (scale := _statistic_scale(sample)) is not None:
            rows = slice(None, None, 1 + len(log_p) // _CHECK_ROWS)
            quiet = _SCALES[scale](plain.columns[name](rows).astype(float)) > np.log(0.5)
            squares = _scaled_squares(log_p[rows])
            variance, error = _variance(squares, quiet)
            # Beside its own stretch's mean, a row's square is free of much of the noise that LD brings.
            starts = np.arange(0, len(squares), _STRETCH_ROWS)
            lengths = np.diff(starts, append=len(squares))
            contrast, its_error = _variance(
                squares - np.repeat(np.add.reduceat(squares, starts) / lengths, lengths), quiet
            )
            return variance if variance + _FAIRLY_SURE * error < 1 and contrast + _SURE * its_error < 0 else None
        return _traded_variance(sampled, sample) if without_signal else None

    for name, variance in zip(names, ordered_map(deflation, names), strict=True):
        if variance is not None:
            findings.add(
                Code.NOISY_COVARIATE,
                f"Covariate {name!r} carries this study's own noise: at some of its values z has variance "
                f"{variance:.2f}, where a valid covariate leaves at least 1. No error rate holds. If it comes from "
                "another GWAS, give that file with --related instead, which allows for shared samples.",
            )


def _scaled_squares(log_p: Array) -> Array:
    """Values whose mean is about the variance of z, near 1."""
    return np.asarray(1 + (np.minimum(z_from_log_p(log_p) ** 2, _CLIP) - _CLIPPED_NULL_MEAN) / _CLIPPED_SLOPE)


def _variance(squares: Array, among: Array) -> tuple[float, float]:
    sums = np.array([block_sums(term, _BLOCKS) for term in (squares * among, among)]).T
    count, rest = max(sums[:, 1].sum(), 1), leave_one_out(sums)
    error = max(standard_error(rest[:, 0] / np.maximum(rest[:, 1], 1)), 1.5 / np.sqrt(count))
    return sums[:, 0].sum() / count, error


def _traded_variance(squares: Array, values: Array) -> float | None:
    """The variance of z on the quieter side of a covariate, if the other side makes up for it."""
    present = values[~np.isnan(values)]
    is_frequency = len(np.unique(present[:1000])) > 2 and present.min() >= 0 and present.max() <= 1
    if len(present) < _FEWEST_ROWS or is_frequency:
        return None
    cut = (np.median(present) + present.mean()) / 2
    (low, low_error), (high, high_error) = sorted(_variance(squares, side) for side in (values <= cut, values > cut))
    plain = low + _SURE * low_error < 1 - _PLAIN_GAP and high - _SURE * high_error > 1 + _PLAIN_GAP
    return low if plain else None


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
