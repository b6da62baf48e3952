import numpy as np
import pytest
from scipy import optimize, special, stats

from gwas_adapt import DataError, camt_fdr, camt_fwer
from gwas_adapt.methods.baselines import holm_adjusted, storey_null_share
from gwas_adapt.methods.camt.fitting import regression, sample
from gwas_adapt.methods.camt.fitting.mixture import BetaUniform
from gwas_adapt.methods.camt.fitting.regression import Regression
from gwas_adapt.methods.camt.published.fwer_paper import (
    Fixed,
    fit_censored,
    small_p_likelihood,
    small_p_start,
    soft_logistic,
)
from gwas_adapt.methods.camt.weights.shape import USUAL_SHAPE, WeightRule
from gwas_adapt.methods.covariates.columns import as_covariates
from gwas_adapt.methods.covariates.design import build_design
from gwas_adapt.methods.folds import GAP, gather, make_folds
from tests import naive
from tests.helpers import numeric_gradient, two_groups


@pytest.mark.parametrize("sloped", [(True, True), (True, False), (False, True), (False, False), (True,)])
@pytest.mark.parametrize("k_floor", [0.0, 0.25])
def test_gradient_and_hessian_match_finite_differences(sloped, k_floor):
    rng = np.random.default_rng(0)
    model = BetaUniform(k_floor) if len(sloped) == 2 else soft_logistic
    response = rng.exponential(3, 300) if len(sloped) == 2 else rng.random(300)
    problem = Regression(model, rng.standard_normal((3, 300)), response, row_weights=rng.random(300))
    point, spans = rng.normal(0, 0.5, (len(sloped), 4)), [slice(0, 100), slice(150, 300)]
    free = np.array([[True, *[own] * 3] for own in sloped]).ravel()

    _, gradient, hessian = problem.evaluate(point, spans, sloped, True)

    by_value = numeric_gradient(lambda at: problem.log_likelihood(at, spans), point)
    by_gradient = numeric_gradient(lambda at: problem.evaluate(at, spans, sloped)[1].ravel(), point)
    np.testing.assert_allclose(gradient.ravel()[free], by_value[free], atol=1e-6)
    np.testing.assert_allclose(hessian[np.ix_(free, free)], -by_gradient[np.ix_(free, free)], atol=1e-6)


def test_small_p_gradient_matches_finite_differences():
    small, point = np.log(np.random.default_rng(0).beta(0.3, 1, 200) / 20), np.array([1.5, -0.7])
    expected = numeric_gradient(lambda at: small_p_likelihood(at, small, np.log(0.05))[0], point)
    np.testing.assert_allclose(small_p_likelihood(point, small, np.log(0.05))[1], expected, atol=1e-6)


def test_fdr_fit_reaches_the_maximum_of_equation_8():
    p, x, _ = two_groups(0)

    def minus_log_likelihood(theta):
        pi0, k = special.expit(theta[0] + theta[1] * x), special.expit(theta[2] + theta[3] * x)
        return -np.log(pi0 + (1 - pi0) * (1 - k) * np.maximum(p, 1e-15) ** -k).sum()

    best = optimize.minimize(minus_log_likelihood, [2, 0, 1, 0])
    fit = camt_fdr(p, x).fit
    assert fit["log_likelihood"] == pytest.approx(-best.fun, abs=2e-3)
    assert fit["coefficients"]["pi0"]["x1"] == pytest.approx(best.x[1] * x.std(), abs=2e-3)


@pytest.mark.parametrize("fixed", [Fixed(), Fixed(0.3, 0.4), Fixed(k=0.15), Fixed(gamma=0.2)], ids=str)
def test_the_censored_fit_follows_algorithms_1_and_2(fixed):
    p, x, _ = two_groups(1)
    fit = fit_censored(x[None], np.log(p), fixed)
    null_share, storeys_gamma = storey_null_share(np.log(p))
    start_pi0, start_k = small_p_start(np.log(p), null_share)
    gamma = fixed.gamma or storeys_gamma
    beta, k, values = naive.censored_em(p, x, gamma, start_pi0, fixed.k or start_k, fit_k=fixed.k is None)
    assert (fit.gamma, fit.iterations) == (gamma, len(values) - 1)
    np.testing.assert_allclose([*fit.coefficients[0], fit.k, fit.log_likelihood], [*beta, k, values[-1]], rtol=1e-3)


