"""Mapping a file of statistics: the study in its own regions, and any other in the study's."""

import os
from dataclasses import dataclass, field, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.coloc.builds import bounds_on, build_of_file, side_on, study_on
from gwas_adapt.coloc.options import ColocOptions
from gwas_adapt.coloc.sides import Side, sides_of
from gwas_adapt.findings import Findings, Severity
from gwas_adapt.finemap.analysis import choose_places
from gwas_adapt.finemap.mapping import map_study
from gwas_adapt.finemap.places import Place, tracks_of
from gwas_adapt.io.builtin.data import BUILDS
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.read import NoRowsError
from gwas_adapt.io.sumstats.signed import check_signs
from gwas_adapt.io.tables.indexed import copy_regions, index_of
from gwas_adapt.io.variants import MAX_POSITION
from gwas_adapt.methods.finemap.regions import FLANK, merged
from gwas_adapt.run.run import Run
from gwas_adapt.run.scratch import temporary_folder
from gwas_adapt.study.filters import exclude_regions, filters_for
from gwas_adapt.study.inputs import Inputs, References, open_inputs
from gwas_adapt.study.make import read, study_to_map
from gwas_adapt.study.named import open_wanted, wanted_bounds
from gwas_adapt.study.place import with_genes
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import require_one_trait

_MARGIN = 100_000  # base pairs around a region, for a peak that its edge cuts
_BY_CHANCE = 0.05  # a trait's chance of being fitted in a region where it has no signal, at most


@dataclass(frozen=True)
class Mapped:
    """What one argument gave."""

    sides: list[Side]
    tried: int  # pairs of a trait and a region that it has rows in
    sites: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # of a file's variants, some of them twice


def map_the_study(
    run: Run, options: ColocOptions, file: SumstatsFile, references: References, build: str | None
) -> tuple[list[Side], str | None]:
    """On that build, if it is known. Also returns the file's own."""
    _check(file, references)
    given = open_wanted(options.region, run.findings, "--region")
    inputs = open_inputs(run, options, file, references)
    as_read = read(run, file, quality_columns(file))
    require_one_trait(as_read.sumstats, "coloc's STUDY")
    own_build, bounds = as_read.builds.study, None
    can_move = as_read.variants.are_mostly_placed and not references.chain
    if given and can_move:
        bounds = bounds_on(
            wanted_bounds(given, with_genes(run, as_read, references), FLANK, run.findings), own_build, build
        )
    if can_move:  # what is to be left out is named on the file's own build
        filters = inputs.filters.placed_in(as_read, run.findings)
        as_read = study_on(exclude_regions(as_read, filters), build)
        inputs = replace(inputs, filters=replace(filters, lists=(), regions=None))
    study = study_to_map(run, as_read, inputs)
    if given and not can_move:
        bounds = wanted_bounds(given, with_genes(run, study, references), FLANK, run.findings)
    with run.stage("finemap", "Map the study"):
        places, outside = choose_places(run, study, bounds, options.threshold)
        found, _ = map_study(run, study, places, outside, references.stored, options)
    sides = sides_of(found, options.title, _is_in_doubt(run.findings))
    if not can_move:
        own_build = study.builds.study
        sides = [side_on(side, own_build, build) for side in sides]
    return sides, own_build


def map_another(
    run: Run,
    options: ColocOptions,
    file: SumstatsFile,
    name: str,
    references: References,
    bounds: Array,
    build: str | None,
) -> Mapped:
    """Only its rows around `bounds` are kept, and only a trait with a signal there is fitted."""
    _check(file, references)
    try:
        as_read = study_on(_read_around(run, file, bounds, build), build)
    except NoRowsError:
        return Mapped([], 0)
    # What is said of the study's null, build and samples is not true of this file.
    options = replace(options, deflate=None, ld_scores=None, own_ld=False, exclude=())
    filters = filters_for(options, file, run.findings)
    inputs = Inputs(options, file, replace(references, chain=None), filters, None, None, [])
    study = study_to_map(run, as_read, inputs, is_whole=False)
    with run.stage("finemap", f"Map {name}"):
        places, tried = _places_with_a_signal(study, bounds)
        found, _ = map_study(run, study, places, np.zeros(0, int), references.stored, options)
    return Mapped(sides_of(found, name, _is_in_doubt(run.findings)), tried, study.variants.sites())


def _check(file: SumstatsFile, references: References) -> None:
    if references.panel is not None:
        check_signs(file, needs_alleles=True, user="coloc with a panel")


def _is_in_doubt(findings: Findings) -> bool:
    return any(finding.severity in (Severity.DOUBTFUL, Severity.VOID) for finding in findings)


def _read_around(run: Run, file: SumstatsFile, bounds: Array, build: str | None) -> Study:
    """A file whose first rows do not show its build is searched on both."""
    theirs = build_of_file(file)
    around = np.concatenate([bounds_on(bounds, build, wanted) for wanted in ([theirs] if theirs else BUILDS)])
    around = merged(
        around + np.column_stack([-np.minimum(around[:, 0] & MAX_POSITION, _MARGIN), [_MARGIN] * len(around)])
    )
    if (index := index_of(file.path)) is None:
        return read(run, file, quality_columns(file), around)
    with temporary_folder() as folder:
        part = os.path.join(folder, os.path.basename(file.path).rpartition(".")[0])
        if copy_regions(file.path, index, around, part) == 0:
            raise NoRowsError(f"{file.path} has no row in the regions.")
        table = open_sumstats(part, file.options, Findings()).table
        return read(run, replace(file, table=table), quality_columns(file))


def _places_with_a_signal(study: Study, bounds: Array) -> tuple[list[Place], int]:
    """Also returns how many had any rows."""
    places, tried = [], 0
    for track in tracks_of(study):
        near = bounds[(bounds[:, 1] >= track.sites.min(initial=1 << 62)) & (bounds[:, 0] <= track.sites.max(initial=0))]
        has_signal = np.zeros(len(near), bool)
        for number, place in enumerate(track.places(near)):
            if len(place.rows):
                tried += 1
                least = np.fmin.reduce(study.sumstats.log_p[place.rows])
                has_signal[number] = least < np.log(_BY_CHANCE / len(place.rows))
        if has_signal.any():
            places += track.places(track.widened(near[has_signal]))
    return sorted(places, key=lambda place: place.first), tried
