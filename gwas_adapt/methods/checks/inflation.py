"""The inflation factor of the large p-values, where signal has least say (Zhang and Chen, section 6)."""

from typing import TypedDict

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Code, Findings
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.pvalues import LN_HALF, LN_SLACK, NULL_MEDIAN_CHISQ, log_p_from_z, z_from_log_p

_LAMBDAS = np.geomspace(0.1, 10, 2001)
_LARGE_SHARES = special.erf(special.erfcinv(0.5) / _LAMBDAS**0.5) / special.erf(special.erfcinv(0.1) / _LAMBDAS**0.5)
_HIGH, _VERY_HIGH, _LOW = 1.02, 1.1, 0.9
_SURE = 3  # standard errors
_MIN_ROWS = 20
_BLOCKS = 20
_TAIL, _TAIL_EXCESS = 1e-3, 1.25


class Inflation(TypedDict):
    inflation_factor: float | None
    inflation_se: float | None
    inflation_note: str | None  # for inflation that a polygenic trait would explain


def lambda_gc(log_p: Array) -> float:
    """The median chi-square over the null's: the figure that papers give, and the only one that we print."""
    known = log_p[~np.isnan(log_p)].astype(np.float32, copy=False)
    middle = len(known) // 2
    known.partition(middle)
    return float(z_from_log_p(known[[middle]].astype(float))[0] ** 2 / NULL_MEDIAN_CHISQ)


def measure_inflation(log_p: Array) -> tuple[float, float]:
    """Lambda and its standard error, for rows in genomic order.

    Scaling null z by sqrt(lambda) thins out p in [0.5, 1] but barely moves their median. So lambda comes from
    how many they are: their share of the p in [0.1, 1], which leaves out plain signal.
    """
    counts = np.array([block_sums(log_p >= cut - LN_SLACK, _BLOCKS) for cut in (LN_HALF, np.log(0.1))]).T

    def factor(totals: Array) -> Array:
        return np.asarray(np.interp(-totals[..., 0] / np.maximum(totals[..., 1], 1), -_LARGE_SHARES, _LAMBDAS))

    large, bulk = counts.sum(axis=0)
    binomial = factor(np.array([large - np.sqrt(bulk) / 2, bulk])) - factor(counts.sum(axis=0))
    return float(factor(counts.sum(axis=0))), max(standard_error(factor(leave_one_out(counts))), float(binomial))


def check_p_values(
    log_p: Array, findings: Findings, in_order: bool = True, is_measured: bool = False, variance: float = 1.0
) -> Inflation:
    """What every method checks first. Inflation means nothing in a file that lacks rows.

    `is_measured` says that LD scores have told confounding from signal, which the p-values alone cannot.
    Then `variance` is the one that the null was given.
    """
    dispersion = check_selection(log_p, findings, in_order)
    if len(log_p) < _MIN_ROWS or findings.has(Code.FILTERED_BY_P):
        return Inflation(inflation_factor=None, inflation_se=None, inflation_note=None)
    factor, error = measure_inflation(log_p)
    error *= float(np.sqrt(dispersion))
    note = None
    advice = "To tell, give --ld-scores (`gwas-adapt ld-score` makes them)."
    if not is_measured and factor - _SURE * error > _VERY_HIGH and not _has_heavy_tail(log_p, factor):
        findings.add(
            Code.INFLATION,
            "The statistics are inflated evenly, without the excess of small p-values that a "
            f"polygenic trait gives. If that is confounding, the error rate does not hold. {advice}",
        )
    elif not is_measured and factor - _SURE * error > _HIGH:
        note = f"The statistics are inflated. A polygenic trait gives that, and so does confounding. {advice}"
    elif factor + _SURE * error < _LOW * min(variance, 1):
        message = "There are too many large p-values: the tests are conservative, which costs discoveries."
        findings.add(Code.CONSERVATIVE, message)
    return Inflation(inflation_factor=factor, inflation_se=error, inflation_note=note)


def _has_heavy_tail(log_p: Array, factor: float) -> bool:
    """Whether small p-values are commoner than noise with variance `factor` makes them."""
    cut = log_p_from_z(np.sqrt(factor) * z_from_log_p(np.log([_TAIL])))[0]
    return bool(np.count_nonzero(log_p <= cut) > _TAIL_EXCESS * _TAIL * len(log_p))
