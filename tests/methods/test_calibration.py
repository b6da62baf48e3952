import numpy as np
import pytest
from scipy import special

from gwas_adapt import DataError, OptionError, camt_fwer
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.calibration import agreement
from gwas_adapt.methods.calibration.theta import calibrate
from gwas_adapt.methods.pvalues import log_p_from_z
from tests.helpers import annot_of, ld_genome, null_z, run, run_process, save, table, two_groups


def repeated(rng, distinct, copies, people=300):
    """Independent variants, each present `copies` times, with their places and null p-values."""
    genotypes = np.repeat(rng.binomial(2, 0.4, (distinct, people)).astype(np.int8), copies, axis=0)
    return genotypes, 5000 * np.arange(1, len(genotypes) + 1), np.repeat(np.log(rng.random(distinct)), copies)


def plain_theta(rng, genotypes, weights, level):
    """For blocks of identical variants, each with private noise of variance 0.5 over its minor allele count.

    Theta is the mean of 1 / (the number that pass), given that one does, which is drawn by its weight.
    """
    draws, copies = 200_000, len(weights)
    count = genotypes.sum(axis=1).mean()
    r = 1 / (1 + 0.5 / min(count, 2 * genotypes.shape[1] - count))
    critical = -special.ndtri(level * weights / 2)
    centre = rng.choice(copies, draws, p=weights / weights.sum())
    z = -special.ndtri(level * weights[centre] * rng.random(draws) / 2)
    common = np.sqrt(r) * z + np.sqrt(1 - r) * rng.standard_normal(draws)
    passes = np.sqrt(r) * common[:, None] + np.sqrt(1 - r) * rng.standard_normal((draws, copies)) >= critical
    passes[np.arange(draws), centre] = True
    return np.mean(1 / passes.sum(axis=1))


@pytest.mark.parametrize("people", [50, 1000])
@pytest.mark.parametrize("weights", [[1], [1, 1], [1] * 5, [0.5, 1.5]])
def test_theta_of_identical_variants_allows_for_the_panels_size(weights, people):
    rng, weights = np.random.default_rng(0), np.array(weights, float)
    genotypes, pos, log_p = repeated(rng, 2000, len(weights), people)
    theta = calibrate(log_p, np.tile(weights, 2000), pos, genotypes.__getitem__, 0).weighted
    assert theta.at(np.log(1e-7)) == pytest.approx(plain_theta(rng, genotypes, weights, 1e-7), rel=0.02)


def test_theta_takes_the_cautious_end_of_the_disagreement(monkeypatch):
    genotypes, pos, log_p = repeated(np.random.default_rng(0), 2000, 2)
    monkeypatch.setattr("gwas_adapt.methods.calibration.theta.find_loosening", lambda *_: agreement.Loosening(0, 20))
    assert calibrate(log_p, np.ones(len(pos)), pos, genotypes.__getitem__, 0).weighted.at(np.log(1e-7)) > 0.99


def test_the_budget_of_a_flat_threshold_has_its_error_on_the_cautious_side():
    rng = np.random.default_rng(0)
    genotypes, _, pos = ld_genome(rng, 200, chromosomes=1)
    weights = np.exp(rng.normal(-0.5, 1, len(pos)))
    calibration = calibrate(log_p_from_z(null_z(rng, genotypes)), weights, pos, genotypes.__getitem__, 0)
    estimates = [theta.values - 1.645 * theta.errors for theta in (calibration.flat, calibration.weighted)]
    assert np.all(calibration.flat_as_budget.values / calibration.weighted.values < estimates[0] / estimates[1])


def test_thetas_sampling_error_goes_on_the_cautious_side(monkeypatch):
    rng = np.random.default_rng(0)
    genotypes, _, pos = ld_genome(rng, 200, chromosomes=1)
    given = log_p_from_z(null_z(rng, genotypes)), np.ones(len(pos)), pos, genotypes.__getitem__, 0
    cautious = calibrate(*given).weighted
    monkeypatch.setattr("gwas_adapt.methods.calibration.theta.CAUTION", 0.0)
    margin = cautious.values - calibrate(*given).weighted.values
    assert margin.min() > 0
    assert margin == pytest.approx(1.645 * cautious.errors)


def test_the_bound_agrees_with_plain_simulation_at_a_loose_level():
    """In a panel of 2,000 the allowance for its size is slight."""
    rng = np.random.default_rng(2)
    genotypes, _, pos = ld_genome(rng, blocks=60, chromosomes=1, people=2000)
    scaled, weights = standardise(genotypes)[0], np.exp(rng.normal(0, 0.5, len(pos)))
    # Every p is over one half, so that every variant stands for the null, as in the simulation.
    theta = calibrate(np.full(len(pos), np.log(0.75)), weights, pos, genotypes.__getitem__, 0).weighted
    critical, clusters = -special.ndtri(1e-4 * weights / 2), 0
    for block in np.split(np.arange(len(pos)), 60):
        z = rng.standard_normal((100_000, len(block)), np.float32) @ np.linalg.qr(scaled[block].T)[1]
        clusters += np.mean((np.abs(z) > critical[block]).any(axis=1))
    bound = 1e-4 * weights.sum() * theta.at(np.log(1e-4))
    assert clusters - 2.5 * np.sqrt(clusters / 100_000) < bound < 1.15 * clusters < 0.9 * 1e-4 * weights.sum()


def test_the_expected_gap_is_that_of_simulated_pairs():
    other = np.random.default_rng(0).normal(0.8 * 0.4, 0.6, 10**6)
    assert agreement.expected_gap(np.array(0.4), np.array(0.8)) == pytest.approx(
        np.mean((0.4 - abs(other)) ** 2), rel=0.01
    )


