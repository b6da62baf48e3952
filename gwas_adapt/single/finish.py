"""The last step of every method: write the table, and log what it added to its own baseline."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.findings import Finding, Findings, Severity
from gwas_adapt.io.output.results import NewColumn, ResultTable
from gwas_adapt.io.output.write import output_format, write_result
from gwas_adapt.io.sumstats.decisions import BASELINES
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.catalogue import Method
from gwas_adapt.methods.checks.inflation import Inflation
from gwas_adapt.methods.guarantees import (
    Guarantee,
)
from gwas_adapt.methods.loci.definition import (
    Loci,
    LocusRule,
    in_genomic_order,
    leads_first,
    reach_in_bases,
    within_reach,
)
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.report.wording import BASELINE_TITLES
from gwas_adapt.run.log import Added
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import MethodOptions
from gwas_adapt.study.fragile import column_with_fragile, doubt_fragile_discoveries, rows_with_fragile
from gwas_adapt.study.history import warn_if_not_handed_on
from gwas_adapt.study.loci import find_loci, locus_rule_for
from gwas_adapt.study.logged import adopt_findings, counts_of, final_guarantee, fit_for_log
from gwas_adapt.study.study import Study


@dataclass(frozen=True)
class Baseline:
    """The plain procedure that a method sets out to beat."""

    title: str
    reject: Array  # for the study's tested rows

    @classmethod
    def of(cls, method: Method, study: Study, level: float) -> "Baseline":
        return cls(BASELINE_TITLES[method.baseline], BASELINES[method.baseline](study.null_log_p, level))


def added_to(baseline: Baseline, study: Study, reject: Array, loci: Loci | None, reach: int) -> Added:
    """`reject` follows the table. A locus is added if the baseline has no discovery in it or near its lead."""
    by_baseline = scatter(baseline.reject, study.rows, len(study), False)
    by_baseline[study.fragile] = reject[study.fragile]  # no method decides on these
    added = Added(baseline=baseline.title, variants=count(reject & ~by_baseline), loci=None)
    if loci is not None:
        sites = study.variants.sites()
        theirs = in_genomic_order(np.flatnonzero(by_baseline), sites)
        is_near = within_reach(sites[loci.leads], sites[theirs], study.log_p[theirs], reach) >= 0
        added["loci"] = count(loci.holding(reject) & ~loci.holding(by_baseline) & ~is_near)
    return added


class MethodResult(Protocol):
    @property
    def reject(self) -> Array: ...
    @property
    def baselines(self) -> dict[str, int]: ...
    @property
    def fit(self) -> Inflation: ...
    @property
    def guarantee(self) -> Guarantee: ...
    @property
    def findings(self) -> tuple[Finding, ...]: ...


@dataclass(frozen=True, kw_only=True)
class Outcome:
    method: Method
    level: float
    result: MethodResult
    columns: list[NewColumn]  # all but the decisions
    baseline: Baseline | None  # None if it is the conventional threshold, or if there is none
    threshold: float = GENOME_WIDE  # the conventional one
    fragile_threshold: float = GENOME_WIDE  # what a fragile variant must pass
    kb: float | None = None
    locus_rule: LocusRule | None = None  # if the method needed it beforehand

    def all_columns(self, study: Study) -> list[NewColumn]:
        """With the decisions last, and for `rows_with_fragile`."""
        columns = [*self.columns, NewColumn.called(self.method.decision.name, self.result.reject)]
        return [column_with_fragile(study, column, self.fragile_threshold, self.level) for column in columns]


class Relabel(Protocol):
    """Lets a method that forms its own loci number them again, once the fragile variants and the loci are known."""

    def __call__(self, rows: Array, columns: list[NewColumn], loci: Loci) -> list[NewColumn]: ...


def finish(
    run: Run,
    options: MethodOptions,
    study: Study,
    outcome: Outcome,
    before: Iterable[NewColumn] = (),
    relabel: Relabel | None = None,
) -> None:
    """`before` are columns for every row of the table, which go before the method's."""
    sumstats = study.sumstats
    result = outcome.result
    adopt_findings(run, study, result.findings, result.guarantee)
    rows = rows_with_fragile(study)
    columns = outcome.all_columns(study)
    reject = scatter(columns[-1].values, rows, len(sumstats), False)
    doubt_fragile_discoveries(study, np.flatnonzero(reject), run.findings)

    log_p = study.log_p
    loci = None
    if sumstats.variants.placed.any():
        lead = next((column.values for column in columns if column.name in outcome.method.unit_columns[1:]), None)
        score = None if lead is None else leads_first(log_p, rows[lead > 0])
        rule = outcome.locus_rule or _rule_for_counting(run, study, outcome)
        loci = find_loci(run, study, reject, rule, score)
        columns = relabel(rows, columns, loci) if relabel else columns
    added = [replace(column, values=column.values[rows]) for column in before]
    with run.stage("write", "Write the table"):
        alleles = study.ld.reference_alleles if study.ld else None
        table = ResultTable(sumstats, rows, [*added, *columns], alleles, study.builds.study)
        write_result(run.outputs, options.target, table, run.findings)
    deflation = study.confounding.factor
    flags = [*([f"--deflate {deflation:.4g}"] if deflation > 1 else []), *study.filter_flags]
    counts_from_zero = bool(sumstats.file.roles.position_shift) and output_format(options.target) != "vcf"
    warn_if_not_handed_on(options, flags, counts_from_zero, run.findings)

    log = run.log
    log.counts = counts_of(study, len(rows), count(reject))
    log.counts["loci"] = None if loci is None else loci.counts(reject)
    if outcome.baseline is not None:
        log.counts["added"] = added_to(outcome.baseline, study, reject, loci, reach_in_bases(outcome.kb))
    log.baselines = result.baselines | {"conventional": count(at_most(log_p, outcome.threshold))}
    log.fit = fit_for_log(run, study, result.fit, loci, outcome.threshold)
    log.guarantee = final_guarantee(run, study, result.guarantee)


def _rule_for_counting(run: Run, study: Study, outcome: Outcome) -> LocusRule:
    """The method's rate does not rest on how its loci are counted, so what that shows is no evidence for a check."""
    of_the_count = Findings()
    rule = locus_rule_for(study, outcome.threshold, outcome.kb, of_the_count)
    # A method with no --kb has no cure to offer.
    run.findings.extend(replace(finding, severity=Severity.NOTE) for finding in of_the_count)
    return rule
