"""Whether a table's effects have a direction that can be used."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.columns import STATED_EFFECT_ALLELES
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.sumstats.effects import has_sign
from gwas_adapt.io.sumstats.measures import Measures
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.sumstats import Sumstats

_ENOUGH_TO_TELL = 50


def signs_of(z: Array) -> Array:
    """+1 or -1, and 0 where z is missing."""
    return np.asarray((z >= 0).astype(np.int8) - (z < 0))


def is_one_signed(z: Array) -> bool:
    """Either the signs are lost, or every row is turned to the allele that raises the trait."""
    return bool(not np.any(z < 0) and np.count_nonzero(~np.isnan(z)) >= _ENOUGH_TO_TELL)


def z_if_signed(measures: Measures) -> Array | None:
    """None if the signs may be lost."""
    return None if measures.z is None or is_one_signed(measures.z) else measures.z


def note_guessed_effect_allele(file: SumstatsFile, findings: Findings) -> None:
    column = file.roles.index.get("effect_allele")
    is_known = file.roles.dialect is not GENERIC or "effect_allele" in file.options.columns
    if (
        column is not None
        and has_sign(file.roles)
        and not is_known
        and file.header.plain[column] not in STATED_EFFECT_ALLELES
    ):
        findings.add(
            Code.EFFECT_ALLELE_GUESSED,
            f"{file.table.label}: {file.header.names[column]!r} was taken as the effect allele (see "
            "--effect-allele-col).",
        )


def check_signs(file: SumstatsFile, needs_alleles: bool, user: str = "locfdr-n") -> None:
    """`user` is the command or option that needs them."""
    label, roles = file.table.label, file.roles
    if not has_sign(roles):
        raise DataError(
            f"{label} has no signed statistic, and {user} needs the direction of each effect. "
            "Name a z-score, beta or odds ratio with --z-col, --beta-col or --or-col."
        )
    if roles.sign_doubt:
        raise DataError(f"{label}: {user} needs the direction of each effect. {roles.sign_doubt}")
    if needs_alleles and not file.has_effect_allele:
        raise DataError(
            f"{label} has no effect allele, so its signs cannot be aligned with the panel. "
            "Name the column with --effect-allele-col."
        )


def require_z(sumstats: Sumstats, exact: bool = False, user: str = "locfdr-n") -> Array:
    """Each row's z, in double precision if `exact`."""
    if (z := z_if_signed(sumstats.measures.in_double() if exact else sumstats.measures)) is None:
        raise DataError(
            f"{sumstats.label}: no z-score is negative, so the signs seem to be lost, and {user} needs them. "
            "Give signed effects (an odds ratio with --or-col). If each row is turned to the allele that raises the "
            "trait, turn back those whose alleles are not in alphabetical order."
        )
    return z
