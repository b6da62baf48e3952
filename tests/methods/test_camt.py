import dataclasses

import numpy as np
import pytest

import gwas_adapt
from gwas_adapt import DataError, OptionError, camt_fdr, camt_fwer
from gwas_adapt.methods import baselines
from gwas_adapt.methods.camt.rules.mirror import weighted_log_q
from gwas_adapt.methods.camt.rules.shares import fold_shares
from gwas_adapt.methods.camt.weights.shape import Shape, WeightRule
from gwas_adapt.methods.folds import Fold
from gwas_adapt.methods.pvalues import mirror_log_p
from tests import naive
from tests.helpers import two_groups

both = pytest.mark.parametrize("method", [camt_fwer, camt_fdr])


@pytest.mark.parametrize("seed", range(30))
def test_baselines_match_their_definitions(seed):
    rng = np.random.default_rng(seed)
    p = rng.beta(rng.uniform(0.02, 0.5), 1, rng.integers(1, 60))
    np.testing.assert_array_equal(baselines.holm(np.log(p), 0.05), naive.holm(p, 0.05))
    np.testing.assert_array_equal(baselines.bh(np.log(p), 0.05), naive.bh(p, 0.05))


@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_in_sample_fwer_rule_is_the_papers(alpha):
    p, x, _ = two_groups(0)
    result = camt_fwer(p, x, alpha=alpha)
    thresholds = naive.camt_fwer_thresholds(p, result.pi0, result.fit["k"], result.fit["gamma"], alpha)
    np.testing.assert_allclose(result.threshold, thresholds, rtol=1e-9)
    np.testing.assert_array_equal(result.reject, p <= thresholds)
    np.testing.assert_array_equal(result.reject, result.adjusted_p <= alpha)
    assert result.baselines["weighted_bonferroni"] == np.sum(p < alpha / (len(p) * result.pi0))
    assert result.pi0.min() >= 0.1


@pytest.mark.parametrize("control", ["hybrid", "knockoff+"])
@pytest.mark.parametrize(("size", "alpha"), [(3000, 0.05), (3000, 0.2), (12_000, 0.2)])
def test_in_sample_fdr_rule_is_the_papers(control, size, alpha):
    p, x, _ = two_groups(1, size)
    result = camt_fdr(p, x, alpha=alpha, control=control)
    expected = naive.camt_fdr_reject(p, result.pi0, result.k, alpha, control == "hybrid")
    assert expected.any()
    np.testing.assert_array_equal(result.reject, expected)
    np.testing.assert_array_equal(result.reject, result.q <= alpha + 1e-12)
    signal = (1 - result.pi0) * (1 - result.k) * p**-result.k
    np.testing.assert_allclose(result.lfdr, result.pi0 / (result.pi0 + signal))


@pytest.mark.parametrize("hybrid", [True, False])
@pytest.mark.parametrize("size", [3000, 15_000])
def test_cross_fdr_rule_counts_mirrors_and_cutoffs(hybrid, size):
    p, x, _ = two_groups(2, size)
    weights = np.exp(x) / np.exp(x).mean()
    reject = weighted_log_q(np.log(p), np.log1p(-p), weights.copy(), hybrid) <= np.log(0.05) + 1e-12
    null_weight = min(2 * (weights.max() + weights[p > 0.5].sum()), size)
    cutoffs = (lambda t: t * size) if hybrid else None
    expected = naive.mirror_reject(p / weights, (1 - p) / weights, 0.05, cutoffs, null_weight)
    assert expected.any()
    np.testing.assert_array_equal(reject, expected)


WITHOUT_THE_TOP = {
    "cut": lambda p: np.where(p > 0.1, np.floor(100 * p) / 100, p),
    "capped": lambda p: np.minimum(p, 0.98),
    "dropped": lambda p: np.where(p > 0.99, np.nan, p),
}


