"""report: the discoveries in a result file, formed again as each method's own run formed them."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.chromosomes import site_named
from gwas_adapt.io.output.results import NEGLOG_SUFFIX
from gwas_adapt.io.output.write import trait_names
from gwas_adapt.io.sumstats.decisions import Decisions, decision_columns, last_run, read_decisions, reject_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.catalogue import method_called
from gwas_adapt.methods.loci.clump import clump
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, leads_first, reach_in_bases, recorded_linker
from gwas_adapt.report.page import Gallery, Picture, render
from gwas_adapt.report.style import styled
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.run import Run
from gwas_adapt.single.loci import locus_plots
from gwas_adapt.single.options import ReportOptions
from gwas_adapt.single.page import MethodResult, dpi_for, section
from gwas_adapt.single.stored import StoredRun, is_result_folder
from gwas_adapt.study.inputs import open_references
from gwas_adapt.study.loci import Discovery
from gwas_adapt.study.make import read_result
from gwas_adapt.study.place import place, with_genes
from gwas_adapt.study.study import Study

_THRESHOLD_COLUMN = "camt_fwer_threshold"


def _p_like_column(file: SumstatsFile, name: str | None) -> int | None:
    return file.header.first([name, name + NEGLOG_SUFFIX]) if name else None


def _least_level_column(file: SumstatsFile, prefix: str) -> int | None:
    method = method_called(prefix)
    return _p_like_column(file, method.least_level if method else None)


def columns_needed(file: SumstatsFile) -> list[int]:
    rejects = reject_columns(file)
    if not rejects:
        raise DataError(f"{file.table.label} has no *_reject column. Run one of the methods on it first.")
    others = [*(_least_level_column(file, prefix) for prefix in rejects), _p_like_column(file, _THRESHOLD_COLUMN)]
    return [*decision_columns(file), *(column for column in others if column is not None)]


def _read_p_like(sumstats: Sumstats, column: int) -> Array:
    def parse(batch: Batch) -> Array:
        values = parse_numbers(batch, column)
        return np.exp(-LN10 * values) if batch.names[column].lower().endswith(NEGLOG_SUFFIX) else values

    return sumstats.by_row(parse)


def _matching_run(sumstats: Sumstats, decisions: Decisions, findings: Findings) -> RunRecord | None:
    """A log left from another run, or a table filtered since, must not lend its guarantee."""
    run = last_run(sumstats.file, decisions.method)
    if run is not None and run.counts["rows"] == len(sumstats):
        same_decisions = run.counts["rejected"] == decisions.rejected_in_file
        if same_decisions or run.command == "discover":  # which counts its two lists together
            return run
    findings.add(Code.STALE_LOG, f"{sumstats.file.table.label} has no matching run log for {decisions.method}.")
    return None


def _recorded_rule(run: RunRecord | None, sites: Array) -> LocusRule:
    """With the links by LD and the shoulders that the log holds, so that no panel is needed."""
    if run is None:
        return LocusRule()
    links = {site_named(place): site_named(partner) for place, partner in run.fit.get("ld_links", {}).items()}
    shoulders = np.zeros(len(sites), bool)
    for first, last in run.fit.get("shoulders", {}).items():
        shoulders |= (sites >= site_named(first)) & (sites <= site_named(last))
    threshold = run.options.get("threshold") or GENOME_WIDE
    return LocusRule(
        threshold, reach_in_bases(run.options.get("kb")), recorded_linker(links) if links else None, shoulders
    )


def gather_results(study: Study, findings: Findings) -> Sequence[MethodResult]:
    sumstats = study.sumstats
    results = []
    sites = sumstats.variants.sites()
    for decisions in read_decisions(sumstats, study.log_p, None):
        run = _matching_run(sumstats, decisions, findings)
        rule = _recorded_rule(run, sites)
        lead = decisions.claim.lead
        score = None if lead is None else leads_first(decisions.log_p, np.flatnonzero(lead))
        loci = define_loci(decisions.log_p, sites, decisions.reject, rule, score)
        column = (
            _p_like_column(sumstats.file, _THRESHOLD_COLUMN) if _THRESHOLD_COLUMN.startswith(decisions.method) else None
        )
        view = Discovery(
            title=decisions.method.replace("_", "-"),
            study=study,
            log_p=decisions.log_p,
            threshold=rule.threshold,
            loci=loci,
            is_lost=loci.lost_by(decisions.reject),
            log_thresholds=None if column is None else np.log(np.maximum(_read_p_like(sumstats, column), 1e-300)).take,
        )
        level_column = _least_level_column(sumstats.file, decisions.method)
        results.append(
            MethodResult(decisions, run, view, None if level_column is None else _read_p_like(sumstats, level_column))
        )
    # The methods whose error rate covers loci come first.
    return sorted(results, key=lambda result: not result.vouches_for_loci)


def strongest_leads(study: Study, results: Sequence[MethodResult]) -> Array:
    """The rows that lead the loci of all the methods together, or with no positions all their discoveries, by p."""
    has_places = study.variants.placed.any()
    found = [result.view.loci.leads if has_places else np.flatnonzero(result.decisions.reject) for result in results]
    rows = np.unique(np.concatenate(found))
    variants = study.variants.take(rows)
    return np.asarray(
        rows[clump(results[0].view.log_p[rows], variants.chrom, variants.pos, log_p=True, threads=1).leads]
    )


def run_report(run: Run, options: ReportOptions) -> None:
    paths = options.results
    run.outputs.claim(options.target)
    names = trait_names(paths)
    page = _page_of_loci(run, options, names) if options.locus else _page_of_results(run, options, names)
    if options.output or not (options.locus and options.figures):
        with run.outputs.open(options.target) as output:
            output.write(page)


def _page_of_loci(run: Run, options: ReportOptions, names: list[str]) -> bytes:
    pictures: list[Picture] = []
    for path, name in zip(options.results, names, strict=True):
        gallery = Gallery(dpi=170)
        with styled():
            pictures += map(gallery.add, locus_plots(run, options, path, name))
        gallery.save(run, name, options, replaces_earlier=False)
    return render("loci.html", title=", ".join(names), pictures=pictures)


def _page_of_results(run: Run, options: ReportOptions, names: list[str]) -> bytes:
    paths = [StoredRun.of(path).variants() if is_result_folder(path) else path for path in options.results]
    references = open_references(run, options, options.ld_ref, options.genes, wants_genes=True)
    sections = []
    for path, name in zip(paths, names, strict=True):
        file = open_sumstats(path, options.reading, run.findings)
        study = read_result(run, options, file, columns_needed(file), references)
        study = place(run, study, references, "The others are grey in the regional plots.")
        study = with_genes(run, study, references)
        with run.stage("draw", f"Draw {name}"):
            results = gather_results(study, run.findings)
            gallery = Gallery(dpi_for(len(paths), len(results)))
            sections.append(section(name, results, strongest_leads(study, results), len(paths), gallery))
            gallery.save(run, name, options)
    return render("results.html", title=", ".join(names), sections=sections)
