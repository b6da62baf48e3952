"""Covariate-adaptive control of the false discovery rate (Zhang and Chen, JASA 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, rows_where, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.ld.clumping import DISTANCE_WINDOW_KB
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.baselines import bh, bh_log_cutoff, count, storey_null_share
from gwas_adapt.methods.camt.crossfit import Weights, cross_fit
from gwas_adapt.methods.camt.folds import rows_in
from gwas_adapt.methods.camt.in_sample import fit_mixture
from gwas_adapt.methods.camt.mirror import paper_log_q, weighted_log_q
from gwas_adapt.methods.camt.mixture import (
    log_odds_at_one,
)
from gwas_adapt.methods.camt.problem import Problem, prepare
from gwas_adapt.methods.camt.record import describe_cross_fit, explain_leads, fit_record
from gwas_adapt.methods.camt.shares import null_weight
from gwas_adapt.methods.camt.sharpness import TUNING_LEVEL, locus_fdr_threshold
from gwas_adapt.methods.camt.weights import Shape, WeightRule
from gwas_adapt.methods.inputs import Frozen, as_log_p, as_places, check_choice, check_level
from gwas_adapt.methods.loci.fdr import form_loci, locus_log_q
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most, by_blocks, is_large, mirror_log_p
from gwas_adapt.methods.related.residuals import RelatedInput
from gwas_adapt.parallel import thread_budget


@dataclass(frozen=True, eq=False)
class CamtFdrResult(Frozen):
    """Arrays follow the input. A row with no p-value has NaN, and is not rejected."""

    reject: Array
    log_q: Array
    log_lfdr: Array
    pi0: Array
    k: Array
    baselines: dict[str, int]
    fit: dict[str, Any]
    guarantee: dict[str, Any]
    warnings: tuple[str, ...]
    locus: Array | None = None  # by locus: the loci found are numbered from 1 along the genome; 0 elsewhere
    lead: Array | None = None

    @property
    def q(self) -> Array:
        return np.asarray(np.exp(self.log_q))

    @property
    def lfdr(self) -> Array:
        return np.asarray(np.exp(self.log_lfdr))

    def _columns(self) -> dict[str, Array | None]:
        return {
            "camt_fdr_pi0": self.pi0,
            "camt_fdr_k": self.k,
            "camt_fdr_lfdr": self.lfdr,
            "camt_fdr_q": self.q,
            "camt_fdr_locus": self.locus,
            "camt_fdr_lead": self.lead,
            "camt_fdr_reject": self.reject,
        }


@dataclass(frozen=True)
class _Rule:
    pi0: Array
    k: Array
    log_q: Array
    coefficients: Array | None
    details: dict[str, Any]
    score: Array | None = None  # what picks a locus's lead


def camt_fdr(
    p: ArrayLike,
    covariates: Any = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = 0.05,
    unit: str = "variant",
    genotypes: ArrayLike | GenotypeReader | None = None,
    kb: float | None = None,
    related: Any = None,
    z: ArrayLike | None = None,
    overlap: float | Sequence[float | None] | None = None,
    ld_scores: ArrayLike | None = None,
    fit: str = "auto",
    control: str = "hybrid",
    pi0_covariates: Sequence[str] | None = None,
    f1_covariates: Sequence[str] | None = None,
    spline_df: int | None = None,
    log_p: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> CamtFdrResult:
    """Rank p-values with the help of their covariates, and reject with FDR at most `alpha`.

    The arguments are those of `camt_fwer`. `control` is "hybrid" or "knockoff+". `pi0_covariates` and
    `f1_covariates` name the covariates of the prior and of the alternative (default all; the columns of an
    array are x1, x2, ...). `seed` orders tied p-values.

    With `unit` "locus" the FDR is among loci: the variants under `kb` (default 500) from a lead. `genotypes` then
    spares the cost of variants that LD makes redundant.
    """
    check_level("alpha", alpha)
    check_choice("control", control, ("hybrid", "knockoff+"))
    check_unit(unit, control, genotypes is not None, kb)
    if unit == "locus" and (pos is None or not as_places(chrom, pos, np.size(p))[1].any()):
        raise DataError(
            "Loci need each variant's chromosome and position, and there are none. Name their columns with "
            "--chrom-col and --pos-col, or give --ld-ref or --annot to look them up by ID."
        )
    reach = max(round(1000 * min(kb or DISTANCE_WINDOW_KB, 1e6)), 1)
    with thread_budget(threads):
        named, others = (pi0_covariates, f1_covariates), RelatedInput(z, related, overlap, ld_scores)
        problem = prepare(as_log_p(p, log_p), covariates, (chrom, pos), fit, spline_df, named, genotypes, others)
        if unit == "locus":
            rule = _by_locus(problem, alpha, reach, seed)
        else:
            rule = {"cross": _cross, "in-sample": _in_sample, "flat": _flat}[problem.mode](problem, control, seed)
        reject = at_most(rule.log_q, alpha)
        rows = np.flatnonzero(reject)
        score = (problem.log_p if rule.score is None else rule.score)[rows]
        details: dict[str, Any] = {
            "tied_p_spread": 0,
            "loci": None,
            "leads": explain_leads(problem, rule.coefficients, rows, score),
        }
        log_lfdr = by_blocks(_log_lfdr, problem.log_p, rule.pi0, rule.k)
    restore, locus, lead = problem.tested.restore, None, None
    if unit == "locus":
        numbers, is_lead, details["loci"] = form_loci(score, problem.log_p[rows], problem.sites[rows], reach)
        locus, lead = (restore(scatter(own, rows, len(reject), 0), 0) for own in (numbers, is_lead))
    record = fit_record(problem, rule.coefficients, rule.pi0, details | rule.details)
    return CamtFdrResult(
        reject=restore(reject, False),
        log_q=restore(rule.log_q),
        log_lfdr=restore(log_lfdr),
        pi0=restore(rule.pi0),
        k=restore(rule.k),
        baselines={
            "conventional": count(at_most(problem.log_p, GENOME_WIDE)),
            "bh": count(bh(problem.log_p, alpha)),
            "storey": count(bh(problem.log_p, min(alpha / storey_null_share(problem.log_p)[0], 1.0))),
        },
        fit=record,
        guarantee=problem.guarantee("locus FDR" if unit == "locus" else "FDR", alpha),
        warnings=tuple(problem.warnings),
        locus=locus,
        lead=lead,
    )


def check_unit(unit: str, control: str, has_panel: bool, kb: float | None) -> None:
    check_choice("unit", unit, ("variant", "locus"))
    if unit == "variant" and (has_panel or kb is not None):
        raise OptionError("A panel and a distance are used only for loci. Add --unit locus, or leave them out.")
    if unit == "locus" and control != "hybrid":
        raise OptionError(f"{control} counts false variants, not false loci. Leave out --control or --unit.")
    if kb is not None and not kb > 0:
        raise OptionError(f"kb is {kb}: give a positive distance.")


def _log_lfdr(log_p: Array, pi0: Array, k: Array) -> Array:
    return np.asarray(special.log_expit(k * log_p - log_odds_at_one(pi0, k)))


def _cross(problem: Problem, control: str, seed: int) -> _Rule:
    log_p, cross = problem.log_p, cross_fit(problem)
    bonferroni = float(np.log(TUNING_LEVEL / len(log_p)))
    small = at_most(log_p, TUNING_LEVEL)
    cutoffs = [
        bh_log_cutoff(log_p[rows_where(small, fold.training)], TUNING_LEVEL, rows_in(fold.training))
        for fold in problem.folds
    ]
    weights = cross.weights([max(cutoff, bonferroni) for cutoff in cutoffs])
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    log_q = weighted_log_q(log_p, log_mirror, weights.for_testing(weights.values), control == "hybrid")
    coefficients, details = describe_cross_fit(problem, cross)
    return _Rule(cross.pi0, cross.k, log_q, coefficients, details | {"tied_p_spread": spread})


def _in_sample(problem: Problem, control: str, seed: int) -> _Rule:
    fit, log_p, hybrid = fit_mixture(problem.samples.pop(), problem.uses), problem.log_p, control == "hybrid"
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    # With no signal pi0 and k are unidentified, and the fit bends them around the smallest p-values. The hybrid
    # can reject a lone variant, so it ranks by p alone until the p-values are plainly not uniform.
    if hybrid and not fit.has_signal:
        problem.warnings.append("The p-values show too little signal to learn from, so they were ranked by p alone.")
        log_q = weighted_log_q(log_p, log_mirror, np.ones(len(log_p)), hybrid)
    else:
        log_q = paper_log_q(log_p, log_mirror, fit.pi0, fit.k, hybrid)
    return _Rule(fit.pi0, fit.k, log_q, fit.coefficients, fit.details | {"tied_p_spread": spread})


def _flat(problem: Problem, control: str, seed: int) -> _Rule:
    log_p = problem.log_p
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    log_q = weighted_log_q(log_p, log_mirror, np.ones(len(log_p)), control == "hybrid")
    return _Rule(*_placeholder_prior(len(log_p)), log_q, None, {"tied_p_spread": spread})


def _placeholder_prior(rows: int) -> tuple[Array, Array]:
    """One signal among the rows, with k of one half."""
    return np.full(rows, rows / (rows + 1)), np.full(rows, 0.5)


def _by_locus(problem: Problem, alpha: float, reach: int, seed: int) -> _Rule:
    log_p, whole = problem.log_p, [slice(0, len(problem.log_p))]
    coefficients: Array | None = None
    details: dict[str, Any] = {}
    if problem.mode == "cross":
        cross = cross_fit(problem, problem.aim(None, seed))
        pi0, k, weights = cross.pi0, cross.k, cross.weights()
        coefficients, details = describe_cross_fit(problem, cross)
    elif problem.mode == "in-sample":
        fit = fit_mixture(problem.samples.pop(), problem.uses)
        pi0, k, coefficients, details = fit.pi0, fit.k, fit.coefficients, fit.details
        rule = WeightRule.fitted(pi0, k, locus_fdr_threshold(log_p, whole, problem.sites), Shape(float(fit.has_signal)))
        weights = Weights.plain(rule(pi0, k))
    else:
        (pi0, k), weights = _placeholder_prior(len(log_p)), Weights.plain(np.ones(len(log_p)))
    large = is_large(log_p)
    tests, theta = null_weight(weights.values, large), problem.calibrate(weights.values, seed)
    score = by_blocks(lambda own, weight: own - np.log(weight), log_p, weights.for_testing(weights.values))
    score[large] = np.inf
    log_q = locus_log_q(score, log_p, problem.sites, reach, lambda own: theta.weighted.log_spent(own) + np.log(tests))
    if problem.genotypes is not None:
        log_level = float(score.max(where=at_most(log_q, alpha), initial=np.log(alpha / tests)))
        details["calibration"] = theta.record(log_level, tests, alpha, GENOME_WIDE)
    return _Rule(pi0, k, log_q, coefficients, details, score)
