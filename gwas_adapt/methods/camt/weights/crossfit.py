"""Priors and p-value weights for each fold, learnt from the other folds alone."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, rows_of
from gwas_adapt.methods.camt.fitting.mixture import CROSS_MODEL, mixture_prior, winsorised_pi0
from gwas_adapt.methods.camt.fitting.newton import Optimum
from gwas_adapt.methods.camt.fitting.regression import Regression, predictors
from gwas_adapt.methods.camt.fitting.sample import Sample
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.weights.penalty import choose_penalty
from gwas_adapt.methods.camt.weights.shape import USUAL_SHAPE, Shape, WeightRule
from gwas_adapt.methods.camt.weights.sharpness import Aim, choose_shape
from gwas_adapt.methods.folds import MIN_TRAINING_ROWS, Fold, rows_in
from gwas_adapt.methods.related.residuals import doubtful_rows
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import run_all

_INTERCEPT_PRECISION = 0.1  # only keeps the intercepts finite when there is no signal
_RULE_ROWS = 200_000
_BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class FoldFit:
    fold: Fold
    optimum: Optimum
    penalty: float | None  # None: the covariates did not help, and the fold's weights are flat
    held_out_gain: float  # in log-likelihood, over the model without covariates
    shape: Shape = USUAL_SHAPE
    log_cutoff: float = 0.0  # with one k, the weights do not depend on it


@dataclass(frozen=True)
class Weights:
    values: Array  # with mean 1 in each fold
    # A related trait's overlap is known only roughly. So these rows are tested at this share of their weight.
    doubtful: Array
    kept_share: Array

    @classmethod
    def plain(cls, values: Array) -> "Weights":
        return cls(values, np.zeros(0, int), np.zeros(0))

    def for_testing(self) -> Array:
        """The weights with the doubt taken off."""
        if len(self.doubtful) == 0:
            return self.values
        discounted = self.values.copy()
        discounted[self.doubtful] *= self.kept_share
        return discounted


@dataclass(frozen=True)
class CrossFit:
    problem: Problem
    fits: list[FoldFit]
    pi0: Array
    k: Array
    annotated: Array

    def weights(self, log_cutoffs: list[float] | None = None) -> Weights:
        """Best for a mean p-value cut-off of `exp(log_cutoffs[fold])`, or else for the fit's aim."""
        values, doubtful = np.ones(len(self.pi0)), doubtful_rows(self.problem.residuals, self.problem.file_log_p)
        kept_share = np.ones(len(doubtful))
        for index, fit in enumerate(self.fits):
            held_out = [] if fit.penalty is None else fit.fold.held_out
            rows = rows_of(held_out, 1 + rows_in(held_out) // _RULE_ROWS)
            if len(rows := rows[self.annotated[rows]]) == 0:
                continue
            log_cutoff = fit.log_cutoff if log_cutoffs is None else log_cutoffs[index]
            rule = WeightRule.fitted(self.pi0[rows], self.k[rows], log_cutoff, fit.shape)
            self._fill(values, rule, held_out)
            for piece in held_out:
                place = slice(*np.searchsorted(doubtful, [piece.start, piece.stop]))
                rows = doubtful[place]
                worst = self.problem.worst_pi0(fit.optimum.parameters, rows, self.pi0)
                kept_share[place] = rule(worst, self.k[rows]) / rule(self.pi0[rows], self.k[rows])
        return Weights(values, doubtful, kept_share)

    def _fill(self, values: Array, rule: WeightRule, pieces: list[slice]) -> None:
        def on_block(block: slice) -> None:
            np.copyto(values[block], rule(self.pi0[block], self.k[block]), where=self.annotated[block])

        run_all(on_block, [block for piece in pieces for block in blocks(piece, _BLOCK_ROWS)])
        mean = sum(values[piece].sum() for piece in pieces) / rows_in(pieces)
        for piece in pieces:
            values[piece] /= mean


def cross_fit(problem: Problem, aim: Aim | None = None) -> CrossFit:
    """Fit the mixture once for each fold. The whole p-value is used: held out, it needs no censoring."""
    sample = problem.use_up_sample()
    folds = problem.folds
    regression = sample.regression(CROSS_MODEL)
    fits = [_fit_fold(problem, sample, regression, fold, aim) for fold in progress.track(folds, len(folds))]
    del sample, regression
    size, width = len(problem.log_p), problem.uses.shape[1]
    pi0, k, annotated = np.empty(size), np.empty(size), np.empty(size, bool)

    def predict(job: tuple[FoldFit, slice]) -> None:
        fit, block = job
        x = np.empty((width, block.stop - block.start), np.float32)
        annotated[block] = problem.design.fill(block, x)
        logits = predictors(fit.optimum.parameters, x)
        pi0[block], k[block] = winsorised_pi0(logits[0]), CROSS_MODEL.k(logits[1])

    run_all(predict, [(fit, b) for fit in fits for piece in fit.fold.held_out for b in blocks(piece, _BLOCK_ROWS)])
    return CrossFit(problem, fits, pi0, k, annotated)


def _fit_fold(problem: Problem, sample: Sample, regression: Regression, fold: Fold, aim: Aim | None) -> FoldFit:
    pairs = zip(fold.training, sample.spans(fold.training), strict=True)
    pieces = [piece for piece, span in pairs if span.stop > span.start]
    training, uses = sample.spans(pieces), problem.uses
    flat_prior = mixture_prior(uses, np.inf, _INTERCEPT_PRECISION)
    flat = regression.fit(flat_prior.centre, training, flat_prior)
    penalty = None
    if fold.placed and rows_in(fold.training) >= MIN_TRAINING_ROWS:
        penalty = choose_penalty(regression, sample, training, flat.parameters, uses)
    if penalty is None:
        return FoldFit(fold, flat, None, 0.0)
    prior = mixture_prior(uses, penalty.precision, _INTERCEPT_PRECISION)
    optimum = regression.fit(flat.parameters, training, prior)
    held_out = sample.spans(fold.held_out)
    gain = regression.log_likelihood(optimum.parameters, held_out) - regression.log_likelihood(
        flat.parameters, held_out
    )
    if aim is None:
        return FoldFit(fold, optimum, penalty.size, gain)
    without_each = list(zip(pieces, regression.leave_each_out(optimum, prior, training), strict=True))
    tuned = choose_shape(problem.design, optimum.parameters, without_each, problem.log_p, aim)
    return FoldFit(fold, optimum, penalty.size, gain, *tuned)
