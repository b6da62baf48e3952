"""From a p-value column, on whatever scale, to ln p."""

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_log, parse_numbers
from gwas_adapt.methods.pvalues import LN_SMALLEST_DOUBLE

_TO_LN = {"neglog10": -LN10, "log10": LN10, "ln": 1.0, "negln": -1.0}
_ROUNDING = 1e-6  # a p-value of 1, or its logarithm, may come out this far too large
_ENOUGH_TO_TELL = 100
_MOST_FIXED_DECIMALS = 12


def parse_log_p(batch: Batch, roles: Roles) -> Array:
    """ln p, with NaN where it is missing and -inf where it is written as zero."""
    column = roles.index["p"]
    values = parse_numbers(batch, column)
    if roles.dialect.missing_code is not None:
        values = np.where(values == roles.dialect.missing_code, np.nan, values)
    if "p_exponent" in roles.index:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_p = np.log(values) + LN10 * parse_numbers(batch, roles.index["p_exponent"])
        if (wrong := (values < 0) | (log_p > _ROUNDING)).any():
            raise batch.error(int(np.argmax(wrong)), column, "which with its exponent is no p-value. Correct it.")
        return np.asarray(np.minimum(log_p, 0.0))
    if roles.p_scale != "p":
        log_p = values * _TO_LN[roles.p_scale]
        if (wrong := log_p > _ROUNDING).any():
            problem = f"which as {roles.p_scale} of p means p above 1. Correct it, or give the scale with --p-scale."
            raise batch.error(int(np.argmax(wrong)), column, problem)
        return np.asarray(np.minimum(log_p, 0.0))
    if (wrong := (values < 0) | (values > 1 + _ROUNDING)).any():
        present = np.count_nonzero(~np.isnan(values))
        advice = "Correct it, or write NA."
        if not np.any(values > 0):
            advice = "The column looks like log p: say which with --p-scale log10 or --p-scale ln."
        elif not np.any(values < 0) and np.count_nonzero(wrong) > max(1, present / 20):
            advice = "The column looks like -log10 p: if it is, add --p-scale neglog10."
        raise batch.error(int(np.argmax(wrong)), column, f"but a p-value lies between 0 and 1. {advice}")
    return parse_log(batch, column, np.minimum(values, 1))


def check_log_scale(log_p: Array, label: str, name: str) -> None:
    """Among many true -log10 p, one in ten exceeds 1."""
    present = log_p[~np.isnan(log_p)]
    if len(present) >= 2 * _ENOUGH_TO_TELL and present.min() >= -LN10 and np.mean(present < -LN10 / 2) > 0.4:
        raise DataError(
            f"{label}: column {name!r} is named like -log10 p, but it looks like p itself. "
            "Say which with --p-scale p or --p-scale neglog10."
        )


def floor_for_zeros(log_p: Array) -> float:
    """ln of the p to assume where the file says 0 and has no test statistic.

    That is an underflow, unless every p was rounded to the same few decimals: then 0.0000 only means p < 5e-5.
    """
    finite = log_p[np.isfinite(log_p)]
    values = np.exp(finite)
    large = values[values >= 0.1]
    if len(large) >= _ENOUGH_TO_TELL:
        for decimals in range(1, _MOST_FIXED_DECIMALS + 1):
            if _are_multiples(large, decimals):
                if _are_multiples(values, decimals) and values.min() > 0.5 * 10.0**-decimals:
                    return float(np.log(0.5) - decimals * LN10)
                break
    return float(finite.min(initial=LN_SMALLEST_DOUBLE))


def _are_multiples(values: Array, decimals: int) -> bool:
    units = values * 10.0**decimals
    return bool(np.all(np.abs(units - np.round(units)) < 1e-3))
