"""What another study of the trait says of the leads, apart from any samples that the two share."""

from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.related.overlap import estimate_overlap

LEVEL = 0.05  # one-sided
FEWEST_FOR_OVERLAP = 2000
_MOST_ROWS = 2_000_000
_LARGEST_Z = 10.0
_NO_OVERLAP = 0.02
_SURE = 2.0  # standard errors
_BLOCKS = 40
_ESTIMATES_AGREE = 0.15
_PLAIN = 3.0  # standard errors
_FAR_SHORT = 0.75  # of the forecast
_MOST_ABOVE, _MOST_BELOW = 1.5, 3.0  # times the forecast's effects. Real effects often shrink, and seldom grow


class TierReplication(TypedDict):
    tested: int
    same_sign: int
    replicated: int
    expected: float | None  # None if the two studies' precision cannot be compared


@dataclass(frozen=True)
class Replication:
    """For each lead; NaN where the other study has nothing."""

    z: Array  # the independent part, in the direction of the lead's effect
    chance: Array  # of replicating, as forecast
    gain: Array  # the z that the forecast expects there, for each unit of the lead's true z

    @property
    def log_p(self) -> Array:
        return np.asarray(special.log_ndtr(-self.z))

    def among(self, chosen: Array) -> TierReplication:
        tested = chosen & ~np.isnan(self.z)
        expected = float(self.chance[tested].sum())
        return TierReplication(
            tested=int(tested.sum()),
            same_sign=int(np.count_nonzero(self.z[tested] > 0)),
            replicated=int(np.count_nonzero(self.log_p[tested] < np.log(LEVEL))),
            expected=None if np.isnan(expected) else round(expected, 2),
        )

    def falls_short(self, chosen: Array) -> bool:
        """Whether far fewer of them replicate than was forecast."""
        tested = chosen & ~np.isnan(self.z)
        chance = self.chance[tested]
        expected = float(chance.sum())
        # Forecasts near 1 would leave no room for chance at all.
        error = np.sqrt(max(float(np.sum(chance * (1 - chance))), 1.0))
        return bool(self.among(chosen)["replicated"] < min(_FAR_SHORT * expected, expected - _PLAIN * error))


@dataclass(frozen=True)
class Mismatch:
    """What the surest leads show to be wrong with the other study."""

    kind: Literal["signs", "scale"]
    leads: int
    opposite: int
    ratio: float = np.nan  # their effects there, over those forecast


def mismatch(result: Replication, other: Array, sure: Array, mean: Array, variance: Array) -> Mismatch | None:
    """`sure` marks the leads that are surely real. The other arguments are as for `replicate`."""
    rows = np.flatnonzero(sure & ~np.isnan(result.z))
    z = other[rows]
    opposite = int(np.count_nonzero(z < 0))
    is_reversed = 2 * opposite > len(z) and np.clip(z, -_PLAIN, _PLAIN).sum() < -_PLAIN * np.sqrt(len(z))
    plainly_opposite = np.count_nonzero(z < -_PLAIN)
    if is_reversed or plainly_opposite > max(len(z) / 10, 2):
        return Mismatch("signs", len(z), opposite)
    rows = rows[np.isfinite(result.gain[rows] * mean[rows])]
    if len(rows) == 0:
        return None
    weights = mean[rows] / np.sum(mean[rows] ** 2)
    seen = float(weights @ result.z[rows])
    forecast = max(float(weights @ (result.gain[rows] * mean[rows])), 1e-3)
    margin = _PLAIN * np.sqrt(np.sum(weights**2 * (1 + seen**2 * variance[rows])))
    # Effects of nothing at all are a failure to replicate, and no matter of units.
    is_far = seen - margin > _MOST_ABOVE * forecast or (margin < seen and seen + margin < forecast / _MOST_BELOW)
    return Mismatch("scale", len(z), opposite, seen / forecast) if is_far else None


def shared_noise(z: Array, other: Array, scores: Array | None) -> float:
    """The overlap of two studies of one trait. Rows are in genomic order, and have both z-scores.

    With the same signal in both, their covariance less the geometric mean of their excess variances is the overlap.
    That is far more exact than the estimate for any two traits, which takes over if the signals are not the same.
    """
    general = estimate_overlap(z, other, scores)
    step = 1 + len(z) // _MOST_ROWS
    pairs = np.array([z[::step], other[::step]], float)
    pairs = pairs[:, np.hypot(*pairs) < _LARGEST_Z]
    if pairs.shape[1] < _BLOCKS:
        return 0.0
    terms = (np.ones(pairs.shape[1]), pairs[0] * pairs[1], pairs[0] ** 2, pairs[1] ** 2)
    sums = np.array([block_sums(term, _BLOCKS) for term in terms]).T
    count, products, *squares = np.array([sums.sum(axis=0), *leave_one_out(sums)]).T
    excess = np.maximum(np.array(squares) / count - 1, 0)
    same_signal = products / count - np.sqrt(excess[0] * excess[1])
    overlap, error = float(same_signal[0]), standard_error(same_signal[1:])
    if abs(overlap - general.value) >= _ESTIMATES_AGREE:
        overlap, error = general.value, general.error
    # An independent study's z should come through as it is.
    return overlap if overlap > max(_NO_OVERLAP, _SURE * error) else 0.0


def replicate(z: Array, other: Array, overlap: float, mean: Array, variance: Array, precision: Array) -> Replication:
    """`z` and `other` are turned to the lead's direction, and the true z has this `mean` and `variance`.

    `precision` is our standard error over theirs.
    """
    scale = np.sqrt(1 - overlap**2)
    gain = (precision - overlap) / scale
    critical = -special.ndtri(LEVEL)
    chance = special.ndtr((gain * mean - critical) / np.sqrt(1 + gain**2 * variance))
    return Replication((other - overlap * z) / scale, chance, gain)
