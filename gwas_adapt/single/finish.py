"""The last step of every method: write the table, and fill in the log and the summary."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Protocol

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.findings import SELECTED_BY_P, Code, Finding, Findings, Severity
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.output.results import NewColumn, ResultTable
from gwas_adapt.io.output.write import output_format, write_result
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.catalogue import Method
from gwas_adapt.methods.checks.inflation import Inflation, lambda_gc
from gwas_adapt.methods.guarantees import (
    VALID_P,
    Guarantee,
    adopt_evidence,
    amended,
    deflated,
    settled,
    with_measured_null,
)
from gwas_adapt.methods.loci.definition import Loci, LocusRule, define_loci, leads_first, reach_in_bases
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most
from gwas_adapt.report.wording import sensitivity_sentence
from gwas_adapt.run.log import Counts, RunRecord
from gwas_adapt.run.run import Run
from gwas_adapt.single.gain import Baseline, added_to, summary_rows
from gwas_adapt.study.fragile import column_with_fragile, doubt_fragile_discoveries, rows_with_fragile
from gwas_adapt.study.history import warn_if_not_handed_on
from gwas_adapt.study.loci import locus_rule_for
from gwas_adapt.study.study import Study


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
    title: str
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
    run: Run, study: Study, outcome: Outcome, before: Iterable[NewColumn] = (), relabel: Relabel | None = None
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
        table = ResultTable(sumstats, rows, [*added, *columns], study.ld.reference_alleles if study.ld else None)
        write_result(run.outputs, run.target, table, run.findings)
    deflation = study.confounding.factor
    flags = [*([f"--deflate {deflation:.4g}"] if deflation > 1 else []), *study.filter_flags]
    warn_if_not_handed_on(run, flags, bool(sumstats.file.roles.position_shift) and output_format(run.target) != "vcf")

    log = run.log
    log.counts = counts_of(study, len(rows), count(reject))
    log.counts["loci"] = None if loci is None else loci.counts(reject)
    if outcome.baseline is not None:
        log.counts["added"] = added_to(outcome.baseline, study, reject, loci, reach_in_bases(outcome.kb))
    baselines = result.baselines | {"conventional": count(at_most(log_p, outcome.threshold))}
    log.baselines = baselines
    log.fit = fit_for_log(run, study, result.fit, loci)
    log.guarantee = final_guarantee(run, study, result.guarantee)
    remark_on_sensitivity(run)
    is_void = log.guarantee["status"] == "void"
    run.summary = outcome.title, summary_rows(outcome.method, log.counts, baselines, outcome.threshold, is_void)


def _rule_for_counting(run: Run, study: Study, outcome: Outcome) -> LocusRule:
    """The method's rate does not rest on how its loci are counted, so what that shows is no evidence for a check."""
    of_the_count = Findings()
    rule = locus_rule_for(study, outcome.threshold, outcome.kb, of_the_count)
    # A method with no --kb has no cure to offer.
    run.findings.extend(replace(finding, severity=Severity.NOTE) for finding in of_the_count)
    return rule


def adopt_findings(run: Run, study: Study, findings: Iterable[Finding], guarantee: Guarantee) -> None:
    """The regression has the last word on inflation, and a check that the study has made already is not said twice."""
    superseded = {finding.code for finding in run.findings if finding.severity is Severity.VOID}
    superseded.add(Code.UNCHECKED)
    findings = list(findings)
    if any(finding.code in SELECTED_BY_P for finding in (*run.findings, *findings)):
        superseded.add(Code.NOT_CONVERGED)  # no model fits such a file, and fewer covariates are no cure
    if study.confounding.null.is_measured or run.findings.has(Code.CONFOUNDING, *SELECTED_BY_P):
        superseded.add(Code.INFLATION)
    run.findings.extend(finding for finding in findings if finding.code not in superseded)
    adopt_evidence(guarantee, run.findings)


def find_loci(run: Run, study: Study, reject: Array, rule: LocusRule, score: Array | None) -> Loci:
    variants, log_p, threshold = study.variants, study.log_p, rule.threshold
    if unplaced := count((reject | at_most(log_p, threshold)) & ~variants.placed):
        message = f"{unplaced:,} of the discoveries have no chromosome or position, so they are in no locus."
        run.findings.add(Code.NO_POSITIONS, message)
    with run.stage("loci", "Form the loci"):
        return define_loci(log_p, variants.sites(), reject, rule, score)


def counts_of(study: Study, tested: int, rejected: int) -> Counts:
    return Counts(
        rows=len(study), tested=tested, rejected=rejected, untested=study.untested, fragile=len(study.fragile)
    )


def fit_for_log(run: Run, study: Study, fit: Inflation, loci: Loci | None) -> Mapping[str, object]:
    note = None if study.confounding.regression is not None else fit["inflation_note"]
    if note or run.findings.has(Code.INFLATION, Code.CONSERVATIVE):
        run.remarks.append(f"Lambda GC is {lambda_gc(study.log_p):.3f}. {note or ''}".strip())
    links = {} if loci is None else {place_name(site): place_name(partner) for site, partner in loci.links.items()}
    shoulders = {} if loci is None else {place_name(first): place_name(last) for first, last in loci.shoulders}
    no_new_loci = {"sensitivity": None, "new_loci_by_variance": None}
    return {
        **no_new_loci,
        **fit,
        **confounding_for_log(study),
        "inflation_note": note,
        "ld_links": links,
        "shoulders": shoulders,
    }


def confounding_for_log(study: Study) -> Mapping[str, object]:
    confounding = study.confounding
    return {
        "ld_regression": confounding.regression and asdict(confounding.regression),
        "deflation": confounding.deflation,
        "null_variance": confounding.null.variance,
    }


def final_guarantee(run: Run, study: Study, promised: Guarantee) -> Guarantee:
    if study.confounding.factor > 1:
        promised = deflated(promised, study.confounding.factor)
    if study.confounding.null.variance > 1 and VALID_P in promised["assumptions"]:  # the method was given corrected p
        promised = with_measured_null(promised, study.confounding.null.variance)
    if len(study.fragile):
        promised = amended(promised, "Fragile variants were held to the conventional threshold, outside this rate.")
    return settled(promised, run.findings)


def remark_on_sensitivity(run: Run) -> None:
    """Call once the log is complete."""
    record = RunRecord.from_json(run.log.as_json())
    if sentence := sensitivity_sentence(record.fit, record.guarantee):
        (run.remarks if run.headlines is None else run.headlines).insert(0, sentence)
