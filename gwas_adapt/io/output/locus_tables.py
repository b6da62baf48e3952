"""The rows of clump-summary's two tables."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.numbers import format_logs_alike
from gwas_adapt.methods.loci.claims import Comparison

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
)


GENE_COLUMNS = ("gene", "gene_distance")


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
