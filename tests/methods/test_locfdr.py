import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy import linalg, special

from gwas_adapt import DataError, OptionError, locfdr_n
from gwas_adapt.demo.simulation import simulate_block
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.ld.joint import joint_scores, joint_scores_by_window
from gwas_adapt.ld.neighbours import marginal_rule
from gwas_adapt.ld.thinning import thin
from gwas_adapt.methods.locfdr.two_group import fit_em, jin_cai_proportion
from gwas_adapt.methods.locfdr.window_statistic import MarginalFdr
from tests import naive
from tests.helpers import run, save, table, text_table, write

COLUMNS = ["locfdr_n", "locfdr_n_q", "locfdr_n_reject"]


def test_guarded_q_divides_by_the_discoveries_made_where_the_model_expects_more():
    grid = np.log(np.linspace(0.001, 1, 1000))
    uniform = MarginalFdr(grid, grid - np.log(2), grid)  # T is uniform, so Q(t) = t / 2
    t = np.array([0.9, 0.1, 0.5, 0.2, 0.85])
    expected = [min(u / 2 * max(1, len(t) * u / np.sum(t <= u)) for u in t[t >= own]) for own in t]
    assert np.any(expected > t / 2)
    np.testing.assert_allclose(np.exp(uniform.guarded_log_q(np.log(t))), expected)


def ar1(size, rho=0.8):
    return linalg.toeplitz(rho ** np.arange(size))


def draw(rng, sigma, pi=0.3):
    signal = rng.random(len(sigma)) < pi
    return np.linalg.cholesky(sigma) @ rng.standard_normal(len(sigma)) + signal * rng.normal(0, 2, len(sigma)), signal


@pytest.mark.parametrize("neighbours", [0, 1, 2, 3, 5])
def test_statistic_is_the_sum_over_all_states(neighbours):
    rng = np.random.default_rng(neighbours)
    sigma = linalg.block_diag(np.corrcoef(rng.standard_normal((8, 14))), ar1(3))  # two chromosomes
    z = rng.normal(0, 2, 11)
    result = locfdr_n(z, sigma, neighbours=neighbours, params=(0.2, 0.7, 3.0))
    rows = range(11) if neighbours < 5 else (0, 5, 10)
    expected = [naive.locfdr(z, sigma, row, neighbours, 0.2, 0.7, 3.0) for row in rows]
    np.testing.assert_allclose(result.locfdr[list(rows)], expected, rtol=1e-10)


def test_statistic_stays_finite_at_huge_z():
    result = locfdr_n([0.1, 50, -50, 0.3, 50, 0.0], ar1(6), params=(0.1, 0.2, 4.0))
    assert np.isfinite([result.log_locfdr, result.log_q]).all()
    assert result.log_locfdr[1] < -900
    assert result.reject[[1, 2, 4]].all()


@pytest.mark.parametrize(("neighbours", "cutoff", "true"), [(0, 0.174, 61), (1, 0.236, 124), (2, 0.273, 139)])
def test_known_parameters_give_the_papers_table_1(neighbours, cutoff, true):
    rng, sigma = np.random.default_rng(0), ar1(1000)
    z, signal = map(np.concatenate, zip(*(draw(rng, sigma) for _ in range(30)), strict=True))
    band = Band(np.tile(Band.from_matrix(sigma, "as-given").values, (30, 1)), "as-given")
    result = locfdr_n(z, band, neighbours=neighbours, params=(0.3, 0, 4))
    assert result.cutoff == pytest.approx(cutoff, abs=0.004)
    assert np.sum(result.reject & signal) / 30 == pytest.approx(true, abs=5.5)  # three standard errors
    assert np.mean(~signal[result.reject]) == pytest.approx(0.05, abs=0.02)
    np.testing.assert_array_equal(result.reject, result.locfdr <= result.cutoff)


def test_estimators_recover_the_model():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(200_000) + (rng.random(200_000) < 0.2) * rng.normal(0.5, 2, 200_000)
    model, _, converged = fit_em(z)
    assert converged
    assert (model.pi, model.b, model.tau2) == pytest.approx((0.2, 0.5, 4), rel=0.06)
    assert 0.12 < jin_cai_proportion(z) < 0.22
    assert fit_em(z, 0.15)[0].pi == 0.15


def test_no_signal_does_not_pass_for_all_signal():
    rng = np.random.default_rng(0)
    draws = (rng.normal(0, 1.02, 1000) for _ in range(20))
    assert max(locfdr_n(z, np.eye(1000), neighbours=0).reject.sum() for z in draws) <= 2


