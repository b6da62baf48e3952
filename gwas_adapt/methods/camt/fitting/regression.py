"""Penalised likelihood fits in which each row depends on a few linear predictors.

Coefficients are a matrix with a row for each predictor: its intercept, then a slope for each design column.
Every pass works on blocks of rows in the design's precision, and adds the blocks up in double precision.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from gwas_adapt.arrays import Array, blocks, merged
from gwas_adapt.methods.camt.fitting.newton import Optimum, maximise
from gwas_adapt.run.parallel import ordered_map, run_all

# (predictors, response, whether to include curvature) -> for each row: the log-likelihood, its derivative by
# each predictor, and minus its second derivative by each pair in the order (0, 0), (0, 1), (1, 1)
RowTerms = tuple[Array, list[Array], list[Array]]
RowModel = Callable[[list[Array], Array, bool], RowTerms]

PILOT_ROWS = 100_000
_TOLERANCE = 1e-6
_PILOT_TOLERANCE = 0.1
MAX_LOGIT = 30.0


def block_rows(columns: int) -> int:
    """Rows in a block: few enough to stay in cache, many enough to hide Python's overhead."""
    return 65_536 if columns <= 8 else 8192


def logistic_pair(logit: Array) -> tuple[Array, Array]:
    """The logistic function and its complement, each accurate near zero."""
    odds = np.exp(np.clip(logit, -MAX_LOGIT, MAX_LOGIT))
    complement = 1 / (1 + odds)
    return odds * complement, complement


def bordered_gram(x: Array, weights: Array | None = None) -> Array:
    """[1, x] diag(weights) [1, x]' for a block with a row for each design column."""
    gram = np.empty((len(x) + 1, len(x) + 1))
    gram[1:, 1:] = (x if weights is None else x * weights) @ x.T
    gram[0] = gram[:, 0] = bordered_sum(x, np.ones(x.shape[1], x.dtype) if weights is None else weights)
    return gram


def bordered_sum(x: Array, weights: Array) -> Array:
    """[1, x] @ weights."""
    return np.concatenate([[weights.sum(dtype=float)], x @ weights])


def predictors(coefficients: Array, x: Array) -> list[Array]:
    """Each linear predictor on a block. One without slopes has length 1, and broadcasts."""
    rows = coefficients.astype(x.dtype)
    return [row[0] + (row[1] * x[0] if len(x) == 1 else row[1:] @ x) if row[1:].any() else row[:1] for row in rows]


def predict(coefficients: Array, x: Array, span: slice, out: Array) -> None:
    """Fill `out[:, span]` with the linear predictors."""

    def fill(block: slice) -> None:
        for row, values in zip(out, predictors(coefficients, x[:, block]), strict=True):
            row[block] = values

    run_all(fill, blocks(span, block_rows(len(x))))


@dataclass(frozen=True)
class Prior:
    """Independent normal penalties, shaped like the coefficients. Infinite precision pins one to zero."""

    precision: Array
    centre: Array

    @property
    def free(self) -> Array:
        return np.asarray(np.isfinite(self.precision))


