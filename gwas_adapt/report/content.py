"""What the report says about one result file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.output.results import NEGLOG_SUFFIX
from gwas_adapt.io.sumstats.decisions import Decisions, read_decisions, reject_columns
from gwas_adapt.io.sumstats.read import Sumstats, SumstatsFile
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.clump import DISTANCE_WINDOW_KB

BASELINE_TITLES = {"holm": "Holm", "bh": "BH"}
_ADJUSTED_COLUMNS = {"camt_fwer": "camt_fwer_p", "camt_fdr": "camt_fdr_q", "locfdr_n": "locfdr_n_q"}
_TOP_HITS = 15


@dataclass(frozen=True)
class Method:
    decisions: Decisions
    adjusted: Array | None  # for each row, the least level at which it is rejected
    run: dict[str, Any] | None  # from the log

    @property
    def title(self) -> str:
        return self.decisions.method.replace("_", "-")

    @property
    def baseline_title(self) -> str:
        return BASELINE_TITLES[self.decisions.baseline]

    @property
    def gained(self) -> Array:
        return np.asarray(self.decisions.reject & ~self.decisions.baseline_reject)

    @property
    def lost(self) -> Array:
        return np.asarray(self.decisions.baseline_reject & ~self.decisions.reject)


@dataclass(frozen=True)
class Trait:
    name: str
    sumstats: Sumstats
    methods: list[Method]

    def top_hits(self, among: Array) -> Array:
        """The strongest rows of a mask, one for each region."""
        variants, log_p, rows = self.sumstats.variants, self.sumstats.log_p, np.flatnonzero(among)
        top: list[int] = []
        while len(rows) and len(top) < _TOP_HITS:
            top.append(best := rows[np.argmin(log_p[rows])])
            near = np.abs(variants.pos[rows] - variants.pos[best]) < 1000 * DISTANCE_WINDOW_KB
            rows = rows[
                ~(near & (variants.chrom[rows] == variants.chrom[best]) & (variants.pos[best] > 0)) & (rows != best)
            ]
        return np.array(top, int)

    def places(self, rows: Array) -> list[str]:
        variants = self.sumstats.variants.take(rows)
        return [
            f"{chromosome_name(c)}:{p:,}" if p else "NA"
            for c, p in zip(variants.chrom.tolist(), variants.pos, strict=True)
        ]


def _adjusted_column(file: SumstatsFile, method: str) -> int | None:
    name = _ADJUSTED_COLUMNS.get(method)
    return file.header.first([name, name + NEGLOG_SUFFIX]) if name else None


def columns_needed(file: SumstatsFile) -> list[int]:
    rejects = reject_columns(file)
    if not rejects:
        raise DataError(f"{file.table.label} has no *_reject column. Run one of the methods on it first.")
    adjusted = (_adjusted_column(file, method) for method in rejects)
    return [*rejects.values(), *(column for column in adjusted if column is not None)]


def _read_adjusted(sumstats: Sumstats, method: str) -> Array | None:
    if (column := _adjusted_column(sumstats.file, method)) is None:
        return None

    def parse(batch: Batch) -> Array:
        values = parse_numbers(batch, column)
        return np.exp(-LN10 * values) if batch.names[column].lower().endswith(NEGLOG_SUFFIX) else values

    return sumstats.by_row(parse)


def gather_trait(name: str, sumstats: Sumstats, warnings: list[str]) -> Trait:
    runs = {run["command"].replace("-", "_"): run for run in sumstats.file.earlier_runs}
    methods = []
    for decisions in read_decisions(sumstats, None):
        run = runs.get(decisions.method)
        # A log left from another run, or a table filtered since, must not lend its guarantee.
        if run is None or (run["counts"]["rejected"], run["counts"]["rows"]) != (
            count(decisions.reject),
            len(sumstats),
        ):
            warnings.append(f"{sumstats.file.table.label} has no matching run log for {decisions.method}.")
            run = None
        methods.append(Method(decisions, _read_adjusted(sumstats, decisions.method), run))
    return Trait(name, sumstats, methods)
