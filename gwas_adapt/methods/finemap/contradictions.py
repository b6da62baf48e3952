"""Variants whose z their LD partners contradict, as after a flipped allele or bad imputation."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.finemap.model import Effect, Explained, Region

_LEAST_R2 = 0.5
_PARTNERS = 9
_UNSEEN = 0.02  # of 1 - r2: what a panel of hundreds can miss between two variants that it finds identical
_SURE = 4.0  # standard deviations
_MOST_MISFITS, _MOST_OF_AN_EFFECT = 48, 4


def contradicted(region: Region, effects: list[Effect]) -> Array:
    """Only a variant that the `effects` rest on, or fit badly, can do harm. So only those are tried."""
    suspects = _suspects(region, effects)
    r = region.unit[suspects] @ region.unit.T
    z = region.z / region.reach
    r[np.arange(len(suspects)), suspects] = 0
    strongest = float(np.abs(region.z).max())
    doubt = 1 - np.square(region.reach)
    outvoted = [_is_outvoted(z, doubt, row, own, strongest) for row, own in zip(suspects, r, strict=True)]
    return np.asarray(suspects[np.array(outvoted, bool)])


def _suspects(region: Region, effects: list[Effect]) -> Array:
    explained = Explained.by(effects, region)
    misfit = np.abs(region.z - explained.z) / np.sqrt(region.variance(explained))
    chosen = [_largest(misfit, _SURE, _MOST_MISFITS)]
    chosen += [_largest(effect.share, 0.1, _MOST_OF_AN_EFFECT) for effect in effects]
    return np.unique(np.concatenate(chosen))


def _largest(values: Array, least: float, most: int) -> Array:
    rows = np.flatnonzero(values > least)
    return np.asarray(rows[np.argsort(-values[rows], kind="stable")[:most]])


def _is_outvoted(z: Array, doubt: Array, row: int, r: Array, strongest: float) -> bool:
    """Only a share 1 - r2 sets two variants apart, which limits how far any effect can part their z."""
    partners = _largest(np.square(r), _LEAST_R2, _PARTNERS)
    theirs, r = z[partners], r[partners]
    gap = np.minimum(np.abs(z[row] - r * theirs), np.abs(theirs - r * z[row]))
    disagrees = np.square(gap) > (1 - np.square(r) + _UNSEEN + doubt[row] + doubt[partners]) * (_SURE**2 + strongest**2)
    if len(partners) == 1:  # either may be wrong, and the stronger is the greater loss
        return bool(disagrees[0] and abs(z[row]) <= abs(theirs[0]))
    return bool(2 * disagrees.sum() > len(partners))