@pytest.mark.parametrize("control", ["hybrid", "knockoff+"])
@pytest.mark.parametrize("fault", WITHOUT_THE_TOP)
def test_nulls_are_not_rejected_for_want_of_p_values_near_one(fault, control):
    p = WITHOUT_THE_TOP[fault](np.random.default_rng(0).random(200_000))
    assert camt_fdr(p, chrom=1 + np.arange(len(p)) // 10_000, control=control).reject.sum() == 0


@pytest.mark.parametrize("fault", WITHOUT_THE_TOP)
def test_the_published_fit_is_void_without_p_values_near_one(fault):
    p, x, _ = two_groups(0, 40_000)
    assert camt_fdr(p, x).guarantee["status"] == "holds"
    assert "few-p-near-one" in camt_fdr(WITHOUT_THE_TOP[fault](p), x).guarantee["because"]


def test_cross_fwer_shares_are_normalised_within_each_fold():
    p, x, _ = two_groups(3)
    weights, spans = np.exp(x), [slice(0, 2000), slice(2000, 6000)]
    shares = fold_shares(weights, p > 0.5, [Fold([span], []) for span in spans])
    for span in spans:
        w = weights[span]
        np.testing.assert_allclose(shares[span], len(w) / 6000 * w * 0.5 / (w.max() + w[p[span] > 0.5].sum()))


def test_optimal_weights_give_every_variant_the_same_local_fdr():
    rng = np.random.default_rng(0)
    pi0, k = rng.uniform(0.5, 0.99, 100), rng.uniform(0.3, 0.9, 100)
    weights = WeightRule.fitted(pi0, k, np.log(1e-4), Shape(1, 1, 0))(pi0, k)
    odds = (1 - pi0) * (1 - k) * (1e-4 * weights) ** -k / pi0
    assert weights.mean() == pytest.approx(1)
    np.testing.assert_allclose(odds, odds[0], rtol=1e-4)


@both
def test_a_chromosomes_prior_does_not_depend_on_its_own_p_values(method):
    p, x, chrom = two_groups(4)
    changed = np.where(chrom == 7, p**6, p)
    before, after = (method(values, x, chrom=chrom).pi0 for values in (p, changed))
    np.testing.assert_array_equal(before[chrom == 7], after[chrom == 7])
    assert not np.allclose(before[chrom != 7], after[chrom != 7])


@both
def test_an_informative_covariate_gains_and_useless_ones_cost_little(method):
    p, x, chrom = two_groups(5, size=40_000)
    noise = np.random.default_rng(5).standard_normal((len(p), 40))
    informed, misled = (method(p, covariates, chrom=chrom) for covariates in (x, noise))
    baseline = informed.baselines["holm" if method is camt_fwer else "bh"]
    assert informed.reject.sum() > 1.1 * baseline
    assert informed.fit["held_out_gain"] > 0
    assert misled.reject.sum() > 0.95 * baseline


@both
def test_a_lone_signal_is_found_though_no_other_chromosome_has_any(method):
    p, x, chrom = two_groups(6, shift=0)
    p[10] = 1e-12
    assert method(p, x, chrom=chrom).reject[10]


@both
@pytest.mark.parametrize("fit", ["cross", "in-sample"])
def test_no_signal_rarely_gives_a_discovery(method, fit):
    draws = (two_groups(seed, size=2000, shift=0) for seed in range(100))
    # At a true rate of 5%, 13 or more of 100 has chance 0.0015.
    assert sum(method(p, x, chrom=chrom, fit=fit, threads=1).reject.any() for p, x, chrom in draws) < 13


@both
@pytest.mark.parametrize("size", [1, 2, 50])
def test_too_few_rows_give_flat_weights_and_a_warning(method, size):
    p = np.append(1e-9, np.linspace(0.1, 0.9, size - 1))
    result = method(p, np.arange(size))
    assert result.fit["mode"] == "flat"
    assert any("Too few rows" in warning for warning in result.warnings)
    assert result.reject.tolist() == [True] + [False] * (size - 1)


@both
def test_missing_values_order_and_threads(method):
    p, x, chrom = two_groups(7, size=20_000)
    pos, order = np.arange(1, len(p) + 1), np.random.default_rng(7).permutation(len(p))
    p[::50], x[::7] = np.nan, np.nan
    result = method(p, x, chrom=chrom, pos=pos, threads=1)
    shuffled = method(p[order], x[order], chrom=np.char.add("chr", chrom[order].astype(str)), pos=pos[order], threads=3)
    np.testing.assert_array_equal(np.isnan(result.pi0), np.isnan(p))
    np.testing.assert_array_equal(result.pi0[order], shuffled.pi0)
    np.testing.assert_array_equal(result.reject[order], shuffled.reject)
    assert method(p, x).fit["unannotated"] == result.fit["unannotated"] == np.sum(np.isnan(x) & ~np.isnan(p))


def test_the_alternative_can_have_its_own_covariates():
    p, x, _ = two_groups(8)
    covariates = {"a": x, "b": np.cos(np.arange(len(x)))}
    assert np.ptp(camt_fdr(p, covariates, f1_covariates=[]).k) == 0
    fitted = camt_fdr(p, covariates, pi0_covariates=["a"], f1_covariates=["b"]).fit["coefficients"]
    assert (list(fitted["pi0"]), list(fitted["k"])) == (["(intercept)", "a"], ["(intercept)", "b"])


def test_rounded_p_values_are_spread_back_to_uniform():
    p = np.round(np.random.default_rng(0).random(200_000), 2).clip(0.01)
    log_mirror, spread = mirror_log_p(np.log(p), np.random.default_rng(0))
    assert spread == np.sum(p > 0.5)
    for level in (0.001, 0.004, 0.012):
        assert np.mean(np.exp(log_mirror) < level) == pytest.approx(level, rel=0.1)


def test_a_file_of_top_hits_draws_a_warning():
    assert any("filtered by p" in warning for warning in camt_fwer(np.geomspace(1e-12, 1e-4, 500)).warnings)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"p": [0.5, 1.2]}, DataError),
        ({"p": [np.nan]}, DataError),
        ({"p": [0.5], "covariates": [1, 2]}, DataError),
        ({"p": [0.5], "covariates": [np.inf]}, DataError),
        ({"p": [0.5], "fit": "cross"}, DataError),
        ({"p": [0.5], "alpha": 5}, OptionError),
        ({"p": [0.5], "fit": "best"}, OptionError),
    ],
)
@both
def test_bad_arguments_raise_the_public_errors(method, arguments, error):
    with pytest.raises(error):
        method(**arguments)


