"""The null's variance is measured, or else bounded, and no check is switched off unasked."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gwas_adapt
from gwas_adapt.errors import DataError
from tests.helpers import codes, discover, run, run_process, save, table, two_groups

ROWS = 120_000


def simulated(variance=1.0, share=1.0, scores=None, rows=ROWS, seed=0):
    """Independent variants, of which a few have an effect, and more of those with a high score."""
    rng = np.random.default_rng(seed)
    scores = 1 + rng.gamma(3, 5, rows) if scores is None else scores
    causal = rng.random(rows) < 0.006 * scores / scores.mean()
    z = causal * rng.normal(0, 3.5, rows) * np.sqrt(share) + np.sqrt(variance) * rng.standard_normal(rows)
    places = {"CHR": 1 + np.arange(rows) * 20 // rows, "BP": (1 + np.arange(rows) % (rows // 20)) * 600_001}
    return pd.DataFrame(places).assign(EA="A", OA="G", EAF=0.3, N=1e5 * share, Z=z), scores, causal


def found_in(frame, scores=None, **options):
    given = None if scores is None else frame[["CHR", "BP"]].assign(L2=scores)
    return gwas_adapt.discover(frame, ld_scores=given, **options)


def false_share(result, causal):
    new = result.variants["camt_fdr_reject"].astype(bool) & (np.abs(result.variants["Z"]) < 5.45)
    return np.mean(~causal[new])


def test_with_no_scores_a_rate_among_loci_is_bounded_by_lambda_and_one_among_variants_is_unchecked():
    frame, _, causal = simulated(1.2)
    result = found_in(frame)
    assert 1.17 < result.fit["null_variance"] <= np.median(frame["Z"] ** 2) / stats.chi2.median(1) + 1e-3
    assert (result.fit["null"]["basis"], result.guarantee["checks"]["confounding"]) == ("lambda", "corrected")
    assert false_share(result, causal) < 0.1 < 0.2 < false_share(found_in(frame, deflate=1), causal)
    said = run_process("discover", save(frame), "--variants", "none", "-o", "out").stderr
    assert "could regain" in said
    by_locus, by_variant = (run("camt-fdr", "in.tsv", "--unit", unit) for unit in ("locus", "variant"))
    assert by_locus["fit"]["null_variance"] == pytest.approx(result.fit["null_variance"])
    assert (by_variant["fit"]["null_variance"], by_variant["guarantee"]["checks"]["confounding"]) == (1, "unchecked")
    p = 2 * stats.norm.sf(np.abs(frame["Z"]))
    on_arrays = gwas_adapt.camt_fdr(p, chrom=frame["CHR"], pos=frame["BP"], unit="new-locus")
    assert on_arrays.fit["null_variance"] == pytest.approx(result.fit["null_variance"], rel=1e-4)


def test_the_bound_is_under_lambda_where_signal_is_strong():
    rng = np.random.default_rng(0)
    frame, _, _ = simulated()
    frame["Z"] = rng.standard_normal(ROWS) * np.where(rng.random(ROWS) < 0.25, 6, 1)
    assert 1 <= found_in(frame).fit["null_variance"] < 0.85 * np.median(frame["Z"] ** 2) / stats.chi2.median(1)


def test_sparse_scores_are_read_at_a_score_of_one():
    rng = np.random.default_rng(0)
    pruned = 1 + rng.gamma(2, 0.6, ROWS)
    frame, _, _ = simulated(1.2 + 0.25 * (pruned - 1))
    fit = found_in(frame, pruned).fit
    assert fit["ld_regression"]["intercept"] < 1.03
    assert (fit["null"]["basis"], fit["null_variance"]) == ("sparse scores", pytest.approx(1.23, abs=0.04))
    assert fit["heritability"] is None


def test_a_noisy_intercept_gives_its_upper_bound_and_no_more_than_lambda():
    scores = 1 + np.random.default_rng(1).gamma(3, 5, 4000)
    frame, _, _ = simulated(1.1 + scores / 20, rows=4000)
    fit = found_in(frame, scores).fit
    line = fit["ld_regression"]
    assert line["intercept_se"] > 0.06
    assert fit["null_variance"] == pytest.approx(line["intercept"] + 1.96 * line["intercept_se"])
    frame, _, _ = simulated(1.1, rows=4000)
    fit = found_in(frame, 10 + scores / 5).fit
    assert fit["null"]["basis"] == "lambda"
    assert fit["null_variance"] <= max(np.median(frame["Z"] ** 2) / stats.chi2.median(1), 1) + 1e-3


def test_genomic_control_is_undone_for_new_loci_and_moves_no_conventional_one():
    frame, scores, causal = simulated()
    before = found_in(frame, scores)
    controlled = frame.assign(Z=frame["Z"] / np.sqrt(1.5))
    after = found_in(controlled, scores)
    line = after.fit["ld_regression"]
    assert after.fit["null_variance"] == pytest.approx(line["intercept"] + 1.96 * line["intercept_se"])
    assert after.counts["loci"]["conventional"] == np.count_nonzero(np.abs(controlled["Z"]) > stats.norm.isf(2.5e-8))
    assert after.counts["loci"]["found"] > 0.9 * before.counts["loci"]["found"]
    assert found_in(controlled, scores, deflate=1).counts["loci"]["found"] < 0.75 * before.counts["loci"]["found"]
    assert false_share(after, causal) < 0.1
    assert found_in(controlled, deflate=1 / 1.5).counts["loci"]["conventional"] == before.counts["loci"]["conventional"]


def test_a_deflation_under_one_that_the_scores_belie_is_doubtful():
    frame, scores, _ = simulated()
    assert found_in(frame, scores, deflate=0.8).guarantee["because"] == ["confounding"]


@pytest.mark.parametrize("has_scores", [True, False])
def test_confounding_that_grows_with_n_is_followed(has_scores):
    share = np.where(np.random.default_rng(2).random(ROWS) < 0.5, 1, 0.2)
    frame, scores, causal = simulated(1 + 0.3 * share, share)
    result = found_in(frame, scores if has_scores else None)
    assert result.fit["null_variance"] == pytest.approx(1.3, abs=0.05)
    assert result.fit["null"]["follows_n"] == has_scores
    assert false_share(result, causal) < 0.1


def test_each_variants_threshold_has_its_own_variance():
    share = np.where(np.random.default_rng(2).random(ROWS) < 0.5, 1, 0.2)
    frame, scores, _ = simulated(1 + 0.3 * share, share)
    frame = frame.sample(frac=1, random_state=0)
    run("camt-fwer", save(frame), "--ld-scores", save(frame[["CHR", "BP"]].assign(L2=scores[frame.index]), "l2.tsv"))
    result = table()
    chisq = pd.Series(stats.chi2.isf(result["camt_fwer_threshold"], 1)).groupby(result["N"]).median()
    assert chisq[1e5] / chisq[2e4] == pytest.approx(1.3 / 1.06, abs=0.05)
    by_threshold = stats.chi2.sf(result["Z"] ** 2, 1) <= result["camt_fwer_threshold"]
    assert by_threshold.tolist() == (result["camt_fwer_reject"] == 1).tolist()


@pytest.mark.parametrize("has_scores", [True, False])
def test_a_stretch_that_is_far_more_inflated_gets_its_own_variance(has_scores):
    inside = (np.arange(ROWS) > 0.33 * ROWS) & (np.arange(ROWS) < 0.43 * ROWS)
    frame, scores, causal = simulated(1 + inside)
    result = found_in(frame, scores if has_scores else None)
    assert len(result.fit["null"]["raised"]) == 1
    assert "local-inflation" in [finding.code.label for finding in result.findings]
    assert false_share(result, causal) < 0.12
    assert found_in(simulated()[0], scores if has_scores else None).fit["null"]["raised"] == []


def test_the_tier_fwer_is_on_the_nulls_scale_and_the_terminal_says_how_loose_the_convention_is():
    frame, scores, _ = simulated(1.3)
    given = "--ld-scores", save(frame[["CHR", "BP"]].assign(L2=scores), "l2.tsv")
    said = run_process("discover", save(frame), *given, "--no-own-covariates", "-o", "out").stderr
    log = discover("in.tsv", *given, "--no-own-covariates")
    corrected = stats.chi2.sf(frame["Z"] ** 2 / log["fit"]["null_variance"], 1)
    assert table("out/variants.tsv.gz")["camt_fwer_reject"].tolist() == (corrected <= 5e-8).astype(int).tolist()
    standing, conventional = np.count_nonzero(corrected <= 5e-8), log["counts"]["loci"]["conventional"]
    assert log["fit"]["conventional_standing"] == standing < conventional
    assert f"{standing} of the {conventional} conventional loci" in said
    level = stats.chi2.sf(stats.chi2.isf(5e-8, 1) / log["fit"]["null_variance"], 1)
    assert log["guarantee"]["joined_fwer"] == pytest.approx(ROWS * level, rel=0.03)
    assert f"cite an FWER of at most {log['guarantee']['joined_fwer']:.2g}" in said


@pytest.mark.parametrize("factor", [1, 0.9, 1.05])
def test_leave_to_trust_a_file_is_for_one_run(factor):
    frame, scores, _ = simulated(1.3)
    given = "--ld-scores", save(frame[["CHR", "BP"]].assign(L2=scores), "l2.tsv")
    alone = run("camt-fdr", save(frame), *given)
    run("camt-fwer", "in.tsv", *given, "--deflate", factor, output="first.parquet")
    for options in (given, ()):
        assert run("camt-fdr", "first.parquet", *options)["counts"]["rejected"] == alone["counts"]["rejected"]


@pytest.mark.parametrize("rare_share", [0.2, 0.99])
@pytest.mark.parametrize("column", ["EAF", "INFO"])
def test_percentages_are_read_as_such(column, rare_share):
    rng = np.random.default_rng(0)
    frame, _, _ = simulated(rows=20_000)
    is_poor = rng.random(len(frame)) < rare_share
    low, high = {"EAF": (1e-4, 0.05), "INFO": (0.3, 0.9)}[column]
    frame[column] = np.where(is_poor, low, rng.uniform(high, 0.95, len(frame))).round(4)
    frame.loc[np.flatnonzero(is_poor)[0], "Z"] = 8
    as_shares = gwas_adapt.discover(frame)
    in_percent = gwas_adapt.discover(frame.assign(**{column: 100 * frame[column]}))
    assert in_percent.counts == as_shares.counts
    assert in_percent.counts["fragile"] == is_poor.sum()
    assert in_percent.loci["freq"].tolist() == pytest.approx(as_shares.loci["freq"].tolist())


def test_a_few_stray_cells_do_not_make_percentages():
    frame, _, _ = simulated(rows=20_000)
    frame.loc[:9, "EAF"] = 30
    log = discover(save(frame), "--variants", "none")
    assert "bad-cells" in codes(log)
    assert table("out/loci.tsv")["freq"].median() == 0.3


PRIOR = "--given-pi0", "camt_fdr_pi0", "--given-k", "camt_fdr_k"


def fitted(seed, name):
    p, x, chrom = two_groups(seed)
    frame = pd.DataFrame(
        {"SNP": [f"v{row}" for row in range(len(p))], "CHR": chrom, "BP": 1 + np.arange(len(p)), "P": p}
    )
    run("camt-fdr", save(frame.assign(x=x), "own.tsv"), "--covariate", "x", "--fit", "in-sample", output=name)
    return frame


@pytest.mark.parametrize("kept", [["P"], ["camt_fdr_lfdr"], "log"])
def test_a_prior_that_was_fitted_to_this_study_is_refused_by_any_trace(kept):
    fitted(1, "other.tsv")
    source = save(fitted(0, "fit.tsv"))
    columns = ["SNP", "camt_fdr_pi0", "camt_fdr_k", *([] if kept == "log" else kept)]
    own, other = (
        save(table(name)[columns], name if kept == "log" else f"cut.{name}") for name in ("fit.tsv", "other.tsv")
    )
    with pytest.raises(DataError, match="these very p-values"):
        run("camt-fdr", source, "--annot", own, *PRIOR)
    assert run("camt-fdr", source, "--annot", other, *PRIOR)["fit"]["mode"] == "given"


def test_it_is_refused_in_a_copy_with_no_log_and_in_python():
    p = fitted(0, "fit.tsv")["P"]
    with pytest.raises(DataError, match="these very p-values"):
        run("camt-fdr", save(table("fit.tsv")), *PRIOR)
    own = gwas_adapt.camt_fdr(p, two_groups(0)[1][:, None])
    with pytest.raises(DataError, match="these very p-values"):
        gwas_adapt.camt_fdr(p, given_pi0=own.pi0, given_k=own.k)
    assert gwas_adapt.camt_fdr(two_groups(1)[0], given_pi0=own.pi0, given_k=own.k).fit["mode"] == "given"


def test_a_locus_names_the_stronger_hit_that_reaches_it():
    frame, _, _ = simulated()
    frame["Z"] = np.random.default_rng(0).standard_normal(ROWS)
    frame.loc[[100, 102, 120, 5000, 5002], "Z"] = [30, 6, 6, 7, 6]  # 600 kb apart, and a z of 30 reaches 4.5 Mb
    loci = gwas_adapt.discover(frame).loci.query("tier == 'conventional'")
    assert loci["within_reach_of"].fillna(0).tolist() == [0, loci["locus"].iloc[0], 0, 0, 0]
