"""Everything is compared on one build: the panel's, or else the study's."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.coloc.sides import Side
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.builtin.data import BUILDS
from gwas_adapt.io.builtin.match import match_builtin, moved
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.variants import MAX_POSITION, Variants, parse_variants
from gwas_adapt.study.study import Study

_FARTHEST_STRETCH = 2  # times its length. Past that, a region's ends have gone to different places


def build_of_panel(panel: Panel) -> str | None:
    if panel.build:
        return panel.build
    sites = next(iter(panel.files[0].sites(None)), None)
    match = sites and match_builtin(sites.variants)
    return match.build if match else None


def build_of_file(file: SumstatsFile) -> str | None:
    """By its first rows."""
    preview = file.table.preview()
    match = preview and match_builtin(parse_variants(preview, file.roles))
    return (match.build if match else None) or file.build


def study_on(study: Study, build: str | None) -> Study:
    if study.builds.study == build or study.builds.study not in BUILDS or build not in BUILDS:
        return study
    there = study.placed_at(moved(study.variants, study.builds.study, build))
    return replace(there, builds=Builds(build), builtin=study.builtin and replace(study.builtin, build=build))


def side_on(side: Side, build: str | None, wanted: str | None) -> Side:
    first, last = bounds_on(np.array([[side.first, side.last]]), build, wanted)[0].tolist()
    return replace(side, first=first, last=last, variants=moved(side.variants, build, wanted))


def bounds_on(bounds: Array, build: str | None, wanted: str | None) -> Array:
    """A region whose ends part company follows its middle."""
    marks = np.column_stack([bounds, bounds.sum(axis=1) // 2]).ravel()
    unknown = np.zeros(len(marks), np.uint32)
    places = Variants(marks >> 32, marks & MAX_POSITION, unknown, unknown, unknown, unknown)
    pos = moved(places, build, wanted).pos
    there = np.where(pos > 0, sites_of(places.chrom, pos), marks).reshape(-1, 3)
    ends, length = np.sort(there[:, :2]), np.ptp(bounds, axis=1)
    around = bounds + (there[:, 2] - marks[2::3])[:, None]
    return np.where((np.ptp(ends, axis=1) > _FARTHEST_STRETCH * length)[:, None], around, ends)