def test_results_are_frozen_and_inputs_untouched():
    p, x, _ = two_groups(9)
    x = x.astype(np.float32)
    before = x.copy()
    result = camt_fwer(p, x)
    np.testing.assert_array_equal(x, before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.reject = None
    with pytest.raises(ValueError, match="read-only"):
        result.reject[0] = True
    assert all(getattr(gwas_adapt, name).__name__ == name for name in gwas_adapt.__all__)


def test_results_become_data_frames_with_the_commands_columns():
    p, x, chrom = two_groups(9)
    frame = camt_fwer(p, x, threshold=1e-5).to_frame()
    assert [name.removeprefix("camt_fwer_") for name in frame] == ["pi0", "threshold", "p", "weighted_p", "reject"]
    np.testing.assert_array_equal(frame["camt_fwer_reject"], p <= frame["camt_fwer_threshold"])
    others = camt_fdr(p), gwas_adapt.boost(p), gwas_adapt.locfdr_n([1, -5], np.eye(2), params=(0.1, 0, 4))
    assert all(own.to_frame().iloc[:, -1].tolist() == own.reject.tolist() for own in others)
    assert gwas_adapt.clump(p, chrom, chrom).to_frame()["is_lead"].sum() == 20


def test_the_in_sample_fwer_fit_does_not_start_from_all_signal():
    """In the paper's own set-up, a beta alone is the best fit to the small p-values."""
    for seed in range(5):
        p, x, _ = two_groups(seed, size=10_000, slope=1.0, shift=2.4)
        assert camt_fwer(p, x).fit["mean_pi0"] > 0.8