@pytest.mark.parametrize("method", [camt_fwer, camt_fdr])
@pytest.mark.parametrize("fit", ["cross", "in-sample"])
def test_speed_ups_change_no_decision(method, fit, monkeypatch):
    p, x, chrom = two_groups(2, size=60_000)
    rng = np.random.default_rng(2)
    covariates = np.column_stack([x, rng.exponential(size=len(x)), rng.random((len(x), 8)) < 0.1])
    monkeypatch.setattr(regression, "PILOT_ROWS", 5000)
    fast = method(p, covariates, chrom=chrom, fit=fit)

    # Exact Hessians on every row, and no blocks.
    monkeypatch.setattr(regression, "PILOT_ROWS", 10**9)
    monkeypatch.setattr(regression, "block_rows", lambda _: 10**9)
    plain = method(p, covariates, chrom=chrom, fit=fit)

    assert plain.reject.sum() > 100
    np.testing.assert_array_equal(fast.reject, plain.reject)
    np.testing.assert_allclose(fast.pi0, plain.pi0, atol=1e-3)


@pytest.mark.parametrize("method", [camt_fwer, camt_fdr])
def test_a_sample_of_the_large_p_values_gives_nearly_the_whole_fit(method, monkeypatch):
    p, x, chrom = two_groups(2, size=200_000)
    covariates = {"x": x, "one row": np.arange(len(p)) == 1}
    whole = method(p, {"x": x}, chrom=chrom)
    monkeypatch.setattr(sample, "SAMPLE_ROWS", 25_000)
    sampled = method(p, covariates, chrom=chrom)
    assert sampled.fit["coefficients"]["pi0"] == pytest.approx(whole.fit["coefficients"]["pi0"], rel=0.03)
    assert sampled.reject.sum() == pytest.approx(whole.reject.sum(), rel=0.01)
    assert "too few rows" in sampled.fit["dropped_covariates"]["one row"]


def test_spline_spans_the_natural_cubic_splines():
    x = np.random.default_rng(0).gamma(2, size=500)
    columns = build_design(as_covariates(x, len(x)), len(x), 1, 4, tame_tails=False).matrix(np.arange(len(x)))
    knots = np.quantile(x, np.linspace(0, 1, 5))
    d = [(np.maximum(x - knot, 0) ** 3) / (knots[-1] - knot) for knot in knots[:-1]]
    textbook = np.column_stack([x, *(own - d[-1] for own in d[:-1])])
    basis = np.column_stack([np.ones(len(x)), columns.T])
    assert columns.shape == (4, 500)
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, textbook)[0], textbook, atol=1e-3)


def test_levels_are_expanded_and_redundant_covariates_dropped():
    p, x, _ = two_groups(3)
    kind = np.where(x > 1, "coding", np.where(x > 0, "enhancer", "other"))
    result = camt_fdr(p, {"x": x, "twice": 2 * x + 1, "base": np.ones(len(x)), "kind": kind})
    assert list(result.fit["coefficients"]["pi0"]) == ["(intercept)", "x", "kind=coding", "kind=enhancer"]
    assert result.fit["dropped_covariates"] == {"twice": "collinear with earlier covariates", "base": "constant"}
    assert any("'twice'" in warning for warning in result.warnings)


def test_a_covariate_made_from_the_p_values_is_refused():
    p, _, _ = two_groups(4)
    with pytest.raises(DataError, match="own p-values"):
        camt_fwer(p, {"score": stats.norm.isf(p / 2)})


@pytest.mark.parametrize("chromosomes", [1, 2, 22, 150])
def test_folds_hold_out_each_row_once_and_keep_their_distance(chromosomes):
    chrom = np.repeat(np.arange(chromosomes + 1), 3000)
    pos = np.tile(np.arange(1, 3001) * 10_000, chromosomes + 1)
    rows, folds = np.arange(len(chrom)), make_folds(chrom, pos)
    assert sorted(np.concatenate([gather(rows, fold.held_out) for fold in folds])) == list(rows)
    for fold in folds:
        held, training = gather(rows, fold.held_out), gather(rows, fold.training)
        assert len(training) > 1000
        assert chrom[training].min() > 0
        if fold.placed and chromosomes == 1:
            assert np.abs(pos[training][:, None] - pos[held]).min() > GAP
        else:
            assert not set(chrom[held]) & set(chrom[training])


def test_a_rules_weights_have_mean_one_and_a_floor():
    rng = np.random.default_rng(0)
    pi0, k = rng.uniform(0.5, 0.999, 5000), np.full(5000, 0.6)
    weights = WeightRule.fitted(pi0, k, np.log(5e-8), USUAL_SHAPE)(pi0, k)
    assert (weights.mean(), weights.min()) == pytest.approx((1, 0.2), abs=1e-3)


def test_holms_adjusted_p_never_falls_below_a_smaller_ps():
    adjusted = np.exp(holm_adjusted(np.log([0.011, 0.01, 0.6, 0.02])))
    assert adjusted == pytest.approx([0.04, 0.04, 0.6, 0.04])
