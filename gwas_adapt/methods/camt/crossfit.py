"""Priors and p-value weights for each fold, learnt from the other folds alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt import progress
from gwas_adapt.arrays import Array
from gwas_adapt.methods.camt.design import Design
from gwas_adapt.methods.camt.folds import Fold, rows_in
from gwas_adapt.methods.camt.mixture import (
    BetaUniform,
    log_odds_at_one,
    mixture_prior,
    mixture_regression,
    winsorised_pi0,
)
from gwas_adapt.methods.camt.newton import Optimum
from gwas_adapt.methods.camt.penalty import choose_penalty
from gwas_adapt.methods.camt.regression import Regression, predict
from gwas_adapt.parallel import run_all

MIN_TRAINING_ROWS = 1000
_MODEL = BetaUniform(k_floor=0.25)
_INTERCEPT_PRECISION = 0.1  # only keeps the intercepts finite when there is no signal
_CAP_QUANTILE = 0.99
_FLAT_SHARE = 0.2


@dataclass(frozen=True)
class FoldFit:
    fold: Fold
    optimum: Optimum
    penalty: float | None  # None: the covariates did not help, and the fold's weights are flat
    held_out_gain: float  # in log-likelihood, over the model without covariates

    def record(self) -> dict[str, Any]:
        return {
            "rows": rows_in(self.fold.held_out),
            "training_rows": rows_in(self.fold.training),
            "penalty": self.penalty,
            "held_out_gain": self.held_out_gain,
            **self.optimum.record(),
        }


@dataclass(frozen=True)
class CrossFit:
    fits: list[FoldFit]
    pi0: Array
    k: Array
    annotated: Array

    def weights(self, log_cutoffs: list[float]) -> Array:
        """Weights with mean 1 in each fold, best for a mean p-value cut-off of `exp(log_cutoffs[fold])`."""
        weights = np.ones(len(self.pi0))

        def weigh(index: int) -> None:
            fit = self.fits[index]
            if fit.penalty is None:
                return
            rows = np.concatenate([np.arange(piece.start, piece.stop) for piece in fit.fold.held_out])
            rows = rows[self.annotated[rows]]
            if len(rows):
                weights[rows] = _guarded(optimal_weights(self.pi0[rows], self.k[rows], log_cutoffs[index]))

        run_all(weigh, range(len(self.fits)))
        return weights


def cross_fit(design: Design, uses: Array, log_p: Array, folds: list[Fold]) -> CrossFit:
    """Fit the mixture once for each fold. The whole p-value is used: held out, it needs no censoring."""
    regression = mixture_regression(_MODEL, design.x, log_p)
    logits = np.empty((2, len(log_p)), design.x.dtype)
    fits = [_fit_fold(regression, design, uses, fold) for fold in progress.track(folds, len(folds))]
    for fit in fits:
        for piece in fit.fold.held_out:
            predict(fit.optimum.parameters, design.x, piece, logits)
    del regression
    design.release()
    return CrossFit(fits, winsorised_pi0(logits[0]), _MODEL.k(logits[1]), design.annotated)


def _fit_fold(regression: Regression, design: Design, uses: Array, fold: Fold) -> FoldFit:
    flat_prior = mixture_prior(uses, np.inf, _INTERCEPT_PRECISION)
    flat = regression.fit(flat_prior.centre, fold.training, flat_prior)
    penalty = None
    if fold.placed and rows_in(fold.training) >= MIN_TRAINING_ROWS:
        penalty = choose_penalty(regression, design, fold.training, flat.parameters, uses)
    if penalty is None:
        return FoldFit(fold, flat, None, 0.0)
    prior = mixture_prior(uses, penalty.precision, _INTERCEPT_PRECISION)
    optimum = regression.fit(flat.parameters, fold.training, prior)
    with_covariates, without = (regression.log_likelihood(o.parameters, fold.held_out) for o in (optimum, flat))
    return FoldFit(fold, optimum, penalty.size, with_covariates - without)


def optimal_weights(pi0: Array, k: Array, log_cutoff: float) -> Array:
    """Cut-offs that give every variant the same local FDR, over their mean of `exp(log_cutoff)`.

    With one k these are the FWER paper's weights, ((1 - pi0) / pi0)^(1 / k) in this module's k.
    """
    log_odds, power = log_odds_at_one(pi0, k), 1 / k
    level = float(np.min(log_cutoff * k - log_odds))
    for _ in range(50):
        weights = np.exp(np.minimum((level + log_odds) * power - log_cutoff, 200))
        total = weights.sum()
        excess = np.log(total / len(weights))
        if abs(excess) < 1e-6 or power.min() == power.max():
            break
        level -= excess * total / (weights @ power)
    return np.asarray(weights * (len(weights) / total))


def _guarded(weights: Array) -> Array:
    """Cap the largest weights and mix with flat ones, so that a poor model cannot hide a strong signal."""
    capped = np.minimum(weights, np.quantile(weights, _CAP_QUANTILE))
    return np.asarray((1 - _FLAT_SHARE) * capped / capped.mean() + _FLAT_SHARE)
