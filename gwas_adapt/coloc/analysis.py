"""coloc, from start to end."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, are_within
from gwas_adapt.coloc.builds import bounds_on, build_of_panel
from gwas_adapt.coloc.files import Mapped, map_another, map_the_study
from gwas_adapt.coloc.folders import MappedFolder, is_result
from gwas_adapt.coloc.options import ColocOptions
from gwas_adapt.coloc.pairs import Pair, pairs_of
from gwas_adapt.coloc.sides import Side
from gwas_adapt.coloc.table import COLOC, HEADER, LIKELY, best_of_each_region, pairs_table, region_names
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Finding, Severity
from gwas_adapt.io.lists.regions import Regions, read_regions
from gwas_adapt.io.output.folder import REPORT, ResultFolder, written_by
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.output.write import trait_names
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.related import RelatedSpec, parse_spec
from gwas_adapt.io.sumstats.traits import is_called
from gwas_adapt.methods.coloc import is_mostly_among
from gwas_adapt.methods.finemap.regions import merged
from gwas_adapt.run.log import FOLDER_LOG, ColocCounts, Counts, InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import References, open_references
from gwas_adapt.study.related import open_other_study

_FILES = (COLOC, REPORT, FOLDER_LOG)
_BY_CHANCE = 0.02
_NO_PANEL = "With no panel, each trait was taken to have one signal in a region. A second can hide a shared cause."


@dataclass(frozen=True)
class Colocalised:
    table: LociTable
    best: list[tuple[str, Pair]]  # with its region's name


def run_coloc(run: Run, options: ColocOptions, open_study: Callable[[], SumstatsFile]) -> Colocalised:
    folder = None
    if (path := options.output) is not None:
        folder = ResultFolder(run, path, _FILES, _FILES if written_by(path, "coloc", COLOC, HEADER) else [])
    references = open_references(run, options, options.ld_ref, options.genes, wants_genes=True)
    specs = [parse_spec(text, "coloc") for text in options.others]
    others = [MappedFolder(spec.path) if is_result(spec.path) else open_other_study(run, spec) for spec in specs]
    build = build_of_panel(references.panel) if references.panel else None
    study, own_build = _the_study(run, options, open_study, references, build)
    build = build or own_build
    bounds = np.unique([[side.first, side.last] for side in study], axis=0)
    theirs, tried = [], 0
    for spec, other, stem in zip(specs, others, trait_names([spec.path for spec in specs]), strict=True):
        mapped = _another(run, options, spec, other, spec.name or stem, references, bounds, build)
        _require_shared_variants(options, spec, study, mapped)
        _warn_of_gaps(run, spec, study, mapped)
        theirs += mapped.sides
        tried += mapped.tried
    with run.stage("compare", "Compare the signals"):
        pairs = list(pairs_of(study, theirs, options.p12))
    if tried == 0:
        raise DataError(
            f"{', '.join(options.others[:3])} has nothing in the regions of {options.sumstats}. Check that they cover "
            "the same chromosomes, on GRCh37 or GRCh38. A folder has only the regions that were mapped."
        )
    if references.panel is None and not all(map(is_result, (options.sumstats, *(spec.path for spec in specs)))):
        run.findings.add(Code.NO_PANEL, f"{_NO_PANEL} Give --ref or --ld-ref.")
    regions = region_names(study, build, own_build)
    best = [(regions[pair.shared.ours], pair) for pair in best_of_each_region(pairs)]
    found = Colocalised(pairs_table(pairs, regions), best)
    counts = _counts(study, theirs, tried, pairs)
    run.log.counts = Counts(rows=len(pairs), tested=counts["compared"], rejected=0, untested={}, coloc=counts)
    if folder is not None:
        from gwas_adapt.coloc.page import write_report

        folder.write_rows(COLOC, found.table.rows())
        with run.stage("report", "Draw the report"):
            write_report(run, options, folder, pairs, found.table, best, build)
    return found


def _the_study(
    run: Run, options: ColocOptions, open_study: Callable[[], SumstatsFile], references: References, build: str | None
) -> tuple[list[Side], str | None]:
    if is_result(options.sumstats):
        stored = MappedFolder(options.sumstats)
        run.log.inputs.append(InputRecord(role="results", path=stored.path, build=stored.build))
        is_wanted = _of_trait(stored, options.trait)
        if options.region:
            given = Regions.of([read_regions(text, run.findings, "--region") for text in options.region])
            wanted = (given.chrom.astype(np.int64) << 32)[:, None] + np.column_stack([given.first, given.last])
            is_wanted &= _overlap(stored.bounds, wanted)
        sides, own_build = stored.sides(is_wanted, build or stored.build), stored.build
    else:
        part = run.part("finemap")
        sides, own_build = map_the_study(part, options, open_study(), references, build)
        _take_over(run, part, options.title)
    if not sides:
        raise DataError(
            f"{options.sumstats} has no signal with a credible set{' in those regions' * bool(options.region)}, so "
            "there is nothing to compare. Weaker loci can be tried with --threshold or --region."
        )
    return sides, own_build


def _another(
    run: Run,
    options: ColocOptions,
    spec: RelatedSpec,
    other: MappedFolder | SumstatsFile,
    name: str,
    references: References,
    bounds: Array,
    build: str | None,
) -> Mapped:
    if isinstance(other, MappedFolder):
        run.log.inputs.append(InputRecord(role="results", path=other.path, build=other.build))
        other.name = spec.name or other.name
        is_wanted = _of_trait(other, spec.reading.trait) & _overlap(bounds_on(other.bounds, other.build, build), bounds)
        mapped = Mapped(other.sides(is_wanted, build), int(is_wanted.sum()))
    else:
        part = run.part("finemap")
        mapped = map_another(part, options, other, name, references, bounds, build)
        _take_over(run, part, name)
    if mapped.tried == 0:
        run.findings.add(Code.LOW_COVERAGE, f"{spec.path} has nothing in the study's regions, so it was not compared.")
    return mapped


def _of_trait(folder: MappedFolder, trait: str | None) -> Array:
    return np.array([trait is None or is_called(name, trait) for name in folder.traits], bool)


def _overlap(bounds: Array, others: Array) -> Array:
    return np.asarray(((bounds[:, :1] <= others[:, 1]) & (bounds[:, 1:] >= others[:, 0])).any(axis=1))


def _take_over(run: Run, part: Run, name: str) -> None:
    """A part's notes stay out: its flags say them for each pair."""
    run.log.inputs += [own for own in part.log.inputs if own not in run.log.inputs]
    run.findings.extend(
        Finding(own.code, own.severity, own.message if name in own.message else f"{name}: {own.message}")
        for own in part.findings
        if own.severity is not Severity.NOTE
    )


