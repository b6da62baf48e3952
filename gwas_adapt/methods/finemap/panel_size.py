"""The panel's effective size, learnt from how the misfit of a region grows with the strength of its signals.

A panel of other people, with other genotyping, errs more than its number of people explains.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.finemap.model import Effect, Explained, Region

_RARE_COUNT = 10.0  # a variant with this minor allele count has twice the error of a common one
UNLIKE_ERROR = 0.1  # with another frequency, a variant cannot have the same r
_CLIP = 25.0  # times a residual's variance
_BACKGROUND_WEIGHT = 3.0  # in regions
_STEPS = 10
_SMALLEST = 20.0


@dataclass(frozen=True)
class Misfit:
    """Means over a region's variants."""

    square: float  # of the residuals
    exposure: float  # what a panel of one person would add to that


def rarity(minor_count: Array) -> Array:
    return np.asarray(1 + _RARE_COUNT / np.maximum(minor_count, 1))


def are_unlike(minor_count: Array, maf: Array) -> Array:
    """The variants that are plainly over twice as common in the panel as in the study, or under half."""
    variance = maf * (1 - maf)
    if not (is_known := (variance > 0) & (minor_count > 0.25)).any():
        return np.asarray(is_known)
    expected = variance * np.median(minor_count[is_known] / variance[is_known])
    is_plain = np.abs(np.sqrt(minor_count) - np.sqrt(expected)) > 2  # four standard deviations of a count
    return np.asarray(is_known & is_plain & ((minor_count > 2 * expected) | (expected > 2 * minor_count)))


def misfit_of(region: Region, effects: list[Effect], size: float) -> Misfit:
    """`size` is the one that the region's `error` was made with."""
    explained = Explained.by(effects, region)
    variance = region.variance(explained)
    squares = np.minimum(np.square(region.z - explained.z), _CLIP * variance)
    usual = region.error != UNLIKE_ERROR
    return Misfit(float(squares[usual].mean()), float(size * (variance[usual].mean() - region.null_variance)))


def effective_size(misfits: list[Misfit], background: float, people: float) -> float:
    """`background` is the mean chi-square away from all signals. It counts as a few regions with no exposure."""
    squares = np.array([background, *(misfit.square for misfit in misfits)])
    exposure = np.array([0, *(misfit.exposure for misfit in misfits)])
    if not exposure.any():
        return people
    counts = np.append(_BACKGROUND_WEIGHT, np.ones(len(misfits)))
    base, slope = background, 1 / people
    for _ in range(_STEPS):
        slope, base = np.polyfit(exposure, squares, 1, w=np.sqrt(counts) / (base + slope * exposure))
        slope, base = max(slope, 1 / people), max(base, 1.0)
    return float(min(max(1 / slope, _SMALLEST), people))
