"""Signed z-scores and sample sizes for a whole table."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.sumstats.effects import has_sign, role_numbers, signed_z
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.read import Sumstats

_ENOUGH_TO_TELL = 50


def has_effect_allele(file: SumstatsFile) -> bool:
    return "effect_allele" in file.roles.index or file.roles.dialect.alleles_in_id


def z_if_signed(sumstats: Sumstats, dtype: type = float) -> Array | None:
    """Each row's z, or NaN. None if the file has no signed statistic, or its signs are lost or in doubt."""
    roles, as_read = sumstats.file.roles, sumstats.log_p_as_read
    if not has_sign(roles) or roles.sign_doubt:
        return None
    z = sumstats.by_span(lambda batch, span: signed_z(batch, roles, as_read[span]).astype(dtype))
    z /= np.sqrt(sumstats.deflation)
    known = np.isfinite(z) & ~np.isnan(sumstats.log_p)
    z[~known] = np.nan
    return None if np.count_nonzero(known) >= _ENOUGH_TO_TELL and not np.any(z < 0) else z


def read_z(sumstats: Sumstats, keep_unsigned: bool = False) -> Array:
    """Each row's z. A row without one becomes untested, unless `keep_unsigned`."""
    if (z := z_if_signed(sumstats)) is None:
        raise DataError(
            f"{sumstats.file.table.label}: no z-score is negative, so the signs seem to be lost, and locfdr-n needs "
            "them. Give signed effects (an odds ratio with --or-col)."
        )
    if not keep_unsigned:
        sumstats.exclude(np.isnan(z), "missing_z")
    return z


def sample_sizes(sumstats: Sumstats, strict: bool = True) -> Array | None:
    """Each row's N, with the median where it is missing; None if the file has none.

    Unless `strict`, a column that cannot be read counts as none.
    """
    if "n" not in sumstats.file.roles.index:
        return None
    try:
        sizes = sumstats.by_row(lambda batch: role_numbers(batch, sumstats.file.roles, "n").astype(np.float32))
    except DataError:
        if strict:
            raise
        return None
    known = (sizes > 2) & np.isfinite(sizes)
    return np.where(known, sizes, np.median(sizes[known][:: 1 + len(sizes) // 10**6])) if known.any() else None
