"""report --locus: a plot of any place in a result, or in plain statistics."""

import os
from collections.abc import Iterator
from dataclasses import replace
from glob import escape, glob
from itertools import groupby

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Severity
from gwas_adapt.io.chromosomes import as_human, chromosome_code, place_name
from gwas_adapt.io.output.folder import LOCI
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.traits import is_called
from gwas_adapt.io.variants import MAX_POSITION
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.finemap.record import DOUBTS
from gwas_adapt.methods.pvalues import deflate
from gwas_adapt.report import style
from gwas_adapt.report.regional import FLANK, Shown, ShownSet, regional_figure
from gwas_adapt.report.style import Plot
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ReportOptions
from gwas_adapt.single.stored import StoredRun, is_result_folder, rows_in
from gwas_adapt.study.inputs import open_references
from gwas_adapt.study.make import read
from gwas_adapt.study.named import open_wanted, row_named, wanted_bounds, why_no_genes
from gwas_adapt.study.place import place, placed_by_builtin, with_genes
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import require_one_trait

_MOST_PLOTS = 200
_WIDTH = 0.8 * style.WIDTH


def locus_plots(run: Run, options: ReportOptions, path: str, name: str) -> Iterator[Plot]:
    stored = StoredRun.of(path) if is_result_folder(path) else None
    wanted = {
        text: None if text.isdecimal() else open_wanted([text], run.findings, "--locus") for text in options.locus
    }
    study = _study(run, options, path, stored)
    log_p = deflate(study.sumstats.log_p, (stored.record.fit.get("deflation") if stored else None) or 1)
    threshold = (stored.record.options.get("threshold") if stored else None) or GENOME_WIDE
    sites = study.variants.sites()
    no_track = "" if study.genes else f" There is no gene track. {why_no_genes(study)}"
    for text, own in wanted.items():
        bounds = _numbered(text, stored, study) if own is None else wanted_bounds(own, study, FLANK, run.findings)
        if len(bounds) > _MOST_PLOTS:
            raise DataError(f"--locus {text} has {len(bounds):,} regions, and a page holds {_MOST_PLOTS}. Give fewer.")
        for first, last in bounds.tolist():
            where = f"{place_name(first)}-{last & MAX_POSITION}"
            if len(rows := np.flatnonzero((sites >= first) & (sites <= last) & ~np.isnan(log_p))) == 0:
                raise DataError(f"{study.sumstats.label} has no variant at {where}, so {text} cannot be drawn.")
            lead = _lead(text, stored, study, rows, log_p)
            label = where if len(bounds) > 1 else f"locus {text}" if own is None else text
            window, sets = (first & MAX_POSITION, last & MAX_POSITION), _sets(stored, options.trait, study, first, last)
            shown = Shown(study, rows, log_p[rows], lead, window, f"{name}: {label}", threshold, None, sets)
            plot_name = f"locus-{label.removeprefix('locus ')}".replace(":", "_")
            yield Plot(plot_name, f"{name}, at {where}.{no_track}", regional_figure(shown, _WIDTH))
    if no_track:  # a figure's own file has no caption
        run.findings.add(Code.LOW_COVERAGE, no_track.strip(), Severity.WARNING)


def _study(run: Run, options: ReportOptions, path: str, stored: StoredRun | None) -> Study:
    """With the panel and the genes of a folder's own run, where those are still to be found."""
    reading, ld_ref, genes = options.reading, options.ld_ref, options.genes
    if stored is not None:
        path, reading = stored.statistics(reading)
        logged = {key: own for key, own in stored.record.options.items() if isinstance(own, str) and _exists(own)}
        if not options.ref and not ld_ref:
            options = replace(options, ref=logged.get("ref"), chain=options.chain or logged.get("chain"))
            ld_ref = None if options.ref else logged.get("ld_ref")
        genes = genes or logged.get("genes")
    references = open_references(run, options, ld_ref, genes, wants_genes=True)
    study = read(run, open_sumstats(path, reading, run.findings), [])
    require_one_trait(study.sumstats, "--locus")
    study = placed_by_builtin(run, place(run, study, references, "The others are grey in the plots."))
    if not study.variants.placed.any():
        raise DataError(
            f"{study.sumstats.label} has no positions, so no locus can be drawn. Give --ref or --ld-ref to place its "
            "variants by their IDs, or name its columns with --chrom-col and --pos-col."
        )
    return with_genes(run, study, references)


def _exists(pattern: str) -> bool:
    return bool(pattern) and bool(glob(escape(pattern).replace("{chr}", "*") + "*"))


def _site_of(row: dict[str, str], column: str, study: Study) -> int:
    code = chromosome_code(row["chrom"])
    code = code if code in study.variants.chrom else int(as_human(np.array([code]))[0])
    return (code << 32) + int(row[column])


def _row_numbered(text: str, stored: StoredRun | None) -> dict[str, str]:
    if stored is None:
        raise DataError(f"--locus {text}: only a folder from discover or finemap has numbers. Give a gene or a region.")
    table, column = (LOCI, "locus") if stored.record.command == "discover" else ("regions.tsv", "region")
    rows = rows_in(stored.folder, table)
    if found := [row for row in rows if int(row[column]) == int(text)]:
        return found[0]
    raise DataError(f"{os.path.join(stored.folder, table)} has no {column} {text}: it has {len(rows):,}.")


def _numbered(text: str, stored: StoredRun | None, study: Study) -> Array:
    row = _row_numbered(text, stored)
    first, last = _site_of(row, "start", study), _site_of(row, "end", study)
    if "pos" in row:
        lead = _site_of(row, "pos", study)
        first, last = min(first, lead - min(FLANK, int(row["pos"]) - 1)), max(last, lead + FLANK)
    return np.array([[first, last]])


def _lead(text: str, stored: StoredRun | None, study: Study, rows: Array, log_p: Array) -> int:
    """The variant that was named, or a numbered locus's own lead, or else the strongest."""
    if not text.isdecimal():
        chosen = rows[rows == row_named(text, study)]
    else:
        chosen = rows[study.variants.pos[rows] == int(_row_numbered(text, stored).get("pos", 0))]
    chosen = chosen if len(chosen) else rows
    return int(chosen[np.argmin(log_p[chosen])])


def _sets(stored: StoredRun | None, trait: str | None, study: Study, first: int, last: int) -> list[ShownSet]:
    if stored is None:
        return []
    signals = {
        row["signal"]: [flag for flag in row["flags"].split(",") if flag in DOUBTS]
        for row in rows_in(stored.folder, "signals.tsv")
        if first & MAX_POSITION <= int(row["pos"]) <= last & MAX_POSITION
        and first <= _site_of(row, "pos", study) <= last
        and (trait is None or is_called(row.get("trait", trait), trait))
    }
    members = (row for row in rows_in(stored.folder, "credible_sets.tsv") if row["signal"] in signals)
    sets = []
    for number, rows in groupby(members, lambda row: row["signal"]):
        pos, pip = np.array([[row["pos"], row["pip"]] for row in rows], float).T
        sets.append(ShownSet(int(number), pos, pip, signals[number]))
    return sets
