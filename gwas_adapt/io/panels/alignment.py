"""Signed z-scores, turned to the allele that a panel counts."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.panels.panel import PanelMatch
from gwas_adapt.io.sumstats.effects import has_sign, role_numbers
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.sumstats.signed import has_effect_allele
from gwas_adapt.ld.correlation import allele_frequency
from gwas_adapt.parallel import ordered_map

# An A/T or C/G variant is resolved by frequency only if it is this far from one half, in both sources,
# and the two minor allele frequencies agree this well.
_CLEAR_OF_HALF = 0.1
_FREQUENCY_TOLERANCE = 0.15
_CALLS_PER_READ = 1 << 22


def check_signs(file: SumstatsFile, needs_alleles: bool) -> None:
    label, roles = file.table.label, file.roles
    if not has_sign(roles):
        raise DataError(
            f"{label} has no signed statistic, and locfdr-n needs the direction of each effect. "
            "Name a z-score, beta or odds ratio with --z-col, --beta-col or --or-col."
        )
    if roles.sign_doubt:
        raise DataError(f"{label}: locfdr-n needs the direction of each effect. {roles.sign_doubt}")
    if needs_alleles and not has_effect_allele(file):
        raise DataError(
            f"{label} has no effect allele, so its signs cannot be aligned with the panel. "
            "Name the column with --effect-allele-col."
        )


def align_to_panel(sumstats: Sumstats, z: Array, match: PanelMatch, samples: int) -> Array:
    """z for the counted allele. A row whose sign cannot be settled becomes untested."""
    sumstats.exclude(~match.found, "not_in_panel")
    sumstats.exclude(match.sign == 0, "unknown_alleles")
    sign = panel_signs(sumstats, match, samples)
    sumstats.exclude(sign == 0, "strand_ambiguous")
    return np.asarray(z * sign)


def panel_signs(sumstats: Sumstats, match: PanelMatch, samples: int) -> Array:
    """+1 where the effect allele is the counted one, -1 where it is the other, and 0 where that is not settled."""
    sign = match.sign.copy()
    ambiguous = np.flatnonzero(match.ambiguous & (sign != 0) & ~np.isnan(sumstats.log_p))
    sign[ambiguous] = _sign_by_frequency(sumstats, ambiguous, match, samples)
    return sign


def _sign_by_frequency(sumstats: Sumstats, rows: Array, match: PanelMatch, samples: int) -> Array | int:
    roles = sumstats.file.roles
    if "freq" not in roles.index or len(rows) == 0:
        return 0
    study = sumstats.by_row(lambda batch: role_numbers(batch, roles, "freq")) - 0.5

    def in_panel(chosen: Array) -> Array:
        pieces = np.array_split(chosen, 1 + len(chosen) * samples // _CALLS_PER_READ)
        return np.concatenate(list(ordered_map(lambda piece: allele_frequency(match.read(piece)) - 0.5, pieces)))

    # The column may not be the effect allele's frequency at all, so try it first where the answer is known.
    plain = np.flatnonzero(~match.ambiguous & (match.sign != 0) & (np.abs(study) > _CLEAR_OF_HALF))
    plain = plain[:: 1 + len(plain) // 2000]
    if np.count_nonzero(study[plain] * in_panel(plain) * match.sign[plain] < 0) > 0.05 * len(plain):
        return 0
    ours, theirs = study[rows], in_panel(rows)
    clear = np.minimum(np.abs(ours), np.abs(theirs)) > _CLEAR_OF_HALF + 1e-9
    clear &= np.abs(np.abs(ours) - np.abs(theirs)) < _FREQUENCY_TOLERANCE
    return np.where(clear, np.sign(ours * theirs), 0)
