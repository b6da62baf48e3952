"""finemap, from start to end."""

import numpy as np

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Check, Findings, Outcome
from gwas_adapt.finemap.mapping import FEWEST_BACKGROUND_ROWS, Mappable, map_study
from gwas_adapt.finemap.options import FinemapOptions
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.finemap.tables import FILES, SIGNALS, SIGNALS_HEADER, write_tables
from gwas_adapt.io.lists.regions import Regions, read_regions
from gwas_adapt.io.output.folder import REPORT, ResultFolder, written_by
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.signed import check_signs, note_guessed_effect_allele
from gwas_adapt.io.variants import MAX_POSITION
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.finemap.record import coverage_promise
from gwas_adapt.methods.finemap.regions import FLANK, merged
from gwas_adapt.methods.guarantees import settled
from gwas_adapt.methods.loci.definition import LocusRule
from gwas_adapt.run.log import FOLDER_LOG
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import open_inputs, open_references
from gwas_adapt.study.lists import place_list
from gwas_adapt.study.loci import find_loci
from gwas_adapt.study.logged import confounding_for_log, counts_of
from gwas_adapt.study.make import make_study
from gwas_adapt.study.place import with_genes
from gwas_adapt.study.study import Study


def run_finemap(run: Run, options: FinemapOptions, file: SumstatsFile) -> Finemapping:
    folder = None if options.output is None else _claim_folder(run, options.output)
    check_signs(file, needs_alleles=True, user="finemap")
    given = [read_regions(text, run.findings, "--region") for text in options.region]
    references = open_references(run, options, options.ld_ref, options.genes, wants_genes=True)
    inputs = open_inputs(run, options, file, references)
    note_guessed_effect_allele(file, run.findings)
    study = make_study(run, inputs, "The others cannot be in a set.", only=quality_columns(file), always_fragile=True)
    given = [place_list(own, study, run.findings, "they were not mapped").entries for own in given]
    study = with_genes(run, study, references).without_names()
    mappable = Mappable.of(study)
    if given:
        bounds = _given_bounds(study, Regions.of(given))
    else:
        loci = find_loci(run, study, np.zeros(len(study), bool), LocusRule(options.threshold), None)
        bounds = mappable.around(study, loci)
    _check_the_rest(study, mappable.outside(bounds), run.findings)
    run.log.counts = counts_of(study, len(mappable.rows), 0)
    with run.stage("finemap", "Map the regions"):
        finemapping, record = map_study(run, study, mappable, bounds, references.stored, options)
    run.log.fit = {**confounding_for_log(study), "null_variance": record["null_variance"], "finemap": record}
    run.log.guarantee = settled(coverage_promise(options.coverage), run.findings)
    if folder is not None:
        write_tables(run, folder, finemapping)
        _write_report(run, options, folder, finemapping)
    return finemapping


def _claim_folder(run: Run, path: str) -> ResultFolder:
    names = [*FILES, REPORT, FOLDER_LOG]
    return ResultFolder(run, path, names, names if written_by(path, "finemap", SIGNALS, SIGNALS_HEADER) else [])


def _given_bounds(study: Study, regions: Regions) -> Array:
    """A single variant stands for the region around it, and a whole chromosome ends at its last variant."""
    if len(regions.chrom) == 0:
        raise DataError("No entry of --region could be placed. Give regions such as 18:20000000-21000000.")
    variants = study.variants
    chrom = regions.chrom
    is_a_variant = regions.first == regions.last
    first = np.maximum(regions.first - FLANK * is_a_variant, 1)
    last = np.minimum(regions.last + FLANK * is_a_variant, MAX_POSITION)
    for index in np.flatnonzero(last == MAX_POSITION):
        last[index] = variants.pos[variants.chrom == chrom[index]].max(initial=first[index])
    return merged(np.column_stack([sites_of(chrom, first), sites_of(chrom, last)]))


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
