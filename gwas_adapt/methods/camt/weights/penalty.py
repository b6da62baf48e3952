"""The choice of a ridge penalty on chromosomes held out inside a training set.

Around the model without covariates, each piece of the genome's log-likelihood is close to the quadratic
`score . b - b' information b / 2`. One pass gives every piece's score, and its information is a multiple of
its Gram matrix. After that, any penalty on any split is a small linear solve.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.camt.fitting.regression import Regression, block_rows, bordered_sum, predictors
from gwas_adapt.methods.camt.fitting.sample import Sample
from gwas_adapt.run.parallel import ordered_map

# A penalty of s shrinks the slope of a lone standardised covariate by the factor 1 / (1 + s).
PENALTIES = 10.0 ** np.arange(1.5, -4.1, -0.5)
_INNER_FOLDS = 6
_MIN_PRECISION = 1.0  # a standard normal prior on a standardised slope, for when the data say nothing


@dataclass(frozen=True)
class Penalty:
    size: float
    precision: Array  # of the slopes of each predictor


def choose_penalty(
    regression: Regression, sample: Sample, pieces: list[slice], flat: Array, uses: Array
) -> Penalty | None:
    """The penalty whose held-out gain, less half its standard error, is largest. None if no penalty gains."""
    sloped = np.asarray(uses.any(axis=1))
    if not sloped.any() or len(pieces) < 3:
        return None
    summaries = list(ordered_map(lambda piece: _scores(regression, piece, flat, sloped), pieces))
    grams = np.array([sample.gram(piece) for piece in pieces])
    rows = grams[:, 0, 0]
    scores = np.array([score for score, _ in summaries])
    variances = np.array([variance for _, variance in summaries])
    row_information = variances.sum(axis=0) / rows.sum()

    # Give each piece its own intercept: a chromosome that is richer as a whole says little about slopes.
    means = grams[:, 0, 1:] / rows[:, None]
    grams = grams[:, 1:, 1:] - rows[:, None, None] * means[:, :, None] * means[:, None, :]
    free = uses[sloped].ravel()
    scores = (scores[:, :, 1:] - scores[:, :, :1] * means[:, None, :]).reshape(len(pieces), -1)[:, free]
    information = np.array([np.kron(row_information, gram)[np.ix_(free, free)] for gram in grams])
    unit = np.repeat(np.diag(row_information), uses.shape[1])[free] + 1e-12

    gains = np.empty((len(pieces), len(PENALTIES)))
    for inner in range(min(_INNER_FOLDS, len(pieces))):
        held = np.arange(len(pieces)) % _INNER_FOLDS == inner
        scale = 1 / np.sqrt(unit * rows[~held].sum())
        values, vectors = np.linalg.eigh(information[~held].sum(axis=0) * np.outer(scale, scale))
        rotated = vectors.T @ (scale * scores[~held].sum(axis=0))
        slopes = scale[:, None] * (vectors @ (rotated[:, None] / (values[:, None] + PENALTIES)))
        gains[held] = scores[held] @ slopes - np.sum(slopes * (information[held] @ slopes), axis=1) / 2

    # A piece with a huge locus has noisy scores, so it counts for less.
    noise = np.trace(variances, axis1=1, axis2=2) / rows
    gains /= np.maximum(noise / max(np.median(noise), 1e-300), 1)[:, None]
    merit = gains.mean(axis=0) - gains.std(axis=0, ddof=1) / np.sqrt(len(pieces)) / 2
    best = int(np.argmax(merit))
    if not merit[best] > 0:
        return None
    precision = np.full(len(uses), _MIN_PRECISION)
    precision[sloped] += PENALTIES[best] * rows.sum() * np.diag(row_information)
    return Penalty(float(PENALTIES[best]), precision)


def _scores(regression: Regression, piece: slice, flat: Array, sloped: Array) -> tuple[Array, Array]:
    """A piece's score for each sloped predictor, and the summed outer product of its rows' scores."""
    score, variance = np.zeros_like(flat[sloped]), np.zeros((sloped.sum(),) * 2)
    for block in blocks(piece, block_rows(len(regression.x))):
        x = regression.x[:, block]
        by_row = np.array(regression.model(predictors(flat, x), regression.response[block], False)[1])[sloped]
        weighted = by_row if regression.row_weights is None else by_row * regression.row_weights[block]
        score += [bordered_sum(x, row) for row in weighted]
        variance += weighted @ by_row.T
    return score, variance
