"""Covariate-adaptive control of the false discovery rate (Zhang and Chen, JASA 2022)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, by_blocks, rows_where, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Finding
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import bh, bh_log_cutoff, count, storey_null_share
from gwas_adapt.methods.calibration.theta import CalibrationRecord
from gwas_adapt.methods.camt.given import GivenPrior, check_given, refuse_own_fit, remember_fit
from gwas_adapt.methods.camt.problem import Problem, Setting, prepare
from gwas_adapt.methods.camt.promise import camt_guarantee
from gwas_adapt.methods.camt.published.fdr_paper import (
    MixtureFit,
    check_mirror_count,
    fit_mixture,
    fitted_log_q,
    given_log_q,
    logit_lfdr,
)
from gwas_adapt.methods.camt.record import (
    CamtFit,
    Training,
    cross_training,
    explain_leads,
    fit_record,
    record_sensitivity,
)
from gwas_adapt.methods.camt.rules.loci import NO_HITS, among_new_loci, locus_rule, log_q_among_loci
from gwas_adapt.methods.camt.rules.mirror import weighted_log_q
from gwas_adapt.methods.camt.rules.shares import Weighting, null_weight
from gwas_adapt.methods.camt.weights.crossfit import Weights, cross_fit
from gwas_adapt.methods.camt.weights.shape import Shape, WeightRule
from gwas_adapt.methods.camt.weights.sharpness import TUNING_LEVEL, locus_fdr_threshold
from gwas_adapt.methods.covariates.columns import Covariates
from gwas_adapt.methods.folds import rows_in
from gwas_adapt.methods.guarantees import ErrorRate, Guarantee
from gwas_adapt.methods.inputs import Columns, Frozen, as_log_p, as_places, check_choice, check_level
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, reach_in_bases
from gwas_adapt.methods.loci.fdr import LociRecord, count_regions
from gwas_adapt.methods.pvalues import at_most, is_large, mirror_log_p
from gwas_adapt.methods.related.residuals import RelatedInput, RelatedTrait
from gwas_adapt.run.parallel import thread_budget

_RATES: dict[str, ErrorRate] = {"variant": "FDR", "locus": "locus FDR", "new-locus": "new-locus FDR"}


class CamtFdrFit(CamtFit):
    tied_p_spread: int
    loci: LociRecord | None


@dataclass(frozen=True, eq=False)
class CamtFdrResult(Frozen):
    """Arrays follow the input. A row with no p-value has NaN, and is not rejected."""

    reject: Array
    log_q: Array
    log_lfdr: Array
    pi0: Array
    k: Array
    baselines: dict[str, int]
    fit: CamtFdrFit
    guarantee: Guarantee
    warnings: tuple[str, ...]
    locus: Array | None = None  # by locus: the loci found are numbered from 1 along the genome; 0 elsewhere
    lead: Array | None = None
    findings: tuple[Finding, ...] = ()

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
class FdrAim:
    alpha: float
    unit: str
    control: str
    reach: int  # of a locus


@dataclass(frozen=True)
class _Rule:
    pi0: Array
    k: Array
    log_q: Array
    training: Training
    tied_p_spread: int = 0
    score: Array | None = None  # what picks a locus's lead
    calibration: CalibrationRecord | None = None
    locus_rule: LocusRule | None = None
    by_variance: dict[str, int] | None = None


def camt_fdr(
    p: ArrayLike,
    covariates: "Columns | Covariates | None" = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = 0.05,
    unit: str = "variant",
    genotypes: ArrayLike | GenotypeReader | None = None,
    kb: float | None = None,
    related: "Columns | Mapping[str, RelatedTrait] | None" = None,
    z: ArrayLike | None = None,
    overlap: float | Sequence[float | None] | None = None,
    ld_scores: ArrayLike | None = None,
    null_variance: float | None = None,
    n: ArrayLike | None = None,
    fit: str = "auto",
    control: str = "hybrid",
    pi0_covariates: Sequence[str] | None = None,
    f1_covariates: Sequence[str] | None = None,
    given_pi0: ArrayLike | None = None,
    given_k: ArrayLike | None = None,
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
    spares the cost of variants that LD makes redundant. With "new-locus" it is among the loci that p < 5e-8 misses,
    and the variants under 5e-8 are taken as given.

    `given_pi0` and `given_k`, a number or one for each variant, take the place of covariates. Nothing is then fitted,
    `control` is always "knockoff+", and for independent tests the FDR is exact.
    """
    check_level("alpha", alpha)
    check_choice("control", control, ("hybrid", "knockoff+"))
    check_unit(unit, control, genotypes is not None, kb)
    for_a_fit = {
        "covariates": covariates is not None or pi0_covariates is not None or f1_covariates is not None,
        "related": related is not None,
        "spline_df": spline_df is not None,
        "fit": fit != "auto",
        "unit": unit != "variant",
    }
    check_given(given_pi0 is not None, given_k is not None, for_a_fit)
    logs = as_log_p(p, log_p)
    given = None
    if given_pi0 is not None and given_k is not None:
        given = GivenPrior.of(given_pi0, given_k, len(logs), ("given_pi0", "given_k"))
        refuse_own_fit(logs, given_pi0)
    setting = Setting(
        covariates=covariates,
        given=given,
        places=(chrom, pos),
        fit=fit,
        spline_df=spline_df,
        genotypes=genotypes,
        related=RelatedInput(z, related, overlap, ld_scores),
        sizes=n,
        null=null_variance,
    )
    with thread_budget(threads):
        aim = FdrAim(alpha, unit, control, reach_in_bases(kb))
        result = control_fdr(logs, setting, (pi0_covariates, f1_covariates), aim, seed)
    if given is None:
        remember_fit(logs, result.pi0)
    return result._indexed_like(p)


