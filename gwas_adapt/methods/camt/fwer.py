"""Covariate-adaptive control of the family-wise error rate (Zhou, Zhang and Chen, Biometrika 2021)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Finding
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import count, holm
from gwas_adapt.methods.camt.problem import Problem, Setting, prepare
from gwas_adapt.methods.camt.promise import camt_guarantee
from gwas_adapt.methods.camt.published.fwer_paper import Fixed, fit_censored, k_of
from gwas_adapt.methods.camt.record import CamtFit, Training, cross_training, explain_leads, fit_record
from gwas_adapt.methods.camt.rules.fwer import USUAL_GAMMA, calibration_record, holm_rule, weighted_rule
from gwas_adapt.methods.camt.rules.shares import Weighting, fold_shares, null_weight, scaled_as_flat
from gwas_adapt.methods.camt.weights.crossfit import Weights, cross_fit
from gwas_adapt.methods.camt.weights.sharpness import TUNING_LEVEL
from gwas_adapt.methods.covariates.columns import Covariates
from gwas_adapt.methods.folds import Fold
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.methods.inputs import Columns, Frozen, as_log_p, check_level
from gwas_adapt.methods.pvalues import at_most, deflate, is_large
from gwas_adapt.methods.related.residuals import RelatedInput, RelatedTrait
from gwas_adapt.run.parallel import thread_budget

DEFAULT_ALPHA = 0.05
PI0_ALONE = (None, ())  # every covariate enters pi0, and none enters k


class CamtFwerFit(CamtFit):
    k: float | None
    gamma: float | None


@dataclass(frozen=True, eq=False)
class CamtFwerResult(Frozen):
    """Arrays follow the input. A row with no p-value has NaN, and is not rejected."""

    reject: Array
    log_adjusted_p: Array
    threshold: Array  # a variant is rejected when its p is at most this
    pi0: Array
    baselines: dict[str, int]
    fit: CamtFwerFit
    guarantee: Guarantee
    warnings: tuple[str, ...]
    log_weighted_p: Array | None = None  # with `threshold`: a variant is rejected when this is at most that
    findings: tuple[Finding, ...] = ()

    @property
    def adjusted_p(self) -> Array:
        return np.asarray(np.exp(self.log_adjusted_p))

    @property
    def weighted_p(self) -> Array | None:
        return None if self.log_weighted_p is None else np.exp(self.log_weighted_p)

    def _columns(self) -> dict[str, Array | None]:
        return {
            "camt_fwer_pi0": self.pi0,
            "camt_fwer_threshold": self.threshold,
            "camt_fwer_p": self.adjusted_p,
            "camt_fwer_weighted_p": self.weighted_p,
            "camt_fwer_reject": self.reject,
        }


@dataclass(frozen=True)
class _Prior:
    pi0: Array
    shares: Weights  # of alpha, by Bonferroni's bound
    folds: list[Fold]
    training: Training
    paper_k: float | None = None
    gamma: float | None = None  # a larger p is never rejected


@dataclass(frozen=True)
class FwerModel:
    pi0: Array
    weighting: Weighting
    training: Training
    paper_k: float | None
    gamma: float | None


def camt_fwer(
    p: ArrayLike,
    covariates: "Columns | Covariates | None" = None,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    alpha: float = DEFAULT_ALPHA,
    threshold: float | None = None,
    genotypes: ArrayLike | GenotypeReader | None = None,
    related: "Columns | Mapping[str, RelatedTrait] | None" = None,
    z: ArrayLike | None = None,
    overlap: float | Sequence[float | None] | None = None,
    ld_scores: ArrayLike | None = None,
    null_variance: float | None = None,
    n: ArrayLike | None = None,
    fit: str = "auto",
    k: float | None = None,
    gamma: float | None = None,
    spline_df: int | None = None,
    log_p: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> CamtFwerResult:
    """Test each p-value against a threshold that its covariates set, with FWER at most `alpha`.

    `covariates` is an array with a row for each variant, a mapping of columns or a data frame. `fit` is
    "cross" (learn from other chromosomes), "in-sample" (the paper's procedure) or "auto" (cross when `chrom`
    or `pos` is given). With `log_p`, `p` holds natural logarithms. `k` and `gamma` fix those of the paper, whose
    fit is then in-sample.

    `threshold`, instead of `alpha`, spends the error rate of that flat threshold, such as 5e-8. `genotypes`
    (a row of 0, 1, 2 for each variant; NaN or negative if missing) calibrates the thresholds to their LD, by a
    simulation that `seed` starts. `n`, each variant's sample size, tells a meta-analysis from a wrong panel.

    `related` holds other traits' z-scores, as one array, a mapping of them or a data frame, and `z` this trait's,
    of which only the signs are used. All are for the same alleles, with NaN where unknown. `overlap` is the
    correlation of their noise with this trait's, for all or for each. By default it is estimated, from the total
    `ld_scores` if they are given.

    Those also give the variance of null z, with which the error rate is computed. `null_variance` sets it instead, and
    1 trusts the p-values as they are.
    """
    check_level("alpha", alpha)
    if threshold is not None and alpha != DEFAULT_ALPHA:
        raise OptionError("alpha and threshold each set the error rate. Give one of them.")
    if threshold is not None and not 0 < threshold < 0.5:
        raise OptionError(f"threshold is {threshold}: give a p-value between 0 and 0.5, such as 5e-8.")
    fixed = Fixed(k, gamma)
    setting = Setting(
        covariates=covariates,
        places=(chrom, pos),
        fit=fit_for(fixed, fit),
        spline_df=spline_df,
        genotypes=genotypes,
        related=RelatedInput(z, related, overlap, ld_scores),
        sizes=n,
        null=null_variance,
    )
    with thread_budget(threads):
        return control_fwer(as_log_p(p, log_p), setting, alpha, threshold, seed, fixed)._indexed_like(p)


def fit_for(fixed: Fixed, fit: str) -> str:
    if fixed and fit == "cross":
        raise OptionError("--k and --gamma belong to the paper's in-sample fit. Leave them out, or --fit cross.")
    return "in-sample" if fixed and fit == "auto" else fit


def control_fwer(
    log_p: Array, setting: Setting, alpha: float, threshold: float | None, seed: int, fixed: Fixed
) -> CamtFwerResult:
    problem = prepare(log_p, setting, PI0_ALONE)
    result = fwer_result(problem, fit_weights(problem, threshold, seed, fixed), alpha, threshold)
    if problem.null.by_row is None and problem.null.variance == 1:
        return result
    variances = problem.null.variance if problem.null.by_row is None else problem.tested.restore(problem.null.by_row)
    return replace(result, threshold=np.exp(deflate(np.log(result.threshold), 1 / variances)))


def fit_weights(problem: Problem, threshold: float | None, seed: int, fixed: Fixed) -> FwerModel:
    if problem.mode == "cross":
        prior = _cross(problem, threshold, seed)
    elif problem.mode == "in-sample":
        prior = _in_sample(problem, fixed)
    else:
        prior = _flat(problem)
    null = is_large(problem.log_p)
    shares = prior.shares.values
    if threshold is None:
        tests = 1 / float(shares.mean(where=null) if null.any() else shares.mean())
        weights = shares * tests
    else:
        weights = scaled_as_flat(shares, null, prior.folds)
        tests = null_weight(weights, null)
    for_testing = replace(prior.shares, values=weights).for_testing()
    weighting = Weighting(weights, for_testing, tests, problem.calibrate(weights, seed))
    return FwerModel(prior.pi0, weighting, prior.training, prior.paper_k, prior.gamma)


def fwer_result(problem: Problem, model: FwerModel, alpha: float, threshold: float | None) -> CamtFwerResult:
    """Its thresholds are on the null's scale."""
    log_p = problem.log_p
    if problem.mode == "flat" and threshold is None and problem.genotypes is None:
        rule = holm_rule(log_p, alpha)
    else:
        rule = weighted_rule(log_p, model.weighting, model.gamma or USUAL_GAMMA, alpha, threshold, problem.null)
    calibration = None
    if problem.genotypes is not None:
        calibration = calibration_record(model.weighting, alpha, threshold, problem.null.variance)
    reject = at_most(rule.log_adjusted_p if rule.log_weighted_p is None else rule.log_weighted_p, threshold or alpha)
    leads = explain_leads(problem, model.training, np.flatnonzero(reject), log_p[reject])
    record = fit_record(problem, model.training, model.pi0, calibration, leads)
    guarantee = camt_guarantee(problem, "FWER", rule.level, model.training.has_weights, threshold)
    if threshold is not None:
        guarantee["joined_fwer"] = rule.joined_level if guarantee["error_rate"] else None
    by_prior = by_blocks(
        lambda block, pi0: at_most(block + np.log(len(log_p) * pi0), alpha), log_p, model.pi0, dtype=bool
    )
    restore = problem.tested.restore
    return CamtFwerResult(
        reject=restore(reject, False),
        log_adjusted_p=restore(rule.log_adjusted_p),
        threshold=restore(rule.threshold),
        pi0=restore(model.pi0),
        baselines={
            "conventional": count(at_most(problem.file_log_p, threshold or GENOME_WIDE)),
            "holm": count(holm(log_p, alpha)),
            "weighted_bonferroni": count(by_prior),
        },
        fit={**record, "k": model.paper_k, "gamma": model.gamma},
        guarantee=guarantee,
        warnings=problem.findings.warnings,
        log_weighted_p=None if rule.log_weighted_p is None else restore(rule.log_weighted_p),
        findings=tuple(problem.findings),
    )


