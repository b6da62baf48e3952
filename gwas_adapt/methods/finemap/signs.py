"""Whether the signs and sizes of z follow the LD. Where many do not, setting a few variants aside is no cure."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array

_LEAST_Z = 2.0
_LEAST_R = 0.7
_TWINS_R2, _PLAIN_Z, _FAR_UNDER = 0.95, 7.0, 0.8
_MOST_VOTERS = 300
_FEWEST_AGAINST, _MOST_AGAINST = 5, 0.1


@dataclass(frozen=True)
class Votes:
    """Of the variants with a clear z and close partners."""

    cast: int = 0
    against: float = 0

    def __add__(self, other: "Votes") -> "Votes":
        return Votes(self.cast + other.cast, self.against + other.against)

    @property
    def are_many(self) -> bool:
        return self.against >= _FEWEST_AGAINST and self.against > _MOST_AGAINST * self.cast


def voters(z: Array) -> Array:
    clear = np.flatnonzero(np.abs(z) > _LEAST_Z)
    return np.asarray(clear[np.argsort(-np.abs(z[clear]), kind="stable")[:_MOST_VOTERS]])


def votes(z: Array, unit: Array) -> Votes:
    """Against are those whose sign most of their partners contradict. `unit` has genotypes, signed as z is."""
    r = unit @ unit.T
    np.fill_diagonal(r, 0)
    agreement = np.sign(r * np.outer(z, z)) * (np.abs(r) > _LEAST_R)
    balance = agreement.sum(axis=1)[np.count_nonzero(agreement, axis=1) >= 2]
    return Votes(len(balance), np.count_nonzero(balance < 0) + np.count_nonzero(balance == 0) / 2)


def shortfalls(z: Array, unit: Array) -> Votes:
    """Against are those whose z is far under that of a variant that is all but the same, as with a smaller sample."""
    r2 = np.square(unit @ unit.T)
    np.fill_diagonal(r2, 0)
    of_twins = np.where(r2 > _TWINS_R2, np.abs(z), 0).max(axis=1, initial=0)
    is_asked = of_twins > _PLAIN_Z
    return Votes(int(is_asked.sum()), int(np.sum(is_asked & (np.abs(z) < _FAR_UNDER * of_twins))))
