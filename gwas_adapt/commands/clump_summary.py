"""From result files to the two tables of clump-summary."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.options import LoggedOptions
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.commands.steps import open_panel, read_input
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.locus_tables import LOCUS_COLUMNS, SUMMARY_COLUMNS, Comparison, locus_rows, summary_row
from gwas_adapt.io.output.write import output_format, trait_names, write_rows
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.sumstats.decisions import BASELINES, baseline_on, level_of, read_decisions, reject_columns
from gwas_adapt.io.sumstats.read import Sumstats, open_sumstats
from gwas_adapt.io.tables.patterns import expand
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.clump import DISTANCE_WINDOW_KB, LD_WINDOW_KB, ClumpResult, clump
from gwas_adapt.methods.pvalues import at_most

_PROBE_ROWS = 20_000  # looked up beside the hits, so that a wrong panel shows even when they are few
_THRESHOLD = "p_threshold"


@dataclass(frozen=True, kw_only=True)
class ClumpSummaryOptions(LoggedOptions):
    results: tuple[str, ...]
    ld_ref: str | None
    r2: float
    kb: float | None
    p_threshold: float | None
    alpha: float | None
    loci: str | None


@dataclass(frozen=True)
class _Selection:
    method: str
    reject: Array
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
    run.protect([expand(path)[""] if path != STDIN else path for path in paths], [options.loci])
    panel = open_panel(run, options.ld_ref, [options.loci])
    kb = options.kb or (LD_WINDOW_KB if panel else DISTANCE_WINDOW_KB)
    if panel is None:
        run.warnings.append(f"There is no --ld-ref, so loci are by distance alone ({kb:g} kb).")
    summary, loci = [], []
    for path, trait in zip(paths, trait_names(paths), strict=True):
        file = open_sumstats(path, options.reading, run.warnings)
        sumstats = read_input(run, file, [] if options.p_threshold else list(reject_columns(file).values()))
        with run.stage("clump", f"Clump {trait}"):
            comparisons = _compare(run, options, sumstats, _selections(options, sumstats), panel)
        summary += [summary_row(trait, comparison) for comparison in comparisons]
        loci += [row for comparison in comparisons for row in locus_rows(trait, comparison, sumstats)]
        run.log.baselines[trait] = {comparison.method: comparison.baseline_record() for comparison in comparisons}
    write_rows(run.outputs, run.target, [SUMMARY_COLUMNS, *summary])
    if options.loci:
        write_rows(run.outputs, options.loci, [LOCUS_COLUMNS, *loci])
    run.log.fit = {"by": "ld" if panel else "distance", "r2": options.r2 if panel else None, "kb": kb}
    run.log.guarantee = guarantees.LOCI
    run.summary = "Loci (variants)", [(f"{row[0]}: {row[1]}", f"{row[3]:,} ({row[2]:,})") for row in summary]


def _selections(options: ClumpSummaryOptions, sumstats: Sumstats) -> list[_Selection]:
    if threshold := options.p_threshold:
        hits = at_most(sumstats.log_p, threshold)
        return [_Selection(_THRESHOLD, hits, _THRESHOLD, hits)]
    decisions = read_decisions(sumstats, options.alpha)
    selections = [_Selection(own.method, own.reject, own.baseline, own.baseline_reject) for own in decisions]
    tested = np.any([own.tested for own in decisions], axis=0) if decisions else ~np.isnan(sumstats.log_p)
    for name in BASELINES:
        levels = [own.alpha for own in decisions if own.baseline == name]
        alpha = levels[-1] if levels else options.alpha or level_of(sumstats.file)
        reject = baseline_on(sumstats, tested, name, alpha)
        selections.append(_Selection(name, reject, name, reject))
    return selections


def _compare(
    run: Run, options: ClumpSummaryOptions, sumstats: Sumstats, selections: list[_Selection], panel: Panel | None
) -> list[Comparison]:
    wanted = np.any([mask for own in selections for mask in (own.reject, own.baseline_reject)], axis=0)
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
    done: dict[bytes, tuple[Array, ClumpResult]] = {}

    def loci_of(reject: Array) -> tuple[Array, ClumpResult]:
        chosen = order[reject[rows[order]]]
        if (key := chosen.tobytes()) not in done:
            done[key] = (
                rows[chosen],
                clump(
                    sumstats.log_p[rows[chosen]],
                    variants.chrom[chosen],
                    variants.pos[chosen],
                    (lambda some: match.read(chosen[some])) if match else None,
                    r2=options.r2,
                    kb=options.kb,
                    log_p=True,
                    threads=run.threads,
                ),
            )
        return done[key]

    return [
        Comparison(own.method, *loci_of(own.reject), own.baseline, *loci_of(own.baseline_reject)) for own in selections
    ]
