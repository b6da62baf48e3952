"""Covariate columns, each either numbers or text, gathered batch by batch into one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import blank_to_null, to_numpy, try_numbers

_MOST_LEVELS = 10_000  # far past what a fit can use; it bounds the memory that a column of names can take


@dataclass(frozen=True)
class CovariateBlock:
    values: Array  # a row for each covariate
    levels: dict[int, list[str]]  # for each row that holds text, what its values index
    text_errors: dict[int, DataError]  # for those rows, what to say if the column has numbers elsewhere


def parse_covariates(batch: Batch, columns: Sequence[int]) -> CovariateBlock:
    block = CovariateBlock(np.empty((len(columns), batch.rows), np.float32), {}, {})
    for row, column in enumerate(columns):
        values, wrong = try_numbers(batch, column)
        if wrong is None:
            with np.errstate(over="ignore"):
                block.values[row] = values
            continue
        error = batch.error(int(np.argmax(wrong)), column, "but numbers elsewhere. Correct it, or write NA.")
        if np.count_nonzero(wrong) < np.count_nonzero(~np.isnan(values)):
            raise error
        encoded = blank_to_null(batch.text(column)).dictionary_encode()
        block.values[row] = to_numpy(encoded.indices)
        block.levels[row], block.text_errors[row] = encoded.dictionary.to_pylist(), error
    if (infinite := np.isinf(block.values)).any():
        row, place = np.argwhere(infinite)[0]
        raise batch.error(int(place), columns[row], "which is too large for a covariate. Correct it, or write NA.")
    return block


class LevelBook:
    """Gives a text value the same number in every batch."""

    def __init__(self, count: int) -> None:
        self._codes: dict[int, dict[str, int]] = {}
        self._errors: dict[int, DataError] = {}
        self._numeric = np.zeros(count, bool)

    def unify(self, block: CovariateBlock) -> Array:
        self._errors = block.text_errors | self._errors
        for row in np.flatnonzero(~self._numeric).tolist():
            self._numeric[row] = row not in block.levels and not np.isnan(block.values[row]).all()
        for row, error in self._errors.items():
            if self._numeric[row]:
                raise error
        for row, levels in block.levels.items():
            codes = self._codes.setdefault(row, {})
            for level in levels[: max(_MOST_LEVELS - len(codes), 0)]:
                codes.setdefault(level, len(codes))
            renumbered = np.array([*(codes.get(level, np.nan) for level in levels), np.nan])
            block.values[row] = renumbered[np.nan_to_num(block.values[row], nan=-1).astype(int)]
        return block.values

    def levels(self, names: Sequence[str]) -> dict[str, list[str]]:
        return {names[row]: list(codes) for row, codes in self._codes.items()}
