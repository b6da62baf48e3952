"""Covariates as given, before they become design columns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.methods.inputs import as_vector

_MIN_DISTINCT = 200


@dataclass
class Covariates:
    """A single-precision matrix with a row for each covariate, and NaN where a value is missing.

    A text covariate holds indices into its `levels`. A fit takes `values` and overwrites them, because at
    biobank scale a copy would not fit in memory.
    """

    names: list[str]
    values: Array
    levels: dict[str, list[str]] = field(default_factory=dict)

    def surrender(self) -> Array:
        values, self.values = self.values, np.empty((0, 0), self.values.dtype)
        return values


def rank_correlation(values: Array, outcome: Array) -> float:
    """Spearman's correlation where `values` are present; NaN if they have too few distinct ones to tell."""
    present = ~np.isnan(values)
    if len(np.unique(values[present])) < _MIN_DISTINCT:
        return math.nan
    ranks = [np.argsort(np.argsort(side[present])) for side in (values, outcome)]
    return float(np.corrcoef(np.array(ranks, float))[0, 1])


def as_covariates(given: Any, size: int) -> Covariates:
    """From None, an array with a row for each variant, a mapping of columns or a data frame."""
    if isinstance(given, Covariates):
        return given
    if given is None:
        columns = {}
    elif isinstance(given, Mapping) or hasattr(given, "columns"):
        columns = {str(name): given[name] for name in given}
    else:
        matrix = np.asarray(given)
        if matrix.ndim not in (1, 2) or len(matrix) != size:
            raise DataError(f"covariates has shape {matrix.shape}: it needs a row for each of {size} variants.")
        columns = {f"x{index}": column for index, column in enumerate(matrix.reshape(size, -1).T, 1)}
    result = Covariates(list(columns), np.empty((len(columns), size), np.float32))
    for row, (name, column) in zip(result.values, columns.items(), strict=True):
        vector = as_vector(f"Covariate {name!r}", column, size, None)
        try:
            with np.errstate(over="ignore"):
                row[:] = vector
        except (TypeError, ValueError):
            text = vector.astype(str)
            missing = np.isin(text, ["", "nan", "None", "<NA>"])
            levels, row[~missing] = np.unique(text[~missing], return_inverse=True)
            row[missing] = np.nan
            result.levels[name] = levels.tolist()
    return result
