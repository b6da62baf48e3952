"""The `fit` entry of the run log, for both CAMT methods."""

from typing import Any

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.clumping import DISTANCE_WINDOW_KB, leads_by_distance
from gwas_adapt.methods.camt.crossfit import CrossFit
from gwas_adapt.methods.camt.design import Design
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most

_PROFILED_COVARIATES = 4
_PROFILE_BINS = 10
_EXPLAINED_LEADS, _REASONS = 1000, 3
_LEAST_REASON = 0.05  # in log odds


def describe_cross_fit(problem: Problem, cross: CrossFit) -> tuple[Array, dict[str, Any]]:
    """The folds' mean coefficients, and the entries that a cross fit adds to the record."""
    fits = [fit for fit in cross.fits if fit.fold.placed]
    if problem.uses.any() and (flat := sum(fit.penalty is None for fit in fits)) > len(fits) / 2:
        problem.warnings.append(
            f"The covariates did not help on held-out data in {flat} of {len(fits)} folds: flat weights there."
        )
    return np.mean([fit.optimum.parameters for fit in fits], axis=0), {
        "converged": all(fit.optimum.converged for fit in fits),
        "iterations": sum(fit.optimum.iterations for fit in fits),
        "unannotated": int(np.count_nonzero(~cross.annotated)),
        "held_out_gain": sum(fit.held_out_gain for fit in fits),
        "folds": [fit.record() for fit in cross.fits],
    }


def fit_record(problem: Problem, coefficients: Array | None, pi0: Array, details: dict[str, Any]) -> dict[str, Any]:
    """The `fit` entry of the run log, with the same keys in every mode."""
    design = problem.design
    by_predictor: dict[str, dict[str, float]] = {"pi0": {}, "k": {}}
    if coefficients is not None:
        for named, row, used in zip(by_predictor.values(), coefficients, problem.uses, strict=False):
            named["(intercept)"] = float(row[0])
            named.update({name: float(b) for name, b, on in zip(design.names, row[1:], used, strict=True) if on})
    record = {
        "mode": problem.mode,
        "converged": True,
        "iterations": 0,
        "log_likelihood": None,
        "held_out_gain": None,
        "folds": [],
        "coefficients": by_predictor,
        "dropped_covariates": design.dropped,
        "unannotated": 0 if "unannotated" in details else design.unannotated(),
        **problem.inflation.record(),
        "calibration": None,
        "related": [residual.record for residual in problem.residuals],
        "mean_pi0": float(pi0.mean()),
        "profiles": {} if coefficients is None else _profiles(design, coefficients, pi0),
    } | details
    if not record["converged"]:
        problem.warnings.append("The fit stopped before it converged. That can cost power; try fewer covariates.")
    return record


def _profiles(design: Design, coefficients: Array, pi0: Array) -> dict[str, dict[str, list[Any]]]:
    """Mean pi0 along each of the strongest covariates, for the report."""
    strength: dict[str, float] = {}
    for source, size in zip(design.sources, np.sum(coefficients[:, 1:] ** 2, axis=0), strict=True):
        strength[source] = strength.get(source, 0.0) + size
    profiles = {}
    for name in sorted(filter(strength.get, strength), key=lambda name: -strength[name])[:_PROFILED_COVARIATES]:
        present = ~np.isnan(design.samples[name])
        values, prior = design.samples[name][present], pi0[:: design.sample_stride][present]
        edges = np.unique(values)
        if len(edges) > _PROFILE_BINS and name not in design.levels:
            edges = np.unique(np.quantile(values, np.arange(1, _PROFILE_BINS + 1) / _PROFILE_BINS))
        _, bins, counts = np.unique(np.searchsorted(edges, values), return_inverse=True, return_counts=True)
        centres = (np.bincount(bins, values) / counts).tolist()
        profiles[name] = {
            "value": [design.levels[name][round(c)] for c in centres] if name in design.levels else centres,
            "pi0": (np.bincount(bins, prior) / counts).tolist(),
        }
    return profiles


def explain_leads(problem: Problem, coefficients: Array | None, rejected: Array, score: Array) -> list[dict[str, Any]]:
    """For the leads that 5e-8 misses, the covariates that raised their odds of signal most.

    `score` ranks the `rejected` rows.
    """
    if coefficients is None or not problem.uses.any() or not problem.has_places:
        return []
    leads = rejected[np.unique(leads_by_distance(score, problem.sites[rejected], 1000 * DISTANCE_WINDOW_KB))]
    leads = leads[~at_most(problem.log_p[leads], GENOME_WIDE)]
    leads = leads[np.argsort(problem.log_p[leads], kind="stable")[:_EXPLAINED_LEADS]]
    design = problem.design
    by_column = -coefficients[0, 1:, None] * design.matrix(leads)
    raised = np.array([by_column[place].sum(axis=0) for _, place in design.placed_terms()])
    rows = leads if problem.tested.rows is None else problem.tested.rows[leads]
    return [
        {
            "row": row,
            "raised_by": [design.terms[i].source for i in np.argsort(-own)[:_REASONS] if own[i] > _LEAST_REASON],
        }
        for row, own in zip(rows.tolist(), raised.T, strict=True)
    ]