def control_fdr(
    log_p: Array,
    setting: Setting,
    predictor_covariates: tuple[Sequence[str] | None, Sequence[str] | None],
    aim: FdrAim,
    seed: int,
) -> CamtFdrResult:
    if aim.unit != "variant" and not as_places(*setting.places, len(log_p))[1].any():
        raise DataError(
            "Loci need each variant's chromosome and position, and there are none. Name their columns with "
            "--chrom-col and --pos-col, or give --ld-ref or --annot to look them up by ID."
        )
    problem = prepare(log_p, setting, predictor_covariates, among_loci=aim.unit != "variant")
    if setting.given is not None:
        rule = _given(problem, setting.given, aim.alpha, seed)
    elif aim.unit != "variant":
        rule = _by_locus(problem, aim, seed)
    elif problem.mode == "in-sample":
        rule = _in_sample(problem, aim.control, aim.alpha, seed)
    else:
        rule = (_cross if problem.mode == "cross" else _flat)(problem, aim.control, seed)
    reject = at_most(rule.log_q, aim.alpha)
    rows = np.flatnonzero(reject)
    score = problem.log_p if rule.score is None else rule.score
    record = fit_record(
        problem, rule.training, rule.pi0, rule.calibration, explain_leads(problem, rule.training, rows, score[rows])
    )
    if rule.by_variance is not None:
        record_sensitivity(record, rule.by_variance)
    restore = problem.tested.restore
    locus = lead = loci = None
    if rule.locus_rule is not None:
        numbers, is_lead, loci = _loci(problem, rule.locus_rule, reject, score)
        locus = restore(numbers, 0)
        lead = restore(is_lead, False)
    guarantee = camt_guarantee(problem, _RATES[aim.unit], aim.alpha, rule.training.has_weights)
    return CamtFdrResult(
        reject=restore(reject, False),
        log_q=restore(rule.log_q),
        log_lfdr=restore(by_blocks(_log_lfdr, problem.log_p, rule.pi0, rule.k)),
        pi0=restore(rule.pi0),
        k=restore(rule.k),
        baselines={
            "conventional": count(at_most(problem.file_log_p, GENOME_WIDE)),
            "bh": count(bh(problem.log_p, aim.alpha)),
            "storey": count(bh(problem.log_p, min(aim.alpha / storey_null_share(problem.log_p)[0], 1.0))),
        },
        fit={**record, "tied_p_spread": rule.tied_p_spread, "loci": loci},
        guarantee=guarantee,
        warnings=problem.findings.warnings,
        locus=locus,
        lead=lead,
        findings=tuple(problem.findings),
    )


def check_unit(unit: str, control: str, has_panel: bool, kb: float | None) -> None:
    check_choice("unit", unit, tuple(_RATES))
    if unit == "variant" and (has_panel or kb is not None):
        raise OptionError("A panel and a distance are used only for loci. Add --unit locus, or leave them out.")
    if unit != "variant" and control != "hybrid":
        raise OptionError(f"{control} counts false variants, not false loci. Leave out --control or --unit.")
    if kb is not None and not kb > 0:
        raise OptionError(f"kb is {kb}: give a positive distance.")


def _log_lfdr(log_p: Array, pi0: Array, k: Array) -> Array:
    return np.asarray(special.log_expit(logit_lfdr(log_p, pi0, k)))


def _cross(problem: Problem, control: str, seed: int) -> _Rule:
    log_p = problem.log_p
    cross = cross_fit(problem)
    bonferroni = float(np.log(TUNING_LEVEL / len(log_p)))
    small = at_most(log_p, TUNING_LEVEL)
    cutoffs = [
        bh_log_cutoff(log_p[rows_where(small, fold.training)], TUNING_LEVEL, rows_in(fold.training))
        for fold in problem.folds
    ]
    weights = cross.weights([max(cutoff, bonferroni) for cutoff in cutoffs]).for_testing()
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    log_q = weighted_log_q(log_p, log_mirror, weights, control == "hybrid")
    return _Rule(cross.pi0, cross.k, log_q, cross_training(problem, cross, predictors=2), spread)