def _cross(problem: Problem, threshold: float | None, seed: int) -> _Prior:
    aim = None
    if threshold is not None or problem.genotypes is not None:
        aim = problem.aim(float(np.log(threshold or TUNING_LEVEL / len(problem.log_p))), seed)
    cross = cross_fit(problem, aim)
    weights = cross.weights()
    shares = replace(weights, values=fold_shares(weights.values, is_large(problem.log_p), problem.folds))
    training = cross_training(problem, cross, predictors=1)
    return _Prior(cross.pi0, shares, problem.folds, training, k_of(float(cross.k.mean())), USUAL_GAMMA)


def _in_sample(problem: Problem, fixed: Fixed) -> _Prior:
    fit = fit_censored(problem.use_up_sample().x, problem.log_p, fixed)
    training = Training(fit.coefficients, bool(problem.uses.any()), fit.converged, fit.iterations, fit.log_likelihood)
    return _Prior(fit.pi0, Weights.plain(fit.shares()), _one_fold(problem), training, fit.k, fit.gamma)


def _flat(problem: Problem) -> _Prior:
    rows = len(problem.log_p)
    return _Prior(np.ones(rows), Weights.plain(np.full(rows, 1 / rows)), _one_fold(problem), Training())


def _one_fold(problem: Problem) -> list[Fold]:
    return [Fold([slice(0, len(problem.log_p))], [])]