def _require_shared_variants(options: ColocOptions, spec: RelatedSpec, study: list[Side], other: Mapped) -> None:
    """Or a wrong build would pass for a trait with nothing in common. Some places agree by chance."""
    sites = np.unique(
        np.concatenate(
            [other.sites[:: 1 + len(other.sites) // 10**6], *(side.variants.sites() for side in other.sides)]
        )
    )
    ours = np.unique(np.concatenate([side.variants.sites() for side in study]))
    theirs = sites[are_within(sites, merged(np.array([[side.first, side.last] for side in study])))]
    if len(theirs) == 0 or len(np.intersect1d(ours, theirs)) > _BY_CHANCE * min(len(ours), len(theirs)):
        return
    if not any(np.intersect1d(own.variants.id, side.variants.id).any() for own in study for side in other.sides):
        raise DataError(
            f"{options.sumstats} and {spec.path} have next to no variant in common, by place or by ID. Check their "
            "builds, and that their positions count from 1."
        )


def _warn_of_gaps(run: Run, spec: RelatedSpec, study: list[Side], other: Mapped) -> None:
    """A trait that shares a cause shows no signal if its file lacks that stretch, and would have no row to flag."""
    sites, leads = np.unique(other.sites), []
    for side in study:
        there = sites[slice(*np.searchsorted(sites, [side.first, side.last + 1]))]
        shared = np.flatnonzero(np.isin(side.variants.sites(), there))
        lacking = [own for own in side.signals if len(there) and not is_mostly_among(own.log_bfs, shared)]
        leads += [side.name_of(own.lead) for own in lacking]
    if leads:
        run.findings.add(
            Code.LOW_COVERAGE,
            f"{spec.path} lacks the likely causes of {len(leads):,} of the study's signals: {list_names(leads, 5)}. "
            "For those, that none of its traits shares the cause is no negative result.",
        )


def _counts(study: list[Side], theirs: list[Side], tried: int, pairs: list[Pair]) -> ColocCounts:
    return ColocCounts(
        regions=len(study),
        tried=tried,
        with_a_signal=len(theirs),
        compared=sum(pair.best is not None for pair in pairs),
        unshared=sum(pair.best is None for pair in pairs),
        likely=sum(pair.h4 > LIKELY for pair in pairs),
    )