@dataclass(frozen=True)
class Regression:
    model: RowModel
    x: Array  # a row for each design column, a column for each variant
    response: Array
    influential: Array | None = None  # rows that a thinned copy must keep
    row_weights: Array | None = None
    ordinal: Array | None = None  # what a thinned copy counts the other rows by, if not by their place here

    def evaluate(
        self, coefficients: Array, spans: Sequence[slice], sloped: Sequence[bool], curvature: bool = False
    ) -> tuple[float, Array, Array]:
        """The log-likelihood of `spans`, its gradient and minus its Hessian, by the `sloped` predictors'
        slopes and by all intercepts. The Hessian is zero unless `curvature` is set."""
        count, width = coefficients.shape
        pairs = list(combinations_with_replacement(range(count), 2))

        def on_block(block: slice) -> tuple[float, list[Array], list[Array]]:
            x = self.x[:, block]
            used = [x if has_slopes else x[:0] for has_slopes in sloped]
            value, first, second = self.model(predictors(coefficients, x), self.response[block], curvature)
            if self.row_weights is not None:
                stands_for = self.row_weights[block]
                value, first, second = (
                    value * stands_for,
                    [term * stands_for for term in first],
                    [term * stands_for for term in second],
                )
            products = []
            for (a, b), weights in zip(pairs, second, strict=curvature):
                if sloped[a] and sloped[b]:
                    products.append(bordered_gram(x, weights))
                else:
                    border = bordered_sum(used[a] if sloped[a] else used[b], weights)
                    products.append(border[:, None] if sloped[a] else border[None, :])
            return float(value.sum(dtype=float)), list(map(bordered_sum, used, first)), products

        total, gradient, hessian = 0.0, np.zeros((count, width)), np.zeros((count, width, count, width))
        size = block_rows(len(self.x) if any(sloped) else 0)
        for value, sums, products in ordered_map(on_block, [b for span in merged(spans) for b in blocks(span, size)]):
            total += value
            for a, part in enumerate(sums):
                gradient[a, : len(part)] += part
            for (a, b), part in zip(pairs, products, strict=curvature):
                hessian[a, : part.shape[0], b, : part.shape[1]] += part
                if a != b:
                    hessian[b, : part.shape[1], a, : part.shape[0]] += part.T
        return total, gradient, hessian.reshape(count * width, -1)

    def log_likelihood(self, coefficients: Array, spans: Sequence[slice]) -> float:
        return self.evaluate(coefficients, spans, [False] * len(coefficients))[0]

    def fit(self, start: Array, spans: Sequence[slice], prior: Prior, previous: Optimum | None = None) -> Optimum:
        """The penalised maximum on `spans`.

        The first curvature is that of the `previous`, similar fit. Else a large fit starts from a thinned copy's.
        """
        if previous is not None or self.stride == 1:
            return self._climb(start, spans, prior, self._tolerance, previous)
        rows, thinned = self._thinned
        own_spans = [slice(*np.searchsorted(rows, [span.start, span.stop]).tolist()) for span in spans]
        pilot = thinned._climb(start, own_spans, prior, _PILOT_TOLERANCE)
        return self._climb(pilot.parameters, spans, prior, self._tolerance, replace(pilot, age=0))

    def leave_each_out(self, optimum: Optimum, prior: Prior, spans: Sequence[slice]) -> list[Array]:
        """The slopes that a fit on `spans` would have without each of them, by one Newton step."""
        free, total = prior.free, sum(span.stop - span.start for span in spans)
        sloped, ridge = [bool(row.any()) for row in free[:, 1:]], np.diag(prior.precision[free])
        results = []
        for span in spans:
            gradient = self.evaluate(optimum.parameters, [span], sloped)[1][free]
            share = (span.stop - span.start) / total
            coefficients = optimum.parameters.copy()
            coefficients[free] -= np.linalg.solve((1 - share) * optimum.curvature + share * ridge, gradient)
            coefficients[:, 0] = optimum.parameters[:, 0]
            results.append(coefficients)
        return results

    @cached_property
    def _size(self) -> float:
        """How many rows these stand for."""
        return len(self.response) if self.row_weights is None else float(self.row_weights.sum(dtype=float))

    @property
    def _tolerance(self) -> float:
        return _TOLERANCE * max(1, round(self._size / PILOT_ROWS))

    @property
    def stride(self) -> int:
        return max(1, (len(self.response) if self.ordinal is None else int(self.ordinal[-1]) + 1) // PILOT_ROWS)

    @cached_property
    def _thinned(self) -> tuple[Array, "Regression"]:
        """Some of the rows, and the problem on them, weighted to stand for all."""
        sure = np.zeros(len(self.response), bool) if self.influential is None else self.influential
        ordinal = np.arange(len(sure)) if self.ordinal is None else self.ordinal
        rows = np.flatnonzero(sure | (ordinal % self.stride == 0))
        weights = np.where(sure[rows], 1, self.stride).astype(self.x.dtype)
        weights *= 1 if self.row_weights is None else self.row_weights[rows]
        return rows, Regression(self.model, self.x.take(rows, axis=1), self.response[rows], row_weights=weights)

    def _climb(
        self, start: Array, spans: Sequence[slice], prior: Prior, tolerance: float, previous: Optimum | None = None
    ) -> Optimum:
        free = prior.free
        precision, centre = prior.precision[free], prior.centre[free]
        sloped = [bool(row.any()) for row in free[:, 1:]]
        chosen = np.ix_(free.ravel(), free.ravel())

        def as_matrix(parameters: Array) -> Array:
            coefficients = np.zeros(free.shape)
            coefficients[free] = parameters
            return coefficients

        def objective(parameters: Array, curvature: bool) -> tuple[float, Array, Array | None]:
            value, gradient, hessian = self.evaluate(as_matrix(parameters), spans, sloped, curvature)
            pull = precision * (parameters - centre)
            return (
                value - float(pull @ (parameters - centre)) / 2,
                gradient[free] - pull,
                hessian[chosen] + np.diag(precision) if curvature else None,
            )

        noise = float(np.finfo(self.x.dtype).eps) * self._size
        guess, age = (None, 0) if previous is None else (previous.curvature, previous.age)
        optimum = maximise(objective, start[free], tolerance, noise, guess, age)
        return replace(optimum, parameters=as_matrix(optimum.parameters))
