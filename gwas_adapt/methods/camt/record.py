"""The `fit` entry of the run log, for both CAMT methods."""

from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import numpy as np

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.findings import Code, Severity
from gwas_adapt.ld.clumping import leads_by_distance
from gwas_adapt.limits import DISTANCE_WINDOW_KB, GENOME_WIDE
from gwas_adapt.methods.calibration.theta import CalibrationRecord
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.weights.crossfit import CrossFit, FoldFit
from gwas_adapt.methods.checks.inflation import Inflation
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.methods.folds import rows_in
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.methods.related.residuals import RelatedRecord

INTERCEPT = "(intercept)"
_PROFILED_COVARIATES = 4
_PROFILE_BINS = 10
_EXPLAINED_LEADS = 1000
_REASONS = 3
_LEAST_REASON = 0.05  # in log odds


class FoldRecord(TypedDict):
    rows: int
    training_rows: int
    penalty: float | None
    held_out_gain: float
    sharpness: float | None
    converged: bool
    iterations: int
    remaining_gain: float


class Profile(TypedDict):
    value: list[float] | list[str]
    pi0: list[float]


class LeadRecord(TypedDict):
    row: NotRequired[int]  # in Python
    place: NotRequired[str]  # in the log, where it stays true however the table is sorted
    raised_by: list[str]


class CamtFit(Inflation):
    """It has the same keys in every mode."""

    mode: str
    converged: bool
    iterations: int
    log_likelihood: float | None
    held_out_gain: float | None
    folds: list[FoldRecord]
    coefficients: dict[str, dict[str, float]]
    dropped_covariates: dict[str, str]
    unannotated: int
    calibration: CalibrationRecord | None
    related: list[RelatedRecord]
    mean_pi0: float
    profiles: dict[str, Profile]
    leads: list[LeadRecord]
    null_variance: float
    sensitivity: dict[str, int] | None  # these two only for a list of new loci
    new_loci_by_variance: dict[str, int] | None


@dataclass(frozen=True)
class Training:
    """How the prior was learnt. The defaults are those of a run that learnt nothing."""

    coefficients: Array | None = None  # a row for each predictor
    has_weights: bool = False  # whether the covariates were given any say
    converged: bool = True
    iterations: int = 0
    log_likelihood: float | None = None
    held_out_gain: float | None = None
    folds: list[FoldRecord] = field(default_factory=list)
    unannotated: int | None = None


def cross_training(problem: Problem, cross: CrossFit, predictors: int) -> Training:
    fits = [fit for fit in cross.fits if fit.fold.placed]
    flat_folds = sum(fit.penalty is None for fit in fits)
    if problem.uses.any() and flat_folds > len(fits) / 2:
        message = (
            f"The covariates did not help on held-out data in {flat_folds} of {len(fits)} folds: flat weights there."
        )
        problem.findings.add(Code.FLAT_WEIGHTS, message, Severity.NOTE)
    return Training(
        coefficients=np.mean([fit.optimum.parameters for fit in fits], axis=0)[:predictors],
        has_weights=flat_folds < len(fits),
        converged=all(fit.optimum.converged for fit in fits),
        iterations=sum(fit.optimum.iterations for fit in fits),
        held_out_gain=sum(fit.held_out_gain for fit in fits),
        folds=[_fold_record(fit) for fit in cross.fits],
        unannotated=int(np.count_nonzero(~cross.annotated)),
    )


def _fold_record(fit: FoldFit) -> FoldRecord:
    return FoldRecord(
        rows=rows_in(fit.fold.held_out),
        training_rows=rows_in(fit.fold.training),
        penalty=fit.penalty,
        held_out_gain=fit.held_out_gain,
        sharpness=None if fit.penalty is None else fit.shape.power,
        converged=fit.optimum.converged,
        iterations=fit.optimum.iterations,
        remaining_gain=fit.optimum.remaining_gain,
    )


