import numpy as np
import pytest
from bed_reader import to_bed
from scipy import special

from gwas_adapt import DataError, OptionError, ld_regression, ld_score
from gwas_adapt.findings import Findings
from gwas_adapt.ld import scores as streaming
from gwas_adapt.methods.checks.inflation import check_p_values
from gwas_adapt.methods.pvalues import log_p_from_z
from tests import naive
from tests.helpers import ld_genome, null_z, run, save, table, text_table, write


@pytest.mark.parametrize("window", [150, 1000, 5_000_000])
@pytest.mark.parametrize("shuffled", [False, True])
def test_scores_match_the_full_matrix(window, shuffled, monkeypatch):
    monkeypatch.setattr(streaming, "_BLOCK_ROWS", 16)
    monkeypatch.setattr(streaming, "_STRETCH_ROWS", 64)
    rng = np.random.default_rng(0)
    genotypes, chrom, pos = ld_genome(rng, blocks=14, chromosomes=2, people=60)
    order, x = rng.permutation(len(pos)) if shuffled else np.arange(len(pos)), rng.normal(size=len(pos))
    found = ld_score(
        genotypes[order],
        pos[order],
        {"x": x[order], "side": np.where(x > 0, "up", "down")[order]},
        chrom=chrom[order],
        window=window,
    )
    expected = naive.ld_scores(genotypes, chrom, pos, np.column_stack([x * 0 + 1, x, x <= 0, x > 0]), window)
    assert list(found) == ["L2", "xL2", "side=downL2", "side=upL2"]
    np.testing.assert_allclose(np.column_stack(list(found.values())), expected[order], atol=2e-4)


def test_a_variant_that_does_not_vary_tags_only_itself():
    genotypes = np.array([[0, 1, 2, 1], [1, 1, 1, 1], [0, 1, 2, 1]])
    np.testing.assert_allclose(ld_score(genotypes, [1, 2, 3])["L2"], [2, 1, 2], atol=1e-5)


def small_panel(cm=None):
    genotypes, chrom, pos = ld_genome(np.random.default_rng(1), blocks=8, chromosomes=2, people=120)
    properties = {"chromosome": chrom, "bp_position": pos, "cm_position": pos * 0.0 if cm is None else pos * cm}
    to_bed("small.bed", genotypes.T, properties | {"allele_1": ["A"] * len(pos), "allele_2": ["G"] * len(pos)})
    return genotypes, chrom, pos


def test_the_command_scores_intervals_and_tables_in_the_panels_order():
    genotypes, chrom, pos = small_panel(cm=2.0**-20)
    peaks, x = write("chr1\t0\t1500\n", "peaks.bed"), np.cos(pos)
    annot = save({"CHR": chrom[::-1], "BP": pos[::-1], "x": x[::-1]}, "x.tsv")
    values = np.column_stack([np.ones(len(pos)), (chrom == 1) & (pos <= 1500), x])
    for option, size, window in (("--kb", 0.5, 500), ("--cm", 0.001, 1048)):
        run(
            "ld-score",
            "--ld-ref",
            "small",
            "--annot",
            peaks,
            "--annot",
            annot,
            option,
            size,
            output="out.l2.ldscore.gz",
        )
        result = table("out.l2.ldscore.gz")
        assert list(result) == ["CHR", "SNP", "BP", "L2", "peaksL2", "xL2"]
        assert result["BP"].tolist() == pos.tolist()
        np.testing.assert_allclose(
            result.iloc[:, 3:], naive.ld_scores(genotypes, chrom, pos, values, window), atol=1e-3
        )


def test_centimorgans_need_a_map():
    small_panel()
    with pytest.raises(DataError, match="no genetic positions"):
        run("ld-score", "--ld-ref", "small", "--cm", 1)
    with pytest.raises(OptionError, match="one of them"):
        run("ld-score", "--ld-ref", "small", "--cm", 1, "--kb", 5)


