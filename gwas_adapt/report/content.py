"""What the report says about one result file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.genes import Genes
from gwas_adapt.io.output.results import NEGLOG_SUFFIX
from gwas_adapt.io.sumstats.decisions import Decisions, decision_columns, read_decisions, reject_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.loci.claims import Comparison, by_distance
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most, p_text

BASELINE_TITLES = {"holm": "Holm", "bh": "BH"}
_ADJUSTED_COLUMNS = {"camt_fwer": "camt_fwer_p", "camt_fdr": "camt_fdr_q", "locfdr_n": "locfdr_n_q"}
_RATE_TITLES = {"FDR": "FDR among variants", "mFDR": "FDR among variants", "locus FDR": "FDR among loci"}
_TOP_HITS = 15


@dataclass(frozen=True)
class Method:
    decisions: Decisions
    adjusted: Array | None  # for each row, the least level at which it is rejected
    run: dict[str, Any] | None  # from the log
    conventional: Array  # which rows pass the flat threshold
    comparison: Comparison  # with those rows. A row with no position is a locus of its own

    @property
    def title(self) -> str:
        return self.decisions.method.replace("_", "-")

    @property
    def baseline_title(self) -> str:
        return BASELINE_TITLES[self.decisions.baseline]

    @property
    def threshold(self) -> float | None:
        """The flat threshold whose error rate the run spent, if it had one."""
        return self.run["options"].get("threshold") if self.run else None

    @property
    def error_rate(self) -> str:
        if self.run is None:
            return "unknown"
        guarantee = self.run["guarantee"]
        if guarantee["error_rate"] is None:
            return "none promised"
        if self.threshold:
            return f"that of p < {p_text(self.threshold, 6)}"
        if self.run["options"].get("base", "none").lower() != "none":
            return f"its base's, and {guarantee['level']:.2g} for runs"
        return f"{_RATE_TITLES.get(guarantee['error_rate'], guarantee['error_rate'])} {guarantee['level']:.2g}"

    @property
    def vouches_for_loci(self) -> bool:
        return self.run is not None and self.run["guarantee"]["error_rate"] in ("FWER", "locus FDR")

    def raised_by(self, places: list[str]) -> list[str]:
        known = {lead["place"]: lead["raised_by"] for lead in self.run["fit"].get("leads", [])} if self.run else {}
        return [", ".join(known.get(place, [])) for place in places]


@dataclass(frozen=True)
class Trait:
    name: str
    sumstats: Sumstats
    methods: list[Method]
    genes: Genes | None
    threshold: float  # the flat one that the methods are compared with

    @property
    def flat_title(self) -> str:
        return f"p < {p_text(self.threshold, 6)}"

    def top_hits(self) -> Array:
        """The leads of the strongest loci of any method."""
        log_p, variants = self.sumstats.log_p, self.sumstats.variants
        rows = np.unique(np.concatenate([method.comparison.loci.lead_rows for method in self.methods]))
        return np.asarray(rows[by_distance(log_p, variants.chrom, variants.pos)(rows).leads[:_TOP_HITS]])

    def places(self, rows: Array) -> list[str]:
        variants = self.sumstats.variants.take(rows)
        pairs = zip(variants.chrom.tolist(), variants.pos, strict=True)
        return [f"{chromosome_name(chrom)}:{pos}" if pos else "NA" for chrom, pos in pairs]


def _adjusted_column(file: SumstatsFile, method: str) -> int | None:
    name = _ADJUSTED_COLUMNS.get(method)
    return file.header.first([name, name + NEGLOG_SUFFIX]) if name else None


def columns_needed(file: SumstatsFile) -> list[int]:
    rejects = reject_columns(file)
    if not rejects:
        raise DataError(f"{file.table.label} has no *_reject column. Run one of the methods on it first.")
    adjusted = (_adjusted_column(file, method) for method in rejects)
    return [*decision_columns(file), *(column for column in adjusted if column is not None)]


def _read_adjusted(sumstats: Sumstats, method: str) -> Array | None:
    if (column := _adjusted_column(sumstats.file, method)) is None:
        return None

    def parse(batch: Batch) -> Array:
        values = parse_numbers(batch, column)
        return np.exp(-LN10 * values) if batch.names[column].lower().endswith(NEGLOG_SUFFIX) else values

    return sumstats.by_row(parse)


def gather_trait(name: str, sumstats: Sumstats, genes: Genes | None, warnings: list[str]) -> Trait:
    runs = {run["command"].replace("-", "_"): run for run in sumstats.file.earlier_runs}
    threshold = runs.get("camt_fwer", {"options": {}})["options"].get("threshold") or GENOME_WIDE
    methods, places = [], (sumstats.variants.chrom, sumstats.variants.pos)
    for decisions in read_decisions(sumstats, None):
        run = runs.get(decisions.method)
        # A log left from another run, or a table filtered since, must not lend its guarantee.
        if run is None or (run["counts"]["rejected"], run["counts"]["rows"]) != (
            count(decisions.reject),
            len(sumstats),
        ):
            warnings.append(f"{sumstats.file.table.label} has no matching run log for {decisions.method}.")
            run = None
        usual = at_most(decisions.log_p, threshold)
        comparison = Comparison.by_distance(decisions.claim, usual, sumstats.log_p, *places)
        methods.append(Method(decisions, _read_adjusted(sumstats, decisions.method), run, usual, comparison))
    if genes:
        genes.check_covers(sumstats.variants, sumstats.file.table.label)
    return Trait(name, sumstats, methods, genes, threshold)
