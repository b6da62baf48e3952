"""How sharp a fold's weights are, chosen by the loci that they would find on its training chromosomes.

The model is fitted to variants, so a large LD block counts many times, and to the bulk of the p-values, while
discoveries come from their tail. Either can make its weights too sharp or too blunt for a count of loci.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, is_placed, rows_of, rows_where
from gwas_adapt.ld.clumping import leads_by_distance
from gwas_adapt.limits import DISTANCE_WINDOW_KB
from gwas_adapt.methods.baselines import bh_log_cutoff
from gwas_adapt.methods.calibration.neighbours import Stars
from gwas_adapt.methods.calibration.theta import rough_theta
from gwas_adapt.methods.camt.fitting.mixture import CROSS_MODEL, winsorised_pi0
from gwas_adapt.methods.camt.weights.shape import USUAL_SHAPE, Shape, WeightRule
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.methods.folds import rows_in
from gwas_adapt.run.parallel import ordered_map

# Weights are tuned to this error rate whatever alpha is, so that adjusted p-values do not depend on alpha.
TUNING_LEVEL = 0.05
_SHAPES = (Shape(0), Shape(0.3), Shape(0.6), USUAL_SHAPE, *(Shape(power, 0.999, 0.1) for power in (1, 1.4, 2)))
_USUAL = _SHAPES.index(USUAL_SHAPE)
# A locus counts by its chance of passing if its ln p had this much noise, which steadies the count.
_BLUR = 2.5
_SAMPLE_ROWS = 50_000
_FEWEST_LOCI = 10
_LOG_LARGEST_P = float(np.log(1e-3))


@dataclass(frozen=True)
class Aim:
    """What the weights are for."""

    sites: Array
    log_threshold: float | None  # the flat threshold to beat; None for the one that gives an FDR among loci
    stars: Stars | None  # with a panel, variants in LD cost less. This sample must not depend on the p-values


def choose_shape(
    design: Design, coefficients: Array, without_each: list[tuple[slice, Array]], log_p: Array, aim: Aim
) -> tuple[Shape, float]:
    """The shape, and ln of the flat threshold that it was tuned to.

    The fit has seen the training loci, so each training piece comes with the coefficients that leave it out.
    """
    pieces = [piece for piece, _ in without_each]
    log_flat = locus_fdr_threshold(log_p, pieces, aim.sites) if aim.log_threshold is None else aim.log_threshold
    candidates = rows_where(log_p <= min(log_flat + 3 * _BLUR, _LOG_LARGEST_P), pieces)
    candidates = candidates[is_placed(aim.sites[candidates])]
    _, locus = np.unique(_leads(log_p, candidates, aim.sites), return_inverse=True)
    if locus.max(initial=0) < _FEWEST_LOCI:
        return USUAL_SHAPE, log_flat

    sample = rows_of(pieces, 1 + rows_in(pieces) // _SAMPLE_ROWS)
    # Each reading of scattered rows passes over all of a reference's scores, so there is one.
    needed = np.unique(np.concatenate([candidates, sample, sample[:0] if aim.stars is None else aim.stars.rows]))
    matrix = design.matrix(needed)

    def prior_of(fitted: Array, chosen: Array) -> Array:
        logits = fitted[:, :1] + fitted[:, 1:] @ matrix.take(np.searchsorted(needed, chosen), axis=1)
        return np.array([winsorised_pi0(logits[0]), CROSS_MODEL.k(logits[1])])

    at_candidates = np.hstack(
        [
            prior_of(left_out, candidates[(candidates >= at.start) & (candidates < at.stop)])
            for at, left_out in without_each
        ]
    )
    at_sample = prior_of(coefficients, sample)
    at_stars = None if aim.stars is None else prior_of(coefficients, aim.stars.rows)

    def weights_and_cost(shape: Shape) -> tuple[Array, float]:
        rule = WeightRule.fitted(at_sample[0], at_sample[1], log_flat, shape)
        if aim.stars is None or at_stars is None:
            return rule(*at_candidates), 1.0
        return rule(*at_candidates), rough_theta(aim.stars, rule(*at_stars), log_flat)

    weights, costs = zip(*ordered_map(weights_and_cost, _SHAPES), strict=True)
    chances = np.zeros((len(_SHAPES), locus.max() + 1))
    for out, shaped, cost in zip(chances, weights, costs, strict=True):
        margin = log_flat + np.log(shaped * costs[0] / cost) - log_p[candidates]
        np.maximum.at(out, locus, special.ndtr(margin / _BLUR))
    gains = chances - chances[_USUAL]
    merit = gains.sum(axis=1) - np.linalg.norm(gains, axis=1) / 2
    return _SHAPES[int(np.argmax(merit))], log_flat


def _leads(log_p: Array, rows: Array, sites: Array) -> Array:
    return leads_by_distance(log_p[rows], sites[rows], 1000 * DISTANCE_WINDOW_KB)


def locus_fdr_threshold(log_p: Array, pieces: list[slice], sites: Array) -> float:
    """ln of BH's cut-off when only the leads count as discoveries."""
    small = rows_where(log_p <= _LOG_LARGEST_P, pieces)
    leads = log_p[small[np.unique(_leads(log_p, small, sites))]]
    cutoff = bh_log_cutoff(leads, TUNING_LEVEL, rows_in(pieces))
    return max(cutoff, float(np.log(TUNING_LEVEL / rows_in(pieces))))
