"""Covariate columns, each either numbers or text, parsed batch by batch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.store import PackedBlock
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import blank_to_null, to_numpy, try_numbers

_MOST_LEVELS = 10_000  # far past what a fit can use; it bounds the memory that a column of names can take


@dataclass(frozen=True)
class CovariateBlock:
    packed: PackedBlock
    levels: dict[int, list[str]]  # for each covariate that holds text, what its values index
    text_errors: dict[int, DataError]  # for those, what to say if the column has numbers elsewhere


def parse_covariates(batch: Batch, columns: Sequence[int]) -> CovariateBlock:
    parsed, levels, errors = [], {}, {}
    for number, column in enumerate(columns):
        if batch.columns[column].type == pa.bool_() and not batch.columns[column].null_count:
            parsed.append(to_numpy(batch.columns[column]))
            continue
        values, wrong = try_numbers(batch, column)
        if wrong is not None:
            errors[number] = batch.error(
                int(np.argmax(wrong)), column, "but numbers elsewhere. Correct it, or write NA."
            )
            if np.count_nonzero(wrong) < np.count_nonzero(~np.isnan(values)):
                raise errors[number]
            encoded = blank_to_null(batch.text(column)).dictionary_encode()
            values, levels[number] = to_numpy(encoded.indices), encoded.dictionary.to_pylist()
        with np.errstate(over="ignore"):
            parsed.append(np.asarray(values, np.float32))
    packed = PackedBlock.of(parsed, batch.rows)
    for number, values in packed.floats.items():
        if (infinite := np.isinf(values)).any():
            problem = "which is too large for a covariate. Correct it, or write NA."
            raise batch.error(int(np.argmax(infinite)), columns[number], problem)
    return CovariateBlock(packed, levels, errors)


class LevelBook:
    """Gives a text value the same number in every batch."""

    def __init__(self) -> None:
        self._codes: dict[int, dict[str, int]] = {}
        self._errors: dict[int, DataError] = {}
        self._numeric: set[int] = set()

    def unify(self, block: CovariateBlock) -> PackedBlock:
        packed, self._errors = block.packed, block.text_errors | self._errors
        undecided = set(range(packed.count)) - self._numeric - block.levels.keys()
        self._numeric |= {index for index in undecided if not np.isnan(packed.values(index)).all()}
        for index, error in self._errors.items():
            if index in self._numeric:
                raise error
        for index, levels in block.levels.items():
            codes = self._codes.setdefault(index, {})
            for level in levels[: max(_MOST_LEVELS - len(codes), 0)]:
                codes.setdefault(level, len(codes))
            renumbered: Array = np.array([*(codes.get(level, np.nan) for level in levels), np.nan], np.float32)
            packed.floats[index] = renumbered[np.nan_to_num(packed.values(index), nan=-1).astype(int)]
        return packed

    def levels(self, names: Sequence[str]) -> dict[str, list[str]]:
        return {names[index]: list(codes) for index, codes in self._codes.items()}
