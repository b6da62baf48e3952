"""Covariates as given, before they become design columns."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.methods.inputs import Columns, as_vector
from gwas_adapt.methods.ranks import spearman

Rows = Array | slice
# Rows -> their values in single precision, NaN where missing. At biobank scale a matrix would not fit in memory.
Column = Callable[[Rows], Array]
Basis = Callable[[Array], Array]  # values -> a row for each design column

_MIN_DISTINCT = 200


@dataclass(frozen=True)
class CodedColumn:
    """A column with few enough values to list them. Any function of it is then one look-up a row."""

    codes: Callable[[Rows], Array]
    values: Array

    def __call__(self, rows: Rows) -> Array:
        return np.asarray(self.values.take(self.codes(rows)))


@dataclass(frozen=True)
class Covariates:
    columns: dict[str, Column] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)  # a text covariate holds indices into these
    bases: dict[str, dict[str, Basis]] = field(default_factory=dict)  # for those that bring their own design columns
    vouched_for: set[str] = field(default_factory=set)  # known to owe nothing to the tested statistics

    @classmethod
    def joined(cls, parts: Iterable["Covariates"]) -> "Covariates":
        whole = cls()
        for part in parts:
            whole.columns.update(part.columns)
            whole.levels.update(part.levels)
            whole.bases.update(part.bases)
            whole.vouched_for.update(part.vouched_for)
        return whole

    def take(self, rows: Array | None) -> "Covariates":
        if rows is None:
            return self

        def moved(column: Column) -> Column:
            return lambda chosen: column(rows[chosen])

        return replace(self, columns={name: moved(column) for name, column in self.columns.items()})


def column_of(values: Array) -> Column:
    return lambda rows: np.asarray(values[rows], np.float32)


def rank_correlation(values: Array, outcome: Array) -> float:
    """Spearman's correlation where `values` are present; NaN if they have too few distinct ones to tell."""
    present = ~np.isnan(values)
    if len(np.unique(values[present])) < _MIN_DISTINCT:
        return math.nan
    return spearman(values[present], outcome[present])


def as_covariates(given: "Columns | Covariates | None", size: int) -> Covariates:
    """From None, an array with a row for each variant, a mapping of columns or a data frame."""
    if isinstance(given, Covariates):
        return given
    columns: dict[str, ArrayLike]
    if given is None:
        columns = {}
    elif hasattr(given, "items") and not hasattr(given, "dtype"):  # a mapping or a data frame, and not a series
        columns = {str(name): column for name, column in given.items()}
    else:
        matrix = np.asarray(given)
        if matrix.ndim not in (1, 2) or len(matrix) != size:
            raise DataError(f"covariates has shape {matrix.shape}: it needs a row for each of {size} variants.")
        columns = {f"x{index}": column for index, column in enumerate(matrix.reshape(size, -1).T, 1)}
    result = Covariates()
    for name, column in columns.items():
        vector = as_vector(f"Covariate {name!r}", column, size, None)
        try:
            with np.errstate(over="ignore"):
                values = (
                    vector if vector.dtype.itemsize == 1 and vector.dtype.kind in "biu" else np.asarray(vector, "f4")
                )
        except (TypeError, ValueError):
            text, values = vector.astype(str), np.full(size, np.nan, np.float32)
            present = ~np.isin(text, ["", "nan", "None", "<NA>"])
            levels, values[present] = np.unique(text[present], return_inverse=True)
            result.levels[name] = levels.tolist()
        if np.isinf(values).any():
            raise DataError(f"Covariate {name!r} has an infinite value. Replace it with a number or NA.")
        result.columns[name] = column_of(values)
    return result
