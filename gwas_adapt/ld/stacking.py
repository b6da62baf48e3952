"""The LD of a meta-analysis of several ancestries.

Each population is centred on its own mean, scaled by the root of its share of the study over its size in the panel,
and set beside the others. The products of such rows are the covariances within populations, weighed as an
inverse-variance meta-analysis weighs them. Pooling the people instead would add the differences between populations,
which no cohort has.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import Stacked, allele_frequency


@dataclass(frozen=True, eq=False)
class Stack:
    members: list[Array]  # each population's samples
    shares: Array

    @cached_property
    def people(self) -> float:
        """The size of one population whose r2 between unlinked variants would be as large."""
        sizes = np.array([len(members) for members in self.members])
        return float(1 + 1 / np.sum(np.square(self.shares) / (sizes - 1)))

    def rows(self, counts: Array) -> Stacked:
        parts = []
        for members, share in zip(self.members, self.shares, strict=True):
            own = counts.take(members, axis=1)
            mean = np.nan_to_num(2 * allele_frequency(own)).astype(np.float32)
            scale = np.float32(np.sqrt(share * self.people / len(members)))
            parts.append((own - mean[:, None]) * ((own >= 0) * scale))
        stacked = np.concatenate(parts, axis=1).view(Stacked)
        stacked.people = self.people
        return stacked

    def by_population(self, counts: Array) -> Array:
        """The counted allele's frequency, as (variant, population)."""
        return np.column_stack([allele_frequency(counts.take(members, axis=1)) for members in self.members])

    def frequency(self, counts: Array) -> Array:
        return np.asarray(self.by_population(counts) @ self.shares)
