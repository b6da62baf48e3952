"""Checks on the arrays and options that the public functions take."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gwas_adapt.arrays import Array, ascend, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.pvalues import LN_SMALLEST_DOUBLE

if TYPE_CHECKING:
    import pandas as pd

# An array with a row for each variant, a mapping of columns, or a data frame.
Columns: TypeAlias = "ArrayLike | Mapping[str, ArrayLike] | pd.DataFrame"


@dataclass(frozen=True, eq=False)
class Frozen:
    """A result whose arrays are read-only, like its attributes."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    def to_frame(self) -> "pd.DataFrame":
        """A row for each of the input's, under its index if it had one, with the columns that the command adds."""
        import pandas as pd

        columns = {name: values for name, values in self._columns().items() if values is not None}
        return pd.DataFrame(columns, index=vars(self).get("_index"))

    def _indexed_like(self, given: object) -> Self:
        """Remember a pandas series' index."""
        if hasattr(given, "iloc"):
            vars(self)["_index"] = getattr(given, "index", None)
        return self

    def _columns(self) -> dict[str, Array | None]:
        raise NotImplementedError


def check_level(name: str, level: float) -> None:
    if not 0 < level < 1:
        raise OptionError(f"{name} is {level}: give a number between 0 and 1.")


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} is {value!r}: give one of {', '.join(choices)}.")


def as_vector(name: str, values: ArrayLike, size: int | None = None, dtype: DTypeLike | None = float) -> Array:
    try:
        vector = np.asarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}.") from None
    if vector.ndim != 1 or size not in (None, len(vector)):
        wanted = "be one-dimensional" if size is None else f"have one value for each of the {size} variants"
        raise DataError(f"{name} has shape {vector.shape}: it must {wanted}.")
    return vector


def as_log_p(p: ArrayLike, is_log: bool) -> Array:
    """ln p, with NaN for untested rows and a floor for p = 0."""
    values = as_vector("p", p)
    wrong = values > 0 if is_log else (values < 0) | (values > 1)
    if wrong.any():
        row = int(np.argmax(wrong))
        allowed = "ln p cannot be positive" if is_log else "p lies in [0, 1]; for ln p pass log_p=True"
        raise DataError(f"p[{row}] is {values[row]}: {allowed}.")
    with np.errstate(divide="ignore"):
        log_p = values if is_log else np.log(values)
    zero = np.isneginf(log_p)
    if zero.any():
        log_p = np.where(zero, np.nanmin(log_p[~zero], initial=LN_SMALLEST_DOUBLE), log_p)
    return log_p


def as_places(chrom: ArrayLike | None, pos: ArrayLike | None, size: int) -> tuple[Array, Array]:
    """Chromosome numbers and positions, with 0 for unknown. Positions alone mean one chromosome."""
    positions = np.zeros(size, np.int64)
    if pos is not None:
        positions = np.asarray(pos)
        if positions.dtype.kind not in "iu":
            positions = np.nan_to_num(as_vector("pos", pos))
        positions = as_vector("pos", positions, size, np.int64)
    if chrom is None:
        return np.full(size, int(pos is not None), np.int32), positions
    labels = as_vector("chrom", chrom, size, None)
    if labels.dtype.kind in "iuf":
        numbers = np.nan_to_num(labels) if labels.dtype.kind == "f" else labels
        return numbers.astype(np.int32, copy=False), positions
    names, codes = np.unique(labels.astype(str), return_inverse=True)
    known = ~np.isin(names, ["", "0", "nan", "None", "<NA>"])
    # Shorter names first puts chr2 before chr10.
    rank = np.argsort(np.argsort(np.strings.str_len(names), kind="stable")) + 1
    return (rank * known)[codes].astype(np.int32), positions


@dataclass(frozen=True)
class Tested:
    """The rows that have a statistic, in genomic order."""

    rows: Array | None  # None when that is every row, as given: then nothing is copied
    size: int

    @classmethod
    def in_order(cls, statistic: Array, chrom: Array, pos: Array) -> "Tested":
        present = ~np.isnan(statistic)
        if not present.any():
            raise DataError("There is nothing to test: no variant has a p-value or z-score.")
        if present.all() and ascend(chrom, pos, strictly=False):
            return cls(None, len(statistic))
        rows = np.flatnonzero(present)
        within_site = statistic[rows] * (pos[rows] > 0)
        return cls(rows[np.lexsort((within_site, pos[rows], chrom[rows]))], len(statistic))

    def take(self, values: Array) -> Array:
        return values if self.rows is None else values[..., self.rows]

    def reader(self, read: GenotypeReader) -> GenotypeReader:
        return lambda chosen: read(chosen if self.rows is None else self.rows[chosen])

    def restore(self, values: Array, fill: float = np.nan) -> Array:
        return values if self.rows is None else scatter(values, self.rows, self.size, fill)
