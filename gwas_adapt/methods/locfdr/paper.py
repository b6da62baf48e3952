"""The model of Karmakar, Heller and Rosset (2022), Algorithm 1, which is one of joint z-scores."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.joint import joint_scores
from gwas_adapt.ld.matrix import check_matrix, check_windows
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import bh, count, simes_log_p
from gwas_adapt.methods.checks.inflation import check_p_values
from gwas_adapt.methods.guarantees import settled
from gwas_adapt.methods.locfdr.result import Estimation, LocfdrNResult, paper_promise
from gwas_adapt.methods.locfdr.two_group import TwoGroup, fit_em, jin_cai_proportion, sun_cai_count
from gwas_adapt.methods.locfdr.window_statistic import null_log_odds, simulate_marginal_fdr
from gwas_adapt.methods.pvalues import at_most, log_p_from_z

_NEARLY_INDEPENDENT = 0.1  # root mean square correlation of neighbours in the subset
_FEW_TO_ESTIMATE = 200
_MIN_TO_ESTIMATE = 10
_STRONG_LD = 0.3
_FAR_FEWER = 0.8
_SIGNAL_TEST_LEVEL = 1e-4


_KNOWN = Estimation(subset_stride=None, subset_size=None, iterations=0, converged=True, plain_signal=True)


def paper_locfdr(
    given: Array,
    correlation: ArrayLike | Band,
    neighbours: int,
    alpha: float,
    estimator: str,
    known: TwoGroup | None,
    conditional: bool,
    seed: int,
) -> LocfdrNResult:
    """`given` holds the z-scores, with NaN for a row that is not tested."""
    rows = np.flatnonzero(~np.isnan(given))
    scores = given[rows]
    findings = Findings()
    if isinstance(correlation, Band):
        band = correlation
    else:
        matrix = check_matrix(correlation, len(given), rows, findings)
        if conditional:
            scores, matrix = joint_scores(scores, matrix)
        band = Band.from_matrix(matrix, "conditional" if conditional else "as-given")
        check_windows(band, neighbours, findings)
    model, estimation = (known, _KNOWN) if known else _estimate(scores, band, estimator, findings)
    log_t = special.log_expit(null_log_odds(scores, band, neighbours, model))
    marginal_fdr = simulate_marginal_fdr(band, neighbours, model, seed)
    log_p = log_p_from_z(scores)
    if band.scores == "marginal" and not known:  # the model is one of joint z-scores, and fits these only roughly
        log_q = marginal_fdr.guarded_log_q(log_t)
        cutoff = float(np.exp(log_t[at_most(log_q, alpha)].max(initial=-np.inf)))
    else:
        log_q, cutoff = marginal_fdr.log_q_at(log_t), marginal_fdr.cutoff(alpha)
    if not estimation["plain_signal"]:
        # With no signal the estimates are noise, and the level would not hold. So a discovery must then also
        # pass Simes's test of no signal at all.
        log_simes = simes_log_p(log_p)
        log_q, cutoff = np.maximum(log_q, log_simes), cutoff if log_simes <= np.log(alpha) else 0.0
    inflation = check_p_values(log_p, findings)
    _check_signs(scores, band, findings)
    reject, by_bh = at_most(log_q, alpha), count(bh(log_p, alpha))
    if band.scores == "marginal" and neighbours and count(reject) < _FAR_FEWER * by_bh - 10:
        findings.add(
            Code.PAPER_MODEL,
            "This finds far fewer than BH. On marginal z-scores, neighbours in strong LD explain each other's signal "
            "away; the marginal model does not have that cost.",
        )
    return LocfdrNResult(
        reject=scatter(reject, rows, len(given), False),
        log_locfdr=scatter(log_t, rows, len(given)),
        log_q=scatter(log_q, rows, len(given)),
        cutoff=cutoff,
        baselines={
            "conventional": count(at_most(log_p, GENOME_WIDE)),
            "bh": by_bh,
            "adaptive_bh": count(bh(log_p, min(alpha / (1 - model.pi), 1.0))),
            "sun_cai": sun_cai_count(model.null_log_odds(scores), alpha),
        },
        fit={
            "model": "paper",
            "z_scores": band.scores,
            "neighbours": neighbours,
            "estimator": "known" if known else estimator,
            "pi": model.pi,
            "b": model.b,
            "tau2": model.tau2,
            "cutoff": cutoff,
            **inflation,
            **estimation,
        },
        guarantee=settled(paper_promise(alpha, band.scores), findings),
        warnings=findings.warnings,
        findings=tuple(findings),
    )


def known_parameters(params: tuple[float, float, float]) -> TwoGroup:
    if len(params) != 3 or not (0 < params[0] < 1 and np.isfinite(params).all() and params[2] >= 0):
        raise OptionError(f"params is {params}: give pi between 0 and 1, then b, then tau2 of 0 or more.")
    return TwoGroup(*map(float, params))


def _estimate(z: Array, band: Band, estimator: str, findings: Findings) -> tuple[TwoGroup, Estimation]:
    """Steps 2 and 3: estimate from every so-many-th z-score, far enough apart to be nearly independent."""
    if len(z) < _MIN_TO_ESTIMATE:
        raise DataError(f"{len(z)} z-scores are too few to estimate the model from. Give pi, b and tau2 as params.")
    strength = band.strength_by_lag()
    stride = next((lag for lag, r in enumerate(strength, 1) if r < _NEARLY_INDEPENDENT), len(strength) + 1)
    stride = min(stride, len(z) // _MIN_TO_ESTIMATE)
    subset = z[stride // 2 :: stride]
    if strength[-1] > _STRONG_LD:
        findings.add(
            Code.ROUGH_MODEL,
            "The correlation reaches far, so no subset is nearly independent: the estimates are rough.",
        )
    # A panel's variants are already a thinned subset, so all its interleaved subsets are pooled: the same
    # estimate, with less noise.
    used = subset if band.scores == "as-given" else z
    if len(used) < _FEW_TO_ESTIMATE:
        findings.add(
            Code.ROUGH_MODEL, f"The model was estimated from only {len(used)} z-scores: the error rate is rough."
        )
    model, iterations, converged = fit_em(used, jin_cai_proportion(z) if estimator == "jin-cai" else None)
    return model, {
        "subset_stride": stride,
        "subset_size": len(used),
        "iterations": iterations,
        "converged": converged,
        "plain_signal": bool(special.chdtrc(3, 2 * max(model.log_likelihood_ratio(subset), 0)) < _SIGNAL_TEST_LEVEL),
    }


def _check_signs(z: Array, band: Band, findings: Findings) -> None:
    """Neighbours in strong LD should mostly have z-scores whose signs agree with it."""
    r = band.values[1:, 0]
    strong = np.abs(r) > 0.5
    if np.count_nonzero(strong) < 100:
        findings.record(Check.PANEL, Outcome.UNCHECKED, "give more variants that are in LD with their neighbours")
        return
    findings.record(Check.PANEL, Outcome.PASSED)
    agreement = np.mean(np.sign(r * z[1:] * z[:-1])[strong])
    if agreement > np.mean(np.arcsin(np.abs(r[strong]))) / np.pi:  # half of what null z-scores would give
        return
    findings.add(
        Code.SIGNS_AGAINST_LD,
        "The signs of neighbouring z-scores do not follow their correlation, so discoveries may be false. "
        "Check the effect allele, the order of the rows, and that the correlations are signed.",
    )
