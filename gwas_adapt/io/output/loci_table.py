"""A small table, as of loci or of signals: a row for each, along the genome."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.tables.numbers import format_logs_alike, format_numbers

P_LIKE = ("p", "weighted_p", "q", "replication_p", "conditional_p")  # held as natural logarithms
_ROUGH: tuple[str, ...] = (
    "z_shrunk",
    "beta_shrunk",
    "replication_z",
    "z_conditional",
    "min_r2",
    "r2",
    "prior",
    "log10_bf",
)
_ROUGH += (
    "h2",
    "h2_se",
    "intercept",
    "intercept_se",
    "ratio",
    "lambda",
    "h3",
    "h4",
    "rg",
    "rg_se",
    "overlap",
    "overlap_se",
)
_ROUGH_DIGITS = 4
_PIP_DECIMALS = 1e6


@dataclass(frozen=True)
class LociTable:
    columns: dict[str, Array | Sequence[object]]  # NaN or None where the input cannot say

    def take(self, rows: Sequence[int], names: Sequence[str]) -> "LociTable":
        def taken(values: Array | Sequence[object]) -> Array | Sequence[object]:
            return values[list(rows)] if isinstance(values, np.ndarray) else [values[row] for row in rows]

        return LociTable({name: taken(self.columns[name]) for name in names})

    def rows(self) -> list[Sequence[object]]:
        """The header, then the cells."""
        cells = [_as_cells(name, values) for name, values in self.columns.items()]
        return [list(self.columns), *zip(*cells, strict=True)]


def _as_cells(name: str, values: Array | Sequence[object]) -> Sequence[object]:
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind != "f":
        return list(values.tolist())
    if name == "pip":  # rounded up, so that a set's still reach its coverage
        values = np.minimum(np.ceil(values * _PIP_DECIMALS) / _PIP_DECIMALS, 1)
        return [None if np.isnan(value) else f"{value:.6g}" for value in values]
    if name in _ROUGH:
        return [None if np.isnan(value) else f"{value:.{_ROUGH_DIGITS}g}" for value in values]
    return format_logs_alike(values) if name in P_LIKE else list(format_numbers(values).to_pylist())
