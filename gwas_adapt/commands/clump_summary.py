"""From result files to the two tables of clump-summary."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.options import LoggedOptions
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.commands.steps import open_genes, open_panel, read_input
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.locus_tables import GENE_COLUMNS, LOCUS_COLUMNS, SUMMARY_COLUMNS, locus_columns, summary_row
from gwas_adapt.io.output.write import output_format, trait_names, write_rows
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.sumstats.decisions import (
    BASELINES,
    baseline_on,
    decision_columns,
    level_of,
    read_decisions,
)
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.tables.patterns import expand
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.ld.clumping import DISTANCE_WINDOW_KB, LD_WINDOW_KB
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.clump import ClumpResult, clump
from gwas_adapt.methods.loci.claims import Claim, Comparison, Loci, loci_of
from gwas_adapt.methods.pvalues import at_most

_PROBE_ROWS = 20_000  # looked up beside the hits, so that a wrong panel shows even when they are few
_THRESHOLD, _CONVENTIONAL = "p_threshold", "conventional"


@dataclass(frozen=True, kw_only=True)
class ClumpSummaryOptions(LoggedOptions):
    results: tuple[str, ...]
    ld_ref: str | None
    r2: float
    kb: float | None
    p_threshold: float | None
    alpha: float | None
    loci: str | None
    baseline_p: float | None
    genes: str | None


@dataclass(frozen=True)
class _Selection:
    method: str
    claim: Claim
    baseline: str
    baseline_reject: Array


def run_clump_summary(options: ClumpSummaryOptions) -> None:
    if options.results.count(STDIN) > 1:
        raise OptionError("Standard input can be read only once. Give the other results as files.")
    with start_run("clump-summary", options) as run:
        _summarise(run, options)


def _summarise(run: Run, options: ClumpSummaryOptions) -> None:
    paths = options.results
    if any(output_format(target) != "tsv" for target in (run.target, options.loci or "")):
        raise OptionError("clump-summary writes TSV. Name its outputs .tsv or .tsv.gz.")
    run.protect([own for path in paths for own in ([path] if path == STDIN else expand(path).values())], [options.loci])
    panel = open_panel(run, options.ld_ref, [options.loci])
    kb = options.kb or (LD_WINDOW_KB if panel else DISTANCE_WINDOW_KB)
    if panel is None:
        run.warnings.append(f"There is no --ld-ref, so loci are by distance alone ({kb:g} kb).")
    genes = open_genes(run, options.genes, [options.loci])
    if genes and not options.loci:
        run.warnings.append("Genes are named in the table of loci, and none was asked for. Add --loci FILE.")
    summary: list[tuple[Any, ...]] = []
    loci: list[tuple[Any, ...]] = []
    for path, trait in zip(paths, trait_names(paths), strict=True):
        file = open_sumstats(path, options.reading, run.warnings)
        sumstats = read_input(run, file, [] if options.p_threshold else decision_columns(file))
        selections = _selections(options, sumstats)
        with run.stage("clump", f"Clump {trait}"):
            comparisons = _compare(run, options, sumstats, selections, panel)
        if genes:
            genes.check_covers(sumstats.variants, file.table.label)
        run.log.baselines[trait] = {}
        for own, comparison in zip(selections, comparisons, strict=True):
            summary.append(summary_row(trait, own.method, own.baseline, comparison))
            columns = locus_columns(comparison, sumstats)
            columns += genes.nearest(sumstats.variants.take(comparison.loci.lead_rows)) if genes else []
            loci += [(trait, own.method, *row) for row in zip(*columns, strict=True)]
            counts = {"variants": len(comparison.baseline.rows), "loci": len(comparison.baseline)}
            run.log.baselines[trait][own.method] = {"baseline": own.baseline} | counts
    if genes:
        run.log.add_input("genes", genes.path, [genes.path], {"format": genes.format, "rows": len(genes.names)})
    write_rows(run.outputs, run.target, [SUMMARY_COLUMNS, *summary])
    if options.loci:
        write_rows(run.outputs, options.loci, [LOCUS_COLUMNS + (GENE_COLUMNS if genes else ()), *loci])
    run.log.fit = {"by": "ld" if panel else "distance", "r2": options.r2 if panel else None, "kb": kb}
    run.log.guarantee = guarantees.LOCI
    run.summary = "Loci (variants)", [(f"{row[0]}: {row[1]}", f"{row[3]:,} ({row[2]:,})") for row in summary]


def _selections(options: ClumpSummaryOptions, sumstats: Sumstats) -> list[_Selection]:
    decisions = [] if options.p_threshold else read_decisions(sumstats, options.alpha)
    log_p = decisions[-1].log_p if decisions else sumstats.log_p
    if options.p_threshold:
        hits = at_most(log_p, options.p_threshold)
        selections = [_Selection(_THRESHOLD, Claim(hits), _THRESHOLD, hits)]
    else:
        selections = [_Selection(own.method, own.claim, own.baseline, own.baseline_reject) for own in decisions]
        tested = np.any([own.tested for own in decisions], axis=0) if decisions else ~np.isnan(log_p)
        for name in BASELINES:
            levels = [own.alpha for own in decisions if own.baseline == name]
            reject = baseline_on(
                log_p, tested, name, levels[-1] if levels else options.alpha or level_of(sumstats.file)
            )
            selections.append(_Selection(name, Claim(reject), name, reject))
    if options.baseline_p is None:
        return selections
    hits = at_most(log_p, options.baseline_p)
    selections.append(_Selection(_CONVENTIONAL, Claim(hits), _CONVENTIONAL, hits))
    return [replace(own, baseline=_CONVENTIONAL, baseline_reject=hits) for own in selections]


def _compare(
    run: Run, options: ClumpSummaryOptions, sumstats: Sumstats, selections: list[_Selection], panel: Panel | None
) -> list[Comparison]:
    wanted = np.any([mask for own in selections for mask in (own.claim.reject, own.baseline_reject)], axis=0)
    counts = run.log.counts
    counts["rows"] += len(sumstats)
    counts["tested"] += int(np.count_nonzero(~np.isnan(sumstats.log_p)))
    counts["rejected"] += int(np.count_nonzero(wanted))
    counts["untested"] = {why: n + counts["untested"].get(why, 0) for why, n in sumstats.untested.items()}

    wanted[:: 1 + len(wanted) // _PROBE_ROWS] = True
    rows, match = np.flatnonzero(wanted), None
    variants = sumstats.variants.take(rows)
    if panel is not None:
        match = panel.match(variants, "Hits among the others are clumped by distance, and flagged.", len(sumstats))
        run.log.add_input("ld_ref", panel.pattern, panel.paths, match.record_for_log)
        variants = match.variants
        sumstats.variants.chrom[rows], sumstats.variants.pos[rows] = variants.chrom, variants.pos
    if not variants.placed.any():
        raise DataError(
            f"{sumstats.file.table.label} has no chromosomes and positions. Give --ld-ref to look them up by ID, "
            "or run the camt command with --add-positions."
        )
    # Ties in p go to the variant that comes first in the panel.
    order = np.lexsort((variants.id, variants.sites(), *([match.panel_order()] if match else [])))
    done: dict[bytes, ClumpResult] = {}

    def clumper(table_rows: Array) -> ClumpResult:
        chosen = np.searchsorted(rows, table_rows)
        if (key := chosen.tobytes()) not in done:
            done[key] = clump(
                sumstats.log_p[table_rows],
                variants.chrom[chosen],
                variants.pos[chosen],
                (lambda some: match.read(chosen[some])) if match else None,
                r2=options.r2,
                kb=options.kb,
                log_p=True,
                threads=run.threads,
            )
        return done[key]

    def loci(claim: Claim) -> Loci:
        return loci_of(claim, rows[order][claim.reject[rows[order]]], sumstats.log_p, clumper)

    return [Comparison(loci(own.claim), loci(Claim(own.baseline_reject))) for own in selections]