def _in_sample(problem: Problem, control: str, alpha: float, seed: int) -> _Rule:
    log_p = problem.log_p
    hybrid = control == "hybrid"
    fit = fit_mixture(problem.use_up_sample(), problem.uses)
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    # With no signal pi0 and k are unidentified, and the fit bends them around the smallest p-values. The hybrid
    # can reject a lone variant, so it ranks by p alone until the p-values are plainly not uniform.
    if hybrid and not fit.has_signal:
        message = "The p-values show too little signal to learn from, so they were ranked by p alone."
        problem.findings.add(Code.FLAT_WEIGHTS, message)
        log_q = weighted_log_q(log_p, log_mirror, np.ones(len(log_p)), hybrid)
    else:
        log_q = fitted_log_q(log_p, log_mirror, fit.pi0, fit.k, hybrid)
        check_mirror_count(log_p, log_mirror, fit.pi0, fit.k, at_most(log_q, alpha), problem.findings)
    return _Rule(fit.pi0, fit.k, log_q, _in_sample_training(problem, fit), spread)


def _given(problem: Problem, given: GivenPrior, alpha: float, seed: int) -> _Rule:
    log_p = problem.log_p
    pi0 = problem.tested.take(given.pi0)
    k = problem.tested.take(given.k)
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    log_q = given_log_q(log_p, log_mirror, pi0, k)
    check_mirror_count(log_p, log_mirror, pi0, k, at_most(log_q, alpha), problem.findings)
    return _Rule(pi0, k, log_q, Training(unannotated=0), spread)


def _in_sample_training(problem: Problem, fit: MixtureFit) -> Training:
    return Training(fit.coefficients, bool(problem.uses.any()), fit.converged, fit.iterations, fit.log_likelihood)


def _flat(problem: Problem, control: str, seed: int) -> _Rule:
    log_p = problem.log_p
    log_mirror, spread = mirror_log_p(log_p, np.random.default_rng(seed))
    log_q = weighted_log_q(log_p, log_mirror, np.ones(len(log_p)), control == "hybrid")
    return _Rule(*_placeholder_prior(len(log_p)), log_q, Training(), spread)


def _placeholder_prior(rows: int) -> tuple[Array, Array]:
    """One signal among the rows, with k of one half."""
    return np.full(rows, rows / (rows + 1)), np.full(rows, 0.5)


def _by_locus(problem: Problem, aim: FdrAim, seed: int) -> _Rule:
    log_p, alpha = problem.log_p, aim.alpha
    if problem.mode == "cross":
        cross = cross_fit(problem, problem.aim(None, seed))
        pi0, k = cross.pi0, cross.k
        weights = cross.weights()
        training = cross_training(problem, cross, predictors=2)
    elif problem.mode == "in-sample":
        fit = fit_mixture(problem.use_up_sample(), problem.uses)
        pi0, k = fit.pi0, fit.k
        log_cutoff = locus_fdr_threshold(log_p, [slice(0, len(log_p))], problem.sites)
        weights = Weights.plain(WeightRule.fitted(pi0, k, log_cutoff, Shape(float(fit.has_signal)))(pi0, k))
        training = _in_sample_training(problem, fit)
    else:
        pi0, k = _placeholder_prior(len(log_p))
        weights = Weights.plain(np.ones(len(log_p)))
        training = Training()
    tests = null_weight(weights.values, is_large(log_p))
    weighting = Weighting(weights.values, weights.for_testing(), tests, problem.calibrate(weights.values, seed))
    score = weighting.score(log_p)
    rule = locus_rule(problem, NO_HITS if aim.unit == "locus" else GENOME_WIDE, aim.reach)
    if aim.unit == "locus":
        log_q, by_variance = log_q_among_loci(problem, weighting, score, rule, alpha), None
    else:
        new = among_new_loci(problem, weighting, rule, alpha)
        log_q, by_variance = new.log_q, new.by_variance
    calibration = None
    if problem.genotypes is not None:
        log_level = float(score.max(where=at_most(log_q, alpha), initial=np.log(alpha / tests)))
        calibration = weighting.calibration.record(log_level, tests, alpha, GENOME_WIDE, problem.null.variance)
    return _Rule(pi0, k, log_q, training, 0, score, calibration, rule, by_variance)


def _loci(problem: Problem, rule: LocusRule, reject: Array, score: Array) -> tuple[Array, Array, LociRecord]:
    """Each row's locus, whether it is the lead, and the counts."""
    size, reach = len(reject), rule.reach
    loci = define_loci(problem.file_log_p, problem.sites, reject, rule, score)
    new = loci.rows[loci.is_new[loci.locus_of]]
    regions = count_regions(
        score[new], problem.file_log_p[new], problem.sites[new], reach, score[new].max(initial=0, keepdims=True)
    )
    record = LociRecord(found=len(loci), separate_regions=int(regions[0]), kb=reach / 1000)
    return loci.numbers(size), scatter(np.ones(len(loci), bool), loci.leads, size, False), record