def fit_record(
    problem: Problem, training: Training, pi0: Array, calibration: CalibrationRecord | None, leads: list[LeadRecord]
) -> CamtFit:
    design = problem.design
    by_predictor: dict[str, dict[str, float]] = {"pi0": {}, "k": {}}
    if training.coefficients is not None:
        for named, row, used in zip(by_predictor.values(), training.coefficients, problem.uses, strict=False):
            named[INTERCEPT] = float(row[0])
            named.update({name: float(b) for name, b, on in zip(design.names, row[1:], used, strict=True) if on})
    if not training.converged:
        message = "The fit stopped before it converged. That can cost power; try fewer covariates."
        problem.findings.add(Code.NOT_CONVERGED, message)
    return {
        "mode": problem.mode,
        "converged": training.converged,
        "iterations": training.iterations,
        "log_likelihood": training.log_likelihood,
        "held_out_gain": training.held_out_gain,
        "folds": training.folds,
        "coefficients": by_predictor,
        "dropped_covariates": design.dropped,
        "unannotated": design.unannotated() if training.unannotated is None else training.unannotated,
        **problem.inflation,
        "calibration": calibration,
        "related": [residual.record for residual in problem.residuals],
        "mean_pi0": float(pi0.mean()),
        "profiles": {} if training.coefficients is None else _profiles(design, training.coefficients, pi0),
        "leads": leads,
        "null_variance": problem.null.variance,
        "sensitivity": None,
        "new_loci_by_variance": None,
    }


def record_sensitivity(fit: CamtFit, by_variance: dict[str, int]) -> None:
    fit["sensitivity"] = {variance: by_variance[variance] for variance in ("1.1", "1.2")}
    fit["new_loci_by_variance"] = by_variance


def _profiles(design: Design, coefficients: Array, pi0: Array) -> dict[str, Profile]:
    """Mean pi0 along each of the strongest covariates, for the report."""
    strength: dict[str, float] = {}
    for source, size in zip(design.sources, np.sum(coefficients[:, 1:] ** 2, axis=0), strict=True):
        strength[source] = strength.get(source, 0.0) + size
    strongest = sorted(filter(strength.get, strength), key=lambda name: -strength[name])[:_PROFILED_COVARIATES]
    profiles = {}
    for name in strongest:
        present = ~np.isnan(design.samples[name])
        values = design.samples[name][present]
        prior = pi0[:: design.sample_stride][present]
        edges = np.unique(values)
        if len(edges) > _PROFILE_BINS and name not in design.levels:
            edges = np.unique(np.quantile(values, np.arange(1, _PROFILE_BINS + 1) / _PROFILE_BINS))
        _, bins, counts = np.unique(np.searchsorted(edges, values), return_inverse=True, return_counts=True)
        centres = (np.bincount(bins, values) / counts).tolist()
        if name in design.levels:
            centres = [design.levels[name][round(centre)] for centre in centres]
        profiles[name] = Profile(value=centres, pi0=(np.bincount(bins, prior) / counts).tolist())
    return profiles


def explain_leads(problem: Problem, training: Training, rejected: Array, score: Array) -> list[LeadRecord]:
    """For the leads that 5e-8 misses, the covariates that raised their odds of signal most.

    `score` ranks the `rejected` rows.
    """
    if training.coefficients is None or not problem.uses.any() or not problem.has_places:
        return []
    sites = sites_of(problem.chrom[rejected], problem.pos[rejected])
    leads = rejected[np.unique(leads_by_distance(score, sites, 1000 * DISTANCE_WINDOW_KB))]
    leads = leads[~at_most(problem.file_log_p[leads], GENOME_WIDE)]
    leads = leads[np.argsort(problem.log_p[leads], kind="stable")[:_EXPLAINED_LEADS]]
    design = problem.design
    by_column = -training.coefficients[0, 1:, None] * design.matrix(leads)
    by_term = np.array([by_column[place].sum(axis=0) for _, place in design.placed_terms()])
    rows = leads if problem.tested.rows is None else problem.tested.rows[leads]
    records = []
    for row, raised in zip(rows.tolist(), by_term.T, strict=True):
        largest = [term for term in np.argsort(-raised)[:_REASONS] if raised[term] > _LEAST_REASON]
        records.append(LeadRecord(row=row, raised_by=[design.terms[term].source for term in largest]))
    return records
