"""The runs of adjacent p-values under the site level."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, concatenate_ranges, scatter
from gwas_adapt.methods.pvalues import LN_SLACK


@dataclass(frozen=True)
class Runs:
    """The variants are in genomic order."""

    log_p: Array
    chrom: Array
    placed: Array  # a variant with no place, among others that have one, is nobody's neighbour
    passing: Array
    site_alpha: float
    starts: Array  # for each run
    lengths: Array

    @classmethod
    def among(cls, log_p: Array, chrom: Array, pos: Array, site_alpha: float) -> "Runs":
        placed = pos > 0 if pos.any() else np.ones(len(log_p), bool)
        placed &= (chrom != 0) | (not chrom.any())
        passing = (log_p < np.log(site_alpha) - LN_SLACK) & placed
        return cls(log_p, chrom, placed, passing, site_alpha, *find_runs(passing, chrom[1:] == chrom[:-1]))

    def members(self, run: int) -> Array:
        return np.arange(self.starts[run], self.starts[run] + self.lengths[run])

    def by_variant(self, by_run: Array) -> Array:
        """0 for a variant that is in no run."""
        in_runs = concatenate_ranges(self.starts, self.lengths)
        return scatter(np.repeat(by_run, self.lengths), in_runs, len(self.log_p), 0)


def find_runs(passing: Array, linked: Array) -> tuple[Array, Array]:
    """The start and length of each longest run. `linked` says whether a row and the next are neighbours."""
    continues = passing[1:] & passing[:-1] & linked
    starts = np.flatnonzero(passing & ~np.append(False, continues))
    return starts, np.flatnonzero(passing & ~np.append(continues, False)) + 1 - starts