def test_statistics_that_do_not_bear_the_panel_out_buy_nothing():
    rng = np.random.default_rng(3)
    genotypes, pos, log_p = repeated(rng, 3000, 4)
    places = {"chrom": 1 + np.arange(len(pos)) // 1200, "pos": pos, "genotypes": genotypes}
    fitting = camt_fwer(np.exp(log_p), **places)
    misfitting = camt_fwer(rng.random(len(pos)), **places)
    assert (fitting.fit["calibration"]["theta"] < 0.4, fitting.warnings) == (True, ())
    assert misfitting.fit["calibration"]["theta"] > 0.98
    assert "ancestry" in misfitting.warnings[0]


def test_variants_that_the_panel_lacks_have_no_neighbours():
    genotypes, pos, log_p = repeated(np.random.default_rng(4), 1000, 4)
    result = camt_fwer(np.exp(log_p), pos=pos, genotypes=np.full_like(genotypes, -1))
    assert result.fit["calibration"]["theta"] == pytest.approx(1)
    np.testing.assert_allclose(result.threshold, camt_fwer(np.exp(log_p), pos=pos).threshold)


@pytest.mark.parametrize("with_panel", [False, True])
def test_with_no_covariates_a_threshold_is_the_flat_one(with_panel):
    genotypes, pos, log_p = repeated(np.random.default_rng(5), 2000, 3)
    p = np.exp(log_p)
    p[:3] = [1e-3, 1.001e-3, 1e-200]
    result = camt_fwer(p, pos=pos, threshold=1e-3, genotypes=genotypes if with_panel else None)
    np.testing.assert_allclose(result.weighted_p, p, rtol=1e-9)
    np.testing.assert_array_equal(result.reject, p <= 1e-3)
    assert result.baselines["conventional"] == result.reject.sum()


def test_a_threshold_spends_as_many_false_variants_as_the_flat_one():
    p, x, chrom = two_groups(0, size=40_000)
    result = camt_fwer(p, x, chrom=chrom, pos=10**6 * np.arange(1, len(p) + 1) % 10**9 + 1, threshold=1e-6)
    assert result.threshold[p > 0.5].mean() == pytest.approx(1e-6)
    assert result.guarantee["level"] == pytest.approx(2e-6 * np.sum(p > 0.5), rel=0.01)
    for same in (p <= result.threshold, result.weighted_p <= 1e-6, result.adjusted_p <= result.guarantee["level"]):
        np.testing.assert_array_equal(result.reject, same)
    assert result.reject.sum() > 1.1 * result.baselines["conventional"]


@pytest.mark.parametrize("with_panel", [False, True])
def test_a_chromosomes_own_p_values_do_not_choose_its_weights(simulated, with_panel):
    p = np.exp(log_p_from_z(simulated.z))
    given = {"chrom": simulated.chrom, "pos": simulated.pos, "threshold": 1e-5}
    given["genotypes"] = simulated.panel if with_panel else None
    own = simulated.chrom == 3
    before, after = (camt_fwer(v, simulated.annotations, **given).threshold[own] for v in (p, np.where(own, p**3, p)))
    assert np.ptp(before) > 0
    np.testing.assert_allclose(before / before.mean(), after / after.mean(), rtol=1e-9)


def test_bad_arguments():
    with pytest.raises(OptionError, match="one of them"):
        camt_fwer([0.5], alpha=0.01, threshold=5e-8)
    with pytest.raises(DataError, match="position"):
        camt_fwer([0.5], genotypes=[[0, 1]])
    done = run_process("camt-fwer", "x", "--alpha", "0.05", "--threshold", "5e-8")
    assert (done.returncode, "one of them" in done.stderr) == (2, True)


def test_the_command_calibrates_whatever_the_threads_and_drops_stale_columns(study):
    arguments = ["camt-fwer", study / "sumstats.tsv.gz", "--annot", annot_of(study)]
    plain = run(*arguments)
    log = run(*arguments, "--ld-ref", study / "panel")
    result, calibration = table(), log["fit"]["calibration"]
    assert log["counts"]["rejected"] > plain["counts"]["rejected"]
    assert calibration["effective_tests"] == pytest.approx(0.05 / calibration["flat_threshold"])
    np.testing.assert_array_equal(result["camt_fwer_reject"], result["camt_fwer_p"] <= 0.05)
    np.testing.assert_array_equal(result["camt_fwer_reject"], result["P"] <= result["camt_fwer_threshold"])
    for n in (1, 3):
        log = run(*arguments, "--ld-ref", study / "panel", "--threshold", "5e-8", "--threads", n, output=f"{n}.tsv")
    assert table("1.tsv").equals(table("3.tsv"))
    assert log["guarantee"]["level"] == pytest.approx(log["fit"]["calibration"]["conventional_fwer"], rel=0.05)
    run("camt-fwer", "1.tsv")
    assert "camt_fwer_weighted_p" in set(table("1.tsv")) - set(table())


def test_the_summary_says_why_a_strict_level_finds_fewer():
    p = np.append(np.linspace(0, 1, 3001)[1:], 4e-8)
    path = save({"CHR": np.arange(3001) % 20 + 1, "BP": np.arange(3001) + 1, "P": p})
    printed = run_process("camt-fwer", path, "--alpha", "1e-5", "-o", "out.tsv").stderr
    assert all(text in printed for text in ("stricter", "--ld-ref", "--threshold 5e-8"))
    counts = dict(line.strip().rsplit(maxsplit=1) for line in printed.splitlines() if line.startswith("  "))
    assert counts == {
        "variants found": "0",
        "by p < 5e-8": "1",
        "new loci": "0",
        "lost: loci that only p < 5e-8 finds": "1",
    }
