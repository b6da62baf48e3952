"""Where to map: around each trait's loci, or in the regions that were given."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, are_within, is_placed
from gwas_adapt.errors import DataError
from gwas_adapt.io.sumstats.sumstats import Status, is_filtered
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.finemap.regions import chained, regions_around, widened
from gwas_adapt.methods.loci.definition import Loci, LocusRule, define_loci
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.study.study import Study

_BACKGROUND_ROWS = 200_000


@dataclass(frozen=True)
class Place:
    """A region of one trait."""

    trait: int | None  # its index among the table's
    first: int  # sites
    last: int
    rows: Array  # all that the file has there, in genomic order


@dataclass(frozen=True)
class Track:
    """One trait's rows that have a place, in genomic order. Those that a filter took are among them."""

    study: Study
    trait: int | None
    rows: Array
    sites: Array

    def places(self, bounds: Array) -> list[Place]:
        starts, stops = np.searchsorted(self.sites, bounds[:, 0]), np.searchsorted(self.sites, bounds[:, 1], "right")
        spans = zip(bounds.tolist(), starts, stops, strict=True)
        return [Place(self.trait, first, last, self.rows[start:stop]) for (first, last), start, stop in spans]

    def around(self, loci: Loci) -> Array:
        """The bounds of the regions of the whole study's loci."""
        study = self.study
        return regions_around(loci, study.variants.sites(), study.log_p, self._kept_sites(), genotypes_of(study))

    def around_hits(self, threshold: float) -> Array:
        hits = np.flatnonzero(at_most(self.study.log_p[self.rows], threshold))
        if len(hits) == 0:
            return np.zeros((0, 2), np.int64)
        rows, sites, read = self.rows[hits], self.sites[hits], genotypes_of(self.study)
        log_p = self.study.log_p[rows]
        loci = define_loci(log_p, sites, np.zeros(len(rows), bool), LocusRule(threshold))
        return regions_around(loci, sites, log_p, self._kept_sites(), lambda chosen: read(rows[chosen]))

    def fitting(self, given: Array) -> Array:
        """Given bounds that overlap are joined and cut afresh, and each then takes in any peak that its edge cuts."""
        return self.widened(chained(given, self.sites, self.study.sumstats.log_p[self.rows]))

    def widened(self, bounds: Array) -> Array:
        read, log_p = genotypes_of(self.study), self.study.sumstats.log_p[self.rows]
        return widened(bounds, self.sites, log_p, lambda chosen: read(self.rows[chosen]))

    def outside(self, bounds: Array) -> Array:
        """A sample of the tested rows."""
        sample = slice(None, None, 1 + len(self.rows) // _BACKGROUND_ROWS)
        rows = self.rows[sample][~are_within(self.sites[sample], bounds)]
        return np.asarray(rows[~np.isnan(self.study.log_p[rows])])

    def _kept_sites(self) -> Array:
        return self.sites[~is_filtered(self.study.status[self.rows])] if self.study.filter_flags else self.sites


def genotypes_of(study: Study) -> GenotypeReader:
    """With no panel, no two variants are in LD."""
    return study.ld.unsigned if study.ld else lambda rows: np.zeros((len(rows), 2), np.int8)


def tracks_of(study: Study) -> list[Track]:
    """One for each of its traits."""
    sumstats, rows = study.sumstats, study.rows
    if len(rows) < len(study):
        rows = study.variants.genomic_order(np.flatnonzero(study.status != Status.NOT_A_VARIANT_TEST), sumstats.log_p)
    sites = study.variants.sites()
    if not (placed := is_placed(sites[rows])).any():
        raise DataError(
            f"{sumstats.label}: regions need positions, and no row has one. Name the columns with "
            "--chrom-col and --pos-col."
        )
    rows = rows if placed.all() else rows[placed]
    if sumstats.traits is None:
        return [Track(study, None, rows, sites[rows])]
    return [Track(study, trait, own, sites[own]) for trait, own in enumerate(sumstats.traits.split(rows))]
