"""The covariance of two studies' z-scores where neither has signal, which shared samples cause."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, fit_chisq, weighted_fit

_CENTRE, _LARGEST_Z = 2.0, 6.0
_BLOCKS = 40
_MOST_ROWS = 2_000_000
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(96)


@dataclass(frozen=True)
class Overlap:
    value: float
    error: float
    estimator: str
    bias: float = 0.0  # how far the estimator may be off, beyond chance

    @property
    def margin(self) -> float:
        """An error is as often cautious as not, so one standard error more than covers the average."""
        return self.error + self.bias


def estimate_overlap(z: Array, other: Array, scores: Array | None) -> Overlap:
    """Rows are in genomic order, and have both z-scores."""
    if scores is not None and FEWEST_ROWS <= np.count_nonzero(known := np.isfinite(scores)) < len(z):
        z, other, scores = z[known], other[known], scores[known]
    step = 1 + len(z) // _MOST_ROWS
    z, other = z[::step].astype(float), other[::step].astype(float)
    if scores is not None:
        known = np.isfinite(scores := scores[::step].astype(float))
        if np.count_nonzero(known) >= FEWEST_ROWS and np.ptp(scores[known]) > 0:
            return _from_ld_scores(z[known], other[known], scores[known])
    return _from_centre(z, other)


def _from_ld_scores(z: Array, other: Array, scores: Array) -> Overlap:
    """The intercept of the cross-trait regression (Bulik-Sullivan, Finucane and others 2015)."""
    variances = [fit_chisq(trait**2, scores, [np.maximum(scores, 0)]).fitted for trait in (z, other)]
    kept = (np.abs(z) < _LARGEST_Z) & (np.abs(other) < _LARGEST_Z)
    weights = kept / (np.maximum(scores, 1) * variances[0] * variances[1])
    intercepts = weighted_fit(z * other, [scores], weights)[:, 0]
    return Overlap(float(intercepts[0]), standard_error(intercepts[1:]), "ld-scores")


def _from_centre(z: Array, other: Array) -> Overlap:
    """The covariance of a normal fitted to the centre, less the part that shared signal explains.

    The tails show how the two traits' signals are correlated, and the centre's variances how much of them it holds.
    """
    inside = (np.abs(z) < _CENTRE) & (np.abs(other) < _CENTRE)
    x, y = (np.clip(trait, -_LARGEST_Z, _LARGEST_Z) for trait in (z, other))
    terms = (np.ones(len(x)), x * x, x * y, y * y)
    sums = np.array([[block_sums(term * mask, _BLOCKS) for term in terms] for mask in (inside, 1)]).transpose(2, 0, 1)
    estimates = []
    for centre, whole in (sums.sum(axis=0), *leave_one_out(sums)):
        covariance = _untruncated(centre[1:] / max(centre[0], 1))
        tails = whole[1:] / whole[0] - covariance
        excess = np.maximum(covariance[::2] - 1, 0)
        # Confounding adds to a centre's variance too, so the smaller of the two traits' ratios is used.
        shared = tails[1] * np.min(excess / np.maximum(tails[::2], 1e-3))
        shared = np.sign(shared) * min(abs(shared), np.sqrt(np.prod(excess)))
        estimates.append((covariance[1] - shared, shared))
    values, shared = np.array(estimates).T
    return Overlap(float(values[0]), standard_error(values[1:]), "centre", abs(float(shared[0])) / 4)


def _untruncated(moments: Array) -> Array:
    """The covariance (xx, xy, yy) of the normal that has these moments inside the central square."""
    x, y = np.meshgrid(_CENTRE * _NODES, _CENTRE * _NODES)
    terms, area = np.array([x * x, x * y, y * y]).reshape(3, -1), np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel()
    # The density is exp(natural . terms), so the likelihood is concave, and Newton's method is safe.
    natural = _inverse(moments * [1, 0.99, 1] + [1e-3, 0, 1e-3]) * [-0.5, -1, -0.5]
    for _ in range(30):
        exponent = natural @ terms
        density = area * np.exp(exponent - exponent.max())
        mean = terms @ (density := density / density.sum())
        step = np.linalg.lstsq((terms * density) @ terms.T - np.outer(mean, mean), moments - mean)[0]
        natural = natural + step / max(1, np.abs(step).max() / (1 + np.abs(natural).max()))
        if np.abs(step).max() < 1e-7:
            break
    precision = natural / [-0.5, -1, -0.5]
    return _inverse(precision) if precision[0] > 0 and precision[0] * precision[2] > precision[1] ** 2 else moments


def _inverse(symmetric: Array) -> Array:
    xx, xy, yy = symmetric
    return np.asarray(np.array([yy, -xy, xx]) / (xx * yy - xy * xy))
