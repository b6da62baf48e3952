"""From result files to the two tables of clump-summary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.write import output_format, trait_names, write_rows
from gwas_adapt.io.sumstats.decisions import (
    decision_columns,
)
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.numbers import format_logs_alike
from gwas_adapt.limits import DISTANCE_WINDOW_KB, LD_WINDOW_KB
from gwas_adapt.methods.guarantees import earned, promise
from gwas_adapt.methods.loci.claims import Comparison
from gwas_adapt.run.run import Run
from gwas_adapt.single.clumps import Selection, compare, selections_in
from gwas_adapt.single.options import ClumpSummaryOptions
from gwas_adapt.study.history import inherit_guarantee
from gwas_adapt.study.inputs import References, open_references
from gwas_adapt.study.make import read_result
from gwas_adapt.study.place import with_genes

_NO_PROMISE = (
    "These are clumps, as PLINK forms them. Their number has no guarantee, unless camt-fdr formed them as loci."
)
SUMMARY_COLUMNS = (
    "trait",
    "method",
    "variants",
    "loci",
    "baseline",
    "gain_percent",
    "novel_loci",
    "lost_loci",
)
LOCUS_COLUMNS = (
    "trait",
    "method",
    "lead_id",
    "chrom",
    "pos",
    "p",
    "start",
    "end",
    "variants",
    "novel",
    "in_panel",
    "gene",
    "gene_distance",
)


class _BaselineRecord(TypedDict):
    baseline: str
    variants: int
    loci: int


@dataclass(frozen=True)
class _Trait:
    name: str
    summary: list[tuple[object, ...]]
    loci: list[tuple[object, ...]]
    baselines: dict[str, _BaselineRecord]
    lines: list[tuple[str, str]]  # for the terminal


def run_clump_summary(run: Run, options: ClumpSummaryOptions) -> dict[str, str]:
    """Returns the terminal's lines."""
    paths = options.results
    if any(output_format(target) != "tsv" for target in (options.target, options.loci or "")):
        raise OptionError("clump-summary writes TSV. Name its outputs .tsv or .tsv.gz.")
    run.outputs.claim(options.loci)
    references = open_references(run, options, options.ld_ref, options.genes, bool(options.loci))
    panel = references.panel
    genes = references.genes
    kb = options.kb or (LD_WINDOW_KB if panel else DISTANCE_WINDOW_KB)
    if panel is None:
        run.findings.add(Code.NO_PANEL, f"There is no --ld-ref, so loci are by distance alone ({kb:g} kb).")
    if genes and not options.loci:
        message = "Genes are named in the table of loci, and none was asked for. Add --loci FILE."
        run.findings.add(Code.OPTION_UNUSED, message)
    traits = [
        _trait(run, options, references, path, name) for path, name in zip(paths, trait_names(paths), strict=True)
    ]
    summary = [row for trait in traits for row in trait.summary]
    loci = [row for trait in traits for row in trait.loci]
    write_rows(run.outputs, options.target, [SUMMARY_COLUMNS, *summary])
    if options.loci:
        write_rows(run.outputs, options.loci, [LOCUS_COLUMNS, *loci])
    run.log.baselines = {trait.name: trait.baselines for trait in traits}
    run.log.fit = {"by": "ld" if panel else "distance", "r2": options.r2 if panel else None, "kb": kb}
    run.log.guarantee = earned(promise(None, None, False, _NO_PROMISE), run.findings)
    return dict(line for trait in traits for line in trait.lines)


def _trait(run: Run, options: ClumpSummaryOptions, references: References, path: str, name: str) -> _Trait:
    file = open_sumstats(path, options.reading, run.findings)
    study = read_result(run, options, file, [] if options.p_threshold else decision_columns(file), references)
    inherit_guarantee(file, None, run.findings)
    selections = selections_in(study, options)
    with run.stage("clump", f"Clump {name}"):
        study, comparisons = compare(run, options, study, selections, references)
    study = with_genes(run, study, references)
    trait = _Trait(name, [], [], {}, [])
    for selection, comparison in zip(selections, comparisons, strict=True):
        trait.summary.append(summary_row(name, selection.method, selection.baseline, comparison, selection.is_void))
        trait.lines.append(_line(name, selection, comparison))
        columns = locus_columns(comparison, study.sumstats)
        columns += study.nearest_genes(comparison.loci.lead_rows)
        trait.loci.extend((name, selection.method, *row) for row in zip(*columns, strict=True))
        trait.baselines[selection.method] = _BaselineRecord(
            baseline=selection.baseline, variants=len(comparison.baseline.rows), loci=comparison.before
        )
    return trait


def _line(trait: str, selection: Selection, comparison: Comparison) -> tuple[str, str]:
    name = f"{trait}: {selection.method}"
    if selection.is_void:
        name += ", which has no error rate"
    elif selection.baseline != selection.method:
        name += ", in its own loci" if comparison.is_in_loci else ""
        name += f", against {comparison.before:,} by {selection.baseline}"
    return name, f"{len(comparison.loci):,} ({len(comparison.loci.rows):,})"


def summary_row(trait: str, method: str, baseline: str, comparison: Comparison, is_void: bool) -> tuple[object, ...]:
    found, before = len(comparison.loci), comparison.before
    gain = "NA" if is_void or (found and not before) else f"{100 * (found - before) / max(before, 1):.2f}"
    novel, lost = int(comparison.new.sum()), int(comparison.lost.sum())
    return trait, method, len(comparison.loci.rows), found, baseline, gain, novel, lost


def locus_columns(comparison: Comparison, sumstats: Sumstats) -> list[Sequence[object] | Array]:
    """Those after the trait and the method."""
    loci, pos = comparison.loci.clumps, sumstats.variants.pos[comparison.loci.rows]
    start, end = pos.copy(), pos.copy()
    np.minimum.at(start, loci.lead_of, pos)
    np.maximum.at(end, loci.lead_of, pos)
    leads = comparison.loci.lead_rows
    chroms = zip(sumstats.cells("chrom", leads), sumstats.variants.chrom[leads].tolist(), strict=True)
    return [
        sumstats.cells("id", leads),
        [typed if typed != "NA" else chromosome_name(code) for typed, code in chroms],
        [place or "NA" for place in pos[loci.leads]],
        format_logs_alike(sumstats.log_p[leads]),
        [place or "NA" for place in start[loci.leads]],
        [place or "NA" for place in end[loci.leads]],
        np.bincount(loci.lead_of)[loci.leads],
        comparison.new.astype(int),
        loci.in_panel[loci.leads].astype(int),
    ]
