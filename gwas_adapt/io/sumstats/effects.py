"""Test statistics and effects: the signed z-score, and the p-value that a statistic implies."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.methods.pvalues import log_p_from_chisq, log_p_from_z, z_from_log_p

EFFECT_ROLES = ("z", "chisq", "df", "beta", "odds_ratio", "se", "sign")  # "sign" is a score: only its sign is used
NEVER_NEGATIVE = ("chisq", "odds_ratio", "se")
_NEAR_ZERO = 0.5  # a |z| this small says little whichever sign it has
_SAME_Z = 0.01  # what a p of two digits leaves open at a z of 5
_LOG_CAPPED_P = -680.0  # many tools write no p under about 1e-300

# role -> its numbers in some rows, with NaN where they are missing
NumberReader = Callable[[str], Array]


def role_numbers(batch: Batch, roles: Roles, role: str) -> Array:
    if role not in roles.index:
        return np.full(batch.rows, np.nan)
    return parse_numbers(batch, roles.index[role], whole=role == "n" and not batch.decimal_comma)


def without_missing_code(values: Array, roles: Roles) -> Array:
    """Some tools write a negative number for a missing one."""
    code = roles.dialect.missing_code
    return values if code is None else np.where(values == code, np.nan, values)


def _strictly(batch: Batch, roles: Roles, role: str) -> Array:
    """For the columns that p itself comes from, where a bad cell stops the run."""
    values = role_numbers(batch, roles, role)
    if role not in NEVER_NEGATIVE:
        return values
    values = without_missing_code(values, roles)
    if (wrong := values < 0).any():
        problem = "which cannot be negative. Correct it, or check which column was taken for which."
        raise batch.error(int(np.argmax(wrong)), roles.index[role], problem)
    return values


def _positive(values: Array) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _first_present(first: Array, second: Array) -> Array:
    return np.where(np.isfinite(first), first, second)


def effect_size(read: NumberReader) -> Array:
    """Beta, or else the log odds ratio."""
    beta = read("beta")
    return beta if np.isfinite(beta).all() else _first_present(beta, np.log(_positive(read("odds_ratio"))))


def stated_z(read: NumberReader, roles: Roles) -> Array:
    z = read("z")
    if np.isfinite(z).all() or "se" not in roles.index:
        return z
    return _first_present(z, effect_size(read) / _positive(read("se")))


def log_p_from_statistic(batch: Batch, roles: Roles) -> Array:
    """From z, else the chi-square, else effect over standard error."""
    read = partial(_strictly, batch, roles)
    if "z" in roles.index and "p" not in roles.index:
        return log_p_from_z(read("z"))  # a missing z stays untested, like a missing p
    if "chisq" not in roles.index:
        return log_p_from_z(stated_z(read, roles))
    chisq = read("chisq")
    log_p = log_p_from_chisq(np.where(np.isfinite(chisq), chisq, np.nan), read("df"))
    return _first_present(log_p, log_p_from_z(stated_z(read, roles))) if "p" in roles.index else log_p


def has_sign(roles: Roles) -> bool:
    return bool({"z", "beta", "odds_ratio", "sign"} & roles.index.keys())


def signed_z(read: NumberReader, roles: Roles, log_p: Array) -> Array:
    """From z, else effect over standard error, else p with the sign of the effect. NaN for a row with no p."""
    z = stated_z(read, roles)
    if (missing := ~np.isfinite(z) | roles.rounded_effects).any():
        effect = _first_present(effect_size(read), read("sign"))
        sign = np.sign(np.where(np.isnan(z), effect, z))
        # An effect rounded to zero has lost its sign, unless p says that z is near zero too.
        size = z_from_log_p(log_p)
        z = np.where(missing, np.where((sign == 0) & (size > _NEAR_ZERO), np.nan, sign * size), z)
    return np.where(np.isfinite(z) & ~np.isnan(log_p), z, np.nan)


def following_p(z: Array, log_p: Array) -> Array:
    """With the size that p gives it, unless the two agree or p has been capped."""
    rows = np.flatnonzero((np.abs(z) > 2) | (log_p < np.log(0.05)))
    stated, size = z[rows], z_from_log_p(log_p[rows])
    is_capped = (log_p[rows] < _LOG_CAPPED_P) & (np.abs(stated) > size)
    z = z.copy()
    z[rows] = np.where((np.abs(np.abs(stated) - size) > _SAME_Z) & ~is_capped, np.sign(stated) * size, stated)
    return z
