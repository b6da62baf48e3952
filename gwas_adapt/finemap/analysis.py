"""finemap, from start to end."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Check, Findings, Outcome
from gwas_adapt.finemap.mapping import FEWEST_BACKGROUND_ROWS, map_study
from gwas_adapt.finemap.options import FinemapOptions
from gwas_adapt.finemap.places import Place, tracks_of
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.finemap.tables import FILES, SIGNALS, SIGNALS_HEADER, write_tables
from gwas_adapt.io.output.folder import REPORT, ResultFolder, written_by
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.signed import check_signs, note_guessed_effect_allele
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.finemap.record import coverage_promise
from gwas_adapt.methods.finemap.regions import FLANK
from gwas_adapt.methods.guarantees import settled
from gwas_adapt.run.log import FOLDER_LOG
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import open_inputs, open_references
from gwas_adapt.study.logged import confounding_for_log, counts_of
from gwas_adapt.study.make import read, study_to_map
from gwas_adapt.study.named import open_wanted, wanted_bounds
from gwas_adapt.study.place import with_genes
from gwas_adapt.study.study import Study


def run_finemap(run: Run, options: FinemapOptions, file: SumstatsFile) -> Finemapping:
    folder = None if options.output is None else _claim_folder(run, options.output)
    check_signs(file, needs_alleles=True, user="finemap")
    given = open_wanted(options.region, run.findings, "--region")
    references = open_references(run, options, options.ld_ref, options.genes, wants_genes=True)
    inputs = open_inputs(run, options, file, references)
    note_guessed_effect_allele(file, run.findings)
    study = study_to_map(run, read(run, file, quality_columns(file)), inputs)
    study = with_genes(run, study, references)
    bounds = wanted_bounds(given, study, FLANK, run.findings) if given else None
    study = study.without_names()
    with run.stage("loci", "Choose the regions"):
        places, outside = choose_places(run, study, bounds, options.threshold)
    with run.stage("finemap", "Map the regions"):
        run.log.counts = counts_of(study, len(study.rows) + len(study.fragile), 0)
        finemapping, record = map_study(run, study, places, outside, references.stored, options)
    run.log.fit = {**confounding_for_log(study), "null_variance": record["null_variance"], "finemap": record}
    run.log.guarantee = settled(coverage_promise(options.coverage), run.findings)
    if folder is not None:
        write_tables(run, folder, finemapping)
        _write_report(run, options, folder, finemapping)
    return finemapping


def _claim_folder(run: Run, path: str) -> ResultFolder:
    names = [*FILES, REPORT, FOLDER_LOG]
    return ResultFolder(run, path, names, names if written_by(path, "finemap", SIGNALS, SIGNALS_HEADER) else [])


def choose_places(run: Run, study: Study, given: Array | None, threshold: float) -> tuple[list[Place], Array]:
    """Also returns some rows outside them all. In a table of several traits, each has only the regions of its rows."""
    tracks = tracks_of(study)
    bounds = [track.around_hits(threshold) if given is None else track.fitting(given) for track in tracks]
    places = [place for track, own in zip(tracks, bounds, strict=True) for place in track.places(own)]
    if len(tracks) > 1:
        for check in (Check.SELECTION, Check.CONFOUNDING, Check.COMPLETENESS):
            run.findings.record(check, Outcome.UNCHECKED, "give one trait, in the whole genome")
        places = sorted((place for place in places if len(place.rows)), key=lambda place: place.first)
        return places, np.zeros(0, int)
    outside = tracks[0].outside(bounds[0])
    _check_the_rest(study, outside, run.findings)
    return places, outside


def _check_the_rest(study: Study, outside: Array, findings: Findings) -> None:
    """A file of strong regions rightly has few large p-values, so it is not judged."""
    need = "give the whole study, and not only its regions"
    if len(outside) < FEWEST_BACKGROUND_ROWS:
        findings.record(Check.CONFOUNDING, Outcome.UNCHECKED, need)
    if 2 * len(outside) > min(len(study.rows), 100_000):
        check_selection(study.tested_log_p, findings)
    else:
        findings.record(Check.SELECTION, Outcome.UNCHECKED, need)


def _write_report(run: Run, options: FinemapOptions, folder: ResultFolder, finemapping: Finemapping) -> None:
    from gwas_adapt.finemap.page import finemap_page
    from gwas_adapt.report.page import Gallery

    gallery = Gallery()
    with run.stage("report", "Draw the report"):
        folder.write(REPORT, finemap_page(options.title, finemapping, run.log.record(), gallery))
    gallery.save(run, options.title, options)
