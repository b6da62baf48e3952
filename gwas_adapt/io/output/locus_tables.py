"""The rows of clump-summary's two tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.tables.numbers import format_logs
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.methods.clump import ClumpResult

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


def _unshared(rows: Array, loci: ClumpResult, other_rows: Array) -> Array:
    """For each locus, whether none of its variants is among `other_rows`."""
    return ~np.isin(loci.leads, loci.lead_of[np.isin(rows, other_rows)])


@dataclass(frozen=True)
class Comparison:
    """A method's loci and its baseline's. `rows` are the table's rows that were clumped."""

    method: str
    rows: Array
    loci: ClumpResult
    baseline: str
    baseline_rows: Array
    baseline_loci: ClumpResult

    @property
    def novel(self) -> Array:
        return _unshared(self.rows, self.loci, self.baseline_rows)

    @property
    def lost(self) -> Array:
        return _unshared(self.baseline_rows, self.baseline_loci, self.rows)

    def baseline_record(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline,
            "variants": len(self.baseline_rows),
            "loci": len(self.baseline_loci.leads),
        }


def summary_row(trait: str, comparison: Comparison) -> tuple[Any, ...]:
    found, before = len(comparison.loci.leads), len(comparison.baseline_loci.leads)
    gain = "NA" if found and not before else f"{100 * (found - before) / max(before, 1):.2f}"
    novel, lost = int(comparison.novel.sum()), int(comparison.lost.sum())
    return trait, comparison.method, len(comparison.rows), found, comparison.baseline, gain, novel, lost


def locus_rows(trait: str, comparison: Comparison, sumstats: Sumstats) -> list[tuple[Any, ...]]:
    loci, pos = comparison.loci, sumstats.variants.pos[comparison.rows]
    start, end = pos.copy(), pos.copy()
    np.minimum.at(start, loci.lead_of, pos)
    np.maximum.at(end, loci.lead_of, pos)
    leads = comparison.rows[loci.leads]
    chroms = zip(sumstats.cells("chrom", leads), sumstats.variants.chrom[leads].tolist(), strict=True)
    columns = (
        sumstats.cells("id", leads),
        [typed if typed != "NA" else chromosome_name(code) for typed, code in chroms],
        [place or "NA" for place in pos[loci.leads]],
        format_logs(sumstats.log_p[leads]).to_pylist(),
        [place or "NA" for place in start[loci.leads]],
        [place or "NA" for place in end[loci.leads]],
        np.bincount(loci.lead_of)[loci.leads],
        comparison.novel.astype(int),
        loci.in_panel[loci.leads].astype(int),
    )
    return [(trait, comparison.method, *row) for row in zip(*columns, strict=True)]
