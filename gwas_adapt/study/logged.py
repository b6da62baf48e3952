"""What the log says of a study, whichever analysis was made of it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import numpy as np

from gwas_adapt.arrays import scatter
from gwas_adapt.findings import Code, Finding, Severity
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.methods.baselines import count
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
from gwas_adapt.methods.ld_regression import RegressionRecord
from gwas_adapt.methods.loci.definition import Loci
from gwas_adapt.methods.pvalues import at_most, deflate
from gwas_adapt.run.log import Counts, NullRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.study import Study


def adopt_findings(run: Run, study: Study, findings: Iterable[Finding], guarantee: Guarantee) -> None:
    """The regression has the last word on inflation, and a check that the study has made already is not said twice."""
    superseded = {finding.code for finding in run.findings if finding.severity is Severity.VOID}
    superseded.add(Code.UNCHECKED)
    findings = list(findings)
    if any(finding.code is Code.FILTERED_BY_P for finding in (*run.findings, *findings)):
        superseded.add(Code.NOT_CONVERGED)  # no model fits such a file, and fewer covariates are no cure
    if study.confounding.null.is_measured or run.findings.has(Code.CONFOUNDING, Code.FILTERED_BY_P):
        superseded.add(Code.INFLATION)
    run.findings.extend(finding for finding in findings if finding.code not in superseded)
    adopt_evidence(guarantee, run.findings)


def counts_of(study: Study, tested: int, rejected: int) -> Counts:
    return Counts(
        rows=len(study), tested=tested, rejected=rejected, untested=study.untested, fragile=len(study.fragile)
    )


def fit_for_log(run: Run, study: Study, fit: Inflation, loci: Loci | None, threshold: float) -> Mapping[str, object]:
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
        "conventional_standing": None if loci is None else _standing(study, loci, threshold),
        "ld_links": links,
        "shoulders": shoulders,
        "libraries": [borrowing.record() for borrowing in study.borrowings],
    }


def _standing(study: Study, loci: Loci, threshold: float) -> int:
    """The conventional loci that still pass the threshold on the null's scale."""
    rows = loci.rows[~loci.is_new[loci.locus_of]]
    passes = at_most(deflate(study.log_p[rows], study.confounding.null.variances(rows)), threshold)
    return count(loci.holding(scatter(passes, rows, len(study), False)))


def confounding_for_log(study: Study) -> Mapping[str, object]:
    confounding, null = study.confounding, study.confounding.null
    regression = confounding.regression and asdict(confounding.regression)
    return {
        "ld_regression": regression and {key: regression[key] for key in RegressionRecord.__annotations__},
        "deflation": confounding.deflation,
        "null_variance": null.variance,
        "null": NullRecord(
            basis=null.basis,
            scores=confounding.scores_from,
            follows_n=null.follows_n,
            raised=list(confounding.raised),
            largest=float(np.max(null.variances())),
        ),
        "heritability": confounding.heritability,
    }


def final_guarantee(run: Run, study: Study, promised: Guarantee) -> Guarantee:
    if study.confounding.factor != 1:
        promised = deflated(promised, study.confounding.factor)
    if study.confounding.null.variance != 1 and VALID_P in promised["assumptions"]:  # the method was given corrected p
        promised = with_measured_null(promised, study.confounding.null.variance)
    if len(study.fragile):
        promised = amended(promised, "Fragile variants were held to the conventional threshold, outside this rate.")
    return settled(promised, run.findings)