def test_the_subset_is_the_papers():
    z, _ = draw(np.random.default_rng(0), ar1(400, 0.5))
    assert locfdr_n(z, ar1(400, 0.5)).fit["subset_stride"] == 4


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), "2 by 2 and there are 3"),
        ([[1, 0.5, 0], [0.1, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semi-definite"),
        (np.ones((3, 3)), "not positive definite"),
        (2 * np.eye(3), "diagonal"),
        (np.full((3, 3), np.nan), "complete"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message):
    with pytest.raises(DataError, match=message):
        locfdr_n([1, -1, 2], matrix, params=(0.1, 0, 4))


def test_squared_correlations_draw_a_warning_and_a_large_n_is_refused():
    sigma = ar1(50, -0.7)
    z, _ = draw(np.random.default_rng(0), sigma)
    assert not any("r2" in warning for warning in locfdr_n(z, sigma).warnings)
    assert any("r2" in warning for warning in locfdr_n(z, sigma**2).warnings)
    with pytest.raises(OptionError, match="0 to 6"):
        locfdr_n(z, sigma, neighbours=7)


def test_thinning_keeps_a_spanning_set_and_its_correlations():
    rng = np.random.default_rng(0)
    genotypes = np.concatenate([simulate_block(rng, 50, 400) for _ in range(8)])
    genotypes[11], genotypes[30] = genotypes[10], 0
    thinned = thin(genotypes.__getitem__, np.arange(400), 400, marginal_rule(400))
    kept, dropped = thinned.kept, np.setdiff1d(np.arange(400), [*thinned.kept, 30])
    assert not {10, 11} <= set(kept)
    assert np.flatnonzero(thinned.too_rare).tolist() == [30]
    expected = Band.from_matrix(np.corrcoef(genotypes[kept]), "marginal").values
    np.testing.assert_allclose(thinned.band, expected, atol=1e-5)
    assert np.abs(expected).max() ** 2 < 0.801
    scaled, _ = standardise(genotypes)
    assert np.linalg.lstsq(scaled[kept].T, scaled[dropped].T)[1].max() < 0.201


def test_joint_scores_are_those_of_a_joint_regression():
    rng = np.random.default_rng(0)
    genotypes = simulate_block(rng, 30, 800)
    x, y = standardise(genotypes)[0].astype(float).T, rng.standard_normal(800)
    covariance = np.linalg.inv(x.T @ x)
    expected = np.linalg.lstsq(x, y)[0] / np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(joint_scores(x.T @ y, x.T @ x)[0], expected)
    by_window = joint_scores_by_window(x.T @ y, np.arange(30), np.arange(30), genotypes.__getitem__)
    np.testing.assert_allclose(by_window[0], expected, atol=2e-3)


def test_every_signed_statistic_gives_the_same_result():
    sigma = ar1(300, -0.6)
    z, _ = draw(np.random.default_rng(1), sigma)
    p = 2 * special.ndtr(-np.abs(z))
    np.save("ld.npy", sigma)
    np.savetxt("ld.csv", sigma, delimiter=",")
    expected = locfdr_n(z, sigma).locfdr
    for columns, matrix in (
        ({"Z": z}, "ld.npy"),
        ({"BETA": z / 10, "SE": 0.1}, "ld.csv"),
        ({"OR": np.exp(z / 10), "SE": 0.1}, "ld.npy"),
        ({"BETA": np.sign(z), "P": p}, "ld.npy"),
    ):
        log = run("locfdr-n", save(columns), "--ld-matrix", matrix)
        np.testing.assert_allclose(table()["locfdr_n"], expected, rtol=1e-5)
    assert set(log["baselines"]) == {"conventional", "bh", "adaptive_bh", "sun_cai"}
    for columns, message in (({"P": p}, "no signed statistic"), ({"Z": np.abs(z)}, "signs seem to be lost")):
        with pytest.raises(DataError, match=message):
            run("locfdr-n", save(columns), "--ld-matrix", "ld.npy")


def test_a_ragged_matrix_names_its_line():
    with pytest.raises(DataError, match=r"ld\.txt, line 2"):
        run("locfdr-n", save({"Z": [1, -1]}), "--ld-matrix", write("1\n0.5 1\n", "ld.txt"))


def test_flipping_alleles_or_strands_or_rows_changes_nothing(study):
    log = run("locfdr-n", study / "sumstats.tsv.gz", "--ld-ref", study / "panel", "--model", "paper")
    before, rows = text_table(), table(study / "sumstats.tsv.gz")
    rng = np.random.default_rng(0)
    swap, strand = rng.random((2, len(rows))) < 0.5
    rows.loc[swap, ["A1", "A2"]] = rows.loc[swap, ["A2", "A1"]].to_numpy()
    rows.loc[swap, "BETA"] *= -1
    rows.loc[strand, ["A1", "A2"]] = rows.loc[strand, ["A1", "A2"]].replace(dict(zip("ACGT", "TGCA", strict=True)))
    run(
        "locfdr-n",
        save(rows.sample(frac=1, random_state=0)),
        "--ld-ref",
        study / "panel",
        "--threads",
        1,
        "--model",
        "paper",
    )
    pd.testing.assert_frame_equal(
        text_table().set_index("SNP").loc[before["SNP"], COLUMNS], before.set_index("SNP")[COLUMNS]
    )
    assert log["counts"]["rejected"] > 0
    assert log["counts"]["untested"]["thinned"] == np.sum(before["locfdr_n"] == "NA")
    assert "marginal" in log["guarantee"]["statement"]


def make_cohort(alleles=("A", "G"), people=3000, variants=1200):
    """Genotypes as the panel, and marginal statistics of a phenotype simulated from them."""
    rng = np.random.default_rng(0)
    latent = np.linalg.cholesky(ar1(variants, 0.9)) @ rng.standard_normal((variants, 2 * people))
    genotypes = (latent > 0.5).reshape(variants, people, 2).sum(axis=2, dtype=np.int8)
    causal = rng.random(variants) < 0.08
    y = rng.standard_normal(causal.sum()) @ genotypes[causal] * 0.15 + rng.standard_normal(people)
    r = standardise(genotypes)[0] @ (y - y.mean()) / np.linalg.norm(y - y.mean())
    rows = pd.DataFrame({"CHR": 1, "BP": 1000 * np.arange(1, variants + 1), "A1": alleles[0], "A2": alleles[1]})
    rows = rows.assign(Z=r * np.sqrt((people - 2) / (1 - r**2)), N=people, EAF=genotypes.mean(axis=1) / 2)
    names = {"chromosome": "CHR", "bp_position": "BP", "allele_1": "A1", "allele_2": "A2"}
    to_bed("cohort.bed", genotypes.T, {key: rows[name].to_numpy() for key, name in names.items()})
    return rows, causal


def test_conditional_discoveries_are_causal_and_neighbours_help():
    rows, causal = make_cohort()
    found = {}
    for name, options in {"marginal": [], "N = 0": ["--conditional", "-N", 0], "N = 2": ["--conditional"]}.items():
        log = run("locfdr-n", save(rows), "--ld-ref", "cohort", *options)
        found[name] = causal[table()["locfdr_n_reject"] == 1]
    assert log["fit"]["z_scores"] == "conditional"
    assert found["marginal"].mean() < 0.5
    assert found["N = 2"].mean() > 0.85
    assert found["N = 2"].sum() > found["N = 0"].sum()


def test_conditional_refuses_a_small_panel_unless_told_otherwise(study):
    arguments = ["locfdr-n", study / "sumstats.tsv.gz", "--ld-ref", study / "panel", "--conditional"]
    with pytest.raises(DataError, match="panel has 500 and the study has 100,000"):
        run(*arguments)
    with pytest.raises(DataError, match="--sample-size"):
        run(*arguments, "--n-col", "none")
    assert run(*arguments, "--allow-small-panel")["guarantee"]["error_rate"] is None


def test_strand_ambiguous_variants_need_a_frequency():
    rows, _ = make_cohort(("A", "T"), people=400, variants=300)
    with pytest.raises(DataError, match="strand_ambiguous: 300"):
        run("locfdr-n", save(rows.drop(columns="EAF")), "--ld-ref", "cohort", "--model", "paper")
    run("locfdr-n", save(rows), "--ld-ref", "cohort", "--model", "paper")
    before = table()
    rows.loc[::2, ["A1", "A2"]] = ["T", "A"]  # the other strand: the effect and frequency stay
    run("locfdr-n", save(rows), "--ld-ref", "cohort", "--model", "paper")
    assert before["locfdr_n"].notna().sum() > 200
    pd.testing.assert_frame_equal(table()[COLUMNS], before[COLUMNS])


@pytest.mark.parametrize("neighbours", [0, 2])
def test_neighbours_that_explain_the_signal_away_draw_a_warning(study, neighbours):
    log = run("locfdr-n", study / "sumstats.tsv.gz", "--ld-ref", study / "panel", "--model", "paper", "-N", neighbours)
    assert any("fewer than BH" in warning for warning in log["warnings"]) == (neighbours > 0)
    result = table().dropna(subset="locfdr_n")
    assert result["locfdr_n_reject"].sum() == np.sum(result["locfdr_n"] <= log["fit"]["cutoff"] * (1 + 1e-6))
