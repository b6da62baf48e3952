"""A prior that the user brings, such as an independent study's fit, so that nothing is learnt from the p-values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.methods.covariates.columns import Covariates
from gwas_adapt.methods.inputs import as_vector

_MARGIN = 1e-12  # a pi0 that was rounded to 0 or 1 must still have a logit
_SAMPLE_ROWS = 1000
# Arrays have no log to say where they came from, so the fits of this process are remembered by their checksums.
_fitted_here: set[int] = set()


@dataclass(frozen=True)
class GivenPrior:
    """A row that has no value gets the median of the others."""

    pi0: Array
    k: Array

    @classmethod
    def of(cls, pi0: ArrayLike, k: ArrayLike, size: int, names: tuple[str, str]) -> "GivenPrior":
        pi0_values = _filled(names[0], pi0, size)
        k_values = _filled(names[1], k, size)
        if not 0 <= pi0_values.min() <= pi0_values.max() <= 1:
            raise _out_of_range(names[0], pi0_values, "a probability of no association, from 0 to 1")
        if not 0 < k_values.min() <= k_values.max() < 1:
            raise _out_of_range(names[1], k_values, "the k of the density (1 - k) p^-k, over 0 and under 1")
        return cls(np.clip(pi0_values, _MARGIN, 1 - _MARGIN), k_values)

    @classmethod
    def among(cls, covariates: Covariates, names: tuple[str, str], size: int) -> "GivenPrior":
        for name in names:
            if name in covariates.levels:
                raise DataError(f"{name!r} holds text, such as {covariates.levels[name][0]!r}. A prior needs numbers.")
        pi0, k = (covariates.columns[name](slice(None)) for name in names)
        return cls.of(pi0, k, size, (repr(names[0]), repr(names[1])))


def remember_fit(log_p: Array, pi0: Array) -> None:
    _fitted_here.add(_checksum(log_p, pi0))


def refuse_own_fit(log_p: Array, pi0: ArrayLike) -> None:
    if np.ndim(pi0) and _checksum(log_p, np.asarray(pi0, float)) in _fitted_here:
        raise DataError("given_pi0 was fitted to these very p-values. Give an independent study's fit.")


def _checksum(log_p: Array, pi0: Array) -> int:
    sample = slice(None, None, 1 + len(log_p) // _SAMPLE_ROWS)
    return hash(np.nan_to_num(np.append(log_p[sample], pi0[sample])).tobytes())


def check_given(has_pi0: bool, has_k: bool, others: dict[str, bool]) -> None:
    """`others` says, for each option of a fit, whether it was given."""
    if has_pi0 != has_k:
        raise OptionError("--given-pi0 and --given-k go together, since nothing is then fitted. Give both.")
    if has_pi0 and (unusable := [name for name, is_given in others.items() if is_given]):
        raise OptionError(
            f"A given prior is not fitted, and tests variants by knockoff+. Leave out {', '.join(unusable)}."
        )


def _filled(name: str, given: ArrayLike, size: int) -> Array:
    values = as_vector(name, np.full(size, given) if np.ndim(given) == 0 else given, size)
    missing = np.isnan(values)
    if missing.all():
        raise DataError(f"{name} has no value for any tested variant. Check that it is the right column.")
    return np.where(missing, np.median(values[~missing]), values)


def _out_of_range(name: str, values: Array, wanted: str) -> DataError:
    return DataError(f"{name} runs from {values.min():g} to {values.max():g}. It must be {wanted}.")
