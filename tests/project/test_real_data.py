"""Against the published figures of R CAMT 1.1 and IHW 1.26 on public data."""

import pytest

from benchmarks.public_data import OMICS, omics_arguments, t1d_arguments
from tests.helpers import run, table

STABLE_COUNT = 500  # below this, R's early stop moves its counts by more than 5%


def rejected(*arguments):
    return run(*arguments)["counts"]["rejected"]


@pytest.mark.parametrize(
    ("command", "baseline", "count", "least"), [("camt-fwer", "holm", 903, 1030), ("camt-fdr", "bh", 3414, 4600)]
)
def test_ld_scores_beat_the_peers(real, command, baseline, count, least):
    folder = real / "polyfun-annot"
    scores = folder / "annotations.{chr}.l2.ldscore.parquet"
    log = run(command, folder / "sumstats.parquet", "--annot", scores, "--deflate", 1)  # the peers trust the file too
    assert (log["counts"]["tested"], log["baselines"][baseline]) == (182_298, count)
    assert log["counts"]["rejected"] >= least


@pytest.mark.parametrize("name", OMICS)
def test_in_sample_fits_agree_with_r(real, name):
    likelihood, fdr, fwer = OMICS[name]
    arguments = omics_arguments(real, name)
    assert run("camt-fdr", *arguments)["fit"]["log_likelihood"] >= likelihood
    if fdr > STABLE_COUNT:
        assert rejected("camt-fdr", *arguments, "--control", "knockoff+") == pytest.approx(fdr, rel=0.05)
        assert rejected("camt-fwer", *arguments) == pytest.approx(fwer, rel=0.05)


def rejected_as_it_is(*arguments):
    """With the null's variance at 1, so that the count is the method's own."""
    return rejected(*arguments, "--deflate", 1)


def test_a_pile_of_p_values_at_one_does_not_hide_discoveries(real, tmp_path):
    assert rejected_as_it_is("camt-fdr", *t1d_arguments(real, tmp_path)) > 8042


def test_rounded_p_values_give_the_unrounded_count(real):
    path = real / "bolt-1000g" / "bolt.sumstats.txt.gz"
    assert rejected_as_it_is("camt-fdr", path) == pytest.approx(
        rejected_as_it_is("camt-fdr", path, "--chisq-col", "CHISQ_BOLT_LMM"), rel=0.03
    )


def test_the_ld_methods_run_on_real_panels(real):
    bolt = real / "bolt-1000g" / "bolt.sumstats.txt.gz", "--ld-ref", real / "bolt-1000g" / "1000G.subset.{chr}"
    height = (
        real / "height-chr22" / "ukb_height_chr22.fastGWA.gz",
        "--ld-ref",
        real / "height-chr22" / "1000G_eur_chr22",
    )
    assert 50 <= run("boost", *bolt, "--boost-alpha", 0.05, "--deflate", 1)["fit"]["runs"] <= 70
    for arguments in (bolt, height):
        log = run("locfdr-n", *arguments)
        assert log["counts"]["rejected"] > 100
        assert not any("signs" in warning for warning in log["warnings"])


def test_a_threshold_finds_more_loci_than_5e_8(real):
    folder = real / "polyfun-annot"
    scores = "--annot", folder / "annotations.{chr}.l2.ldscore.parquet"
    arguments = "camt-fwer", folder / "sumstats.parquet", *scores, "--threshold", "5e-8"
    trusting, log = run(*arguments, "--deflate", 1), run(*arguments)
    assert trusting["counts"]["loci"]["found"] >= 1.11 * trusting["counts"]["loci"]["conventional"] == 1.11 * 241
    assert log["fit"]["null_variance"] == pytest.approx(1.023, abs=0.005)
    assert log["counts"]["loci"]["found"] == pytest.approx(260, abs=2)
    assert (log["warnings"], log["guarantee"]["error_rate"]) == ([], "FWER")


def test_height_gives_ldscs_intercept_and_the_known_genes(real):
    folder = real / "height-genome"
    log = run(
        "camt-fdr",
        folder / "EUR.glm.linear.gz",
        "--unit",
        "locus",
        "--ld-scores",
        folder / "total.l2.ldscore.gz",
        output="h.tsv",
    )
    assert (log["fit"]["ld_regression"]["intercept"], log["warnings"]) == (pytest.approx(1.212, abs=0.01), [])
    run("clump-summary", "h.tsv", "--genes", real / "genes" / "glist-hg19.gz", "--loci", "loci.tsv")
    assert set(table("loci.tsv")["gene"][:2]) == {"GDF5", "ZBTB38"}


def test_ld_scores_agree_with_ldsc(real):
    panel, folder = real / "height-genome" / "panel" / "1000G.22", real / "ldsc-scores"
    run("ld-score", "--ld-ref", panel, "--annot", folder / "s_het.22.annot.gz", "--cm", 1)
    theirs = table(folder / "s_het.22.l2.ldscore.gz").set_index("BP").filter(like="L2")
    ours = table().set_index("BP").loc[theirs.index, theirs.columns]
    assert ((ours.round(3) - theirs).abs().mean() / theirs.mean()).max() < 0.03  # LDSC prints three decimals


def test_two_psychiatric_traits_share_controls(real):
    folder = real / "scz-bip"
    arguments = "camt-fdr", folder / "bip.tsv.gz", "--ld-scores", folder / "total.l2.ldscore.gz"
    log = run(*arguments, "--related", folder / "scz.tsv.gz")
    assert log["fit"]["related"][0]["overlap"] == pytest.approx(0.17, abs=0.03)
    assert log["counts"]["rejected"] > 1.2 * rejected(*arguments)


def test_neighbours_add_power_on_real_statistics(real):
    folder = real / "height-chr22"
    arguments = "locfdr-n", folder / "ukb_height_chr22.fastGWA.gz", "--ld-ref", folder / "1000G_eur_chr22"
    assert rejected_as_it_is(*arguments, "-N", 0) * 1.1 <= rejected_as_it_is(*arguments)
    result = table()
    assert result["locfdr_n"].notna().all()
    assert result["locfdr_n_reject"][result["P"] < 5e-8].all()
