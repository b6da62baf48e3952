"""The rows that a model is fitted to.

Large p-values say little, so in a large study a weighted sample of them stands for the rest. Cross-fitted weights
are valid however they were learnt, so this can cost only power.
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.camt.fitting.mixture import LN_P_FLOOR, BetaUniform
from gwas_adapt.methods.camt.fitting.regression import Regression, block_rows, bordered_gram
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.run.parallel import ordered_map

SAMPLE_ROWS = 500_000
_LOG_SMALL_P = float(np.log(1e-3))  # these rows hold most of the information, and are always kept


def stride_for(size: int) -> int:
    return max(1, size // SAMPLE_ROWS)


@dataclass
class Sample:
    rows: Array
    stride: int
    log_p: Array
    x: Array  # a row for each design column
    weights: Array | None
    _grams: dict[tuple[int, int], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Design, log_p: Array, stride: int) -> "Sample":
        kept = log_p < _LOG_SMALL_P
        kept[::stride] = True
        rows = np.flatnonzero(kept)
        weights = None if stride == 1 else np.where(log_p[rows] < _LOG_SMALL_P, 1, stride).astype(np.float32)
        return cls(rows, stride, log_p[rows], design.matrix(rows), weights)

    def spans(self, pieces: list[slice]) -> list[slice]:
        """Pieces of the whole table, as pieces of the sample."""
        return [slice(*np.searchsorted(self.rows, [piece.start, piece.stop]).tolist()) for piece in pieces]

    def regression(self, model: BetaUniform) -> Regression:
        """The response is -ln p, floored."""
        response = np.asarray(-np.maximum(self.log_p, LN_P_FLOOR), self.x.dtype)
        return Regression(model, self.x, response, self.log_p < _LOG_SMALL_P, self.weights, self.rows // self.stride)

    def gram(self, span: slice) -> Array:
        """[1, x] [1, x]' over `span`, weighted. Folds share their chromosomes, so each is computed once."""

        def on_block(block: slice) -> Array:
            return bordered_gram(self.x[:, block], None if self.weights is None else self.weights[block])

        if (key := (span.start, span.stop)) not in self._grams:
            parts = ordered_map(on_block, blocks(span, block_rows(len(self.x))))
            self._grams[key] = reduce(np.add, parts, np.zeros((len(self.x) + 1,) * 2))
        return self._grams[key]

    def covariance(self, pieces: list[slice]) -> Array:
        gram = reduce(np.add, map(self.gram, self.spans(pieces)))
        return np.asarray(gram[1:, 1:] / gram[0, 0])

    def keep(self, columns: Array) -> None:
        """Drop the other columns, moving rows up in place."""
        kept = np.flatnonzero(columns)
        for row, source in enumerate(kept):
            self.x[row] = self.x[source]
        self.x, bordered = self.x[: len(kept)], np.append(0, kept + 1)
        self._grams = {key: gram[np.ix_(bordered, bordered)] for key, gram in self._grams.items()}