def test_prepared_scores_serve_as_covariates_and_for_the_regression(study):
    run("ld-score", "--ld-ref", study / "panel", output="scores.parquet")
    by_default = run("camt-fwer", study / "sumstats.tsv.gz", "--annot", "scores.parquet")["fit"]
    assert list(by_default["coefficients"]["pi0"]) == ["(intercept)", "L2"]
    for command in ("boost", "locfdr-n"):
        log = run(command, study / "sumstats.tsv.gz", "--ld-ref", study / "panel", "--ld-scores", "scores.parquet")
        assert log["fit"]["ld_regression"] == by_default["ld_regression"]
    assert by_default["ld_regression"]["intercept_se"] > 0


def polygenic(seed, intercept, size=60_000):
    rng = np.random.default_rng(seed)
    scores = rng.gamma(2, 30, size)
    return np.sqrt(intercept + 0.005 * scores) * rng.standard_normal(size), scores


def test_the_intercept_is_unbiased_and_its_error_is_its_spread():
    results = [
        ld_regression(log_p_from_z(z), scores, log_p=True) for z, scores in (polygenic(s, 1.2) for s in range(40))
    ]
    intercepts = [own.intercept for own in results]
    assert np.mean(intercepts) == pytest.approx(1.2, abs=0.008)
    assert np.std(intercepts) == pytest.approx(np.mean([own.intercept_se for own in results]), rel=0.3)
    assert np.mean([own.ratio for own in results]) == pytest.approx(0.2 / 0.5, abs=0.02)


@pytest.mark.parametrize(("intercept", "confounded"), [(1.0, False), (1.3, True)])
def test_only_confounding_draws_a_warning_and_deflating_ends_it(intercept, confounded):
    z, scores = polygenic(0, intercept)
    keys = {"CHR": 1 + np.arange(len(z)) // 3000, "BP": 1 + np.arange(len(z))}
    arguments = "camt-fwer", save(keys | {"Z": z.round(4)}), "--ld-scores", save(keys | {"L2": scores}, "l2.tsv")
    assert run(*arguments)["warnings"] == []
    trusting = run(*arguments, "--deflate", 1)
    assert any("confounding" in own and "leave out --deflate" in own for own in trusting["warnings"]) == confounded
    log = run(*arguments, "--deflate", "intercept")
    factor, result = log["fit"]["deflation"], table()
    assert (log["warnings"], factor) == ([], max(log["fit"]["ld_regression"]["intercept"], 1))
    assert ("divided by" in log["guarantee"]["statement"]) == (factor > 1)
    assert text_table()["Z"].equals(text_table("in.tsv")["Z"])
    run("camt-fwer", save(keys | {"Z": z.round(4) / factor**0.5}))
    np.testing.assert_allclose(result["camt_fwer_p"], table()["camt_fwer_p"], rtol=1e-4)


def test_deflating_by_under_1_undoes_genomic_control_and_the_intercept_needs_scores():
    assert run("camt-fwer", save({"P": [1e-4]}), "--deflate", 0.5)["fit"]["deflation"] == 0.5
    assert table()["camt_fwer_p"][0] == pytest.approx(2 * special.ndtr(special.ndtri(0.5e-4) / 0.5**0.5), rel=1e-4)
    with pytest.raises(OptionError, match="--ld-scores"):
        run("camt-fdr", "in.tsv", "--deflate", "intercept")


@pytest.mark.parametrize(
    ("factor", "signals", "said"),
    [(1, 1000, None), (1.1, 1000, "note"), (1.3, 1000, "note"), (1.3, 0, "warning"), (0.8, 1000, "warning")],
)
def test_inflation_without_scores(factor, signals, said):
    z = np.append(special.ndtri((np.arange(200_000) + 0.5) / 200_000) * np.sqrt(factor), np.full(signals, 6))
    findings = Findings()
    inflation = check_p_values(log_p_from_z(np.random.default_rng(0).permutation(z)), findings)
    assert inflation["inflation_factor"] == pytest.approx(factor, abs=0.005)
    assert (inflation["inflation_note"] is not None, bool(findings.warnings)) == (said == "note", said == "warning")


def test_sampling_noise_under_ld_raises_nothing():
    rng = np.random.default_rng(0)
    genotypes, _, _ = ld_genome(rng, blocks=100, people=100)
    raised = 0
    for _ in range(100):
        findings = Findings()
        inflation = check_p_values(log_p_from_z(null_z(rng, genotypes)), findings)
        raised += bool(findings.warnings or inflation["inflation_note"])
    assert raised <= 2
