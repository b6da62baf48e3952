"""Against the published figures of R CAMT 1.1 and IHW 1.26 on public data."""

import numpy as np
import pytest

from tests.helpers import run, save, table

# R's log-likelihood, and its counts for knockoff+ and FWER where they are stable.
OMICS = {
    "airway": (34_081.6, 4854, 1536),
    "bottomly": (8404.5, 1606, 379),
    "pasilla": (4128.7, 763, 226),
    "yeast": (1233.8, None, None),
    "mwas": (358.6, None, None),
}


def rejected(*arguments):
    return run(*arguments)["counts"]["rejected"]


@pytest.mark.parametrize(
    ("command", "baseline", "count", "least"), [("camt-fwer", "holm", 903, 1030), ("camt-fdr", "bh", 3414, 4600)]
)
def test_ld_scores_beat_the_peers(real, command, baseline, count, least):
    folder = real / "polyfun-annot"
    log = run(command, folder / "sumstats.parquet", "--annot", folder / "annotations.{chr}.l2.ldscore.parquet")
    assert (log["counts"]["tested"], log["baselines"][baseline]) == (182_298, count)
    assert log["counts"]["rejected"] >= least


@pytest.mark.parametrize("name", OMICS)
def test_in_sample_fits_agree_with_r(real, name):
    likelihood, fdr, fwer = OMICS[name]
    arguments = real / "omics" / f"{name}.tsv.gz", "--fit", "in-sample", "--covariate", "covariate", "--spline-df", 6
    assert run("camt-fdr", *arguments)["fit"]["log_likelihood"] >= likelihood
    if fdr:
        assert rejected("camt-fdr", *arguments, "--control", "knockoff+") == pytest.approx(fdr, rel=0.05)
        assert rejected("camt-fwer", *arguments) == pytest.approx(fwer, rel=0.05)


def test_a_pile_of_p_values_at_one_does_not_hide_discoveries(real):
    rows = table(real / "t1d" / "t1d.tsv.gz")
    rows = rows.assign(RA_pval=-np.log10(rows["RA_pval"]), H3K27ac=np.log(rows["H3K27ac"].clip(1e-3)))
    covariates = [f"--covariate={name}" for name in ("MAF", "RA_pval", "DGF", "H3K27ac")]
    assert rejected("camt-fdr", save(rows), "--p-col", "T1D_pval", *covariates) > 8042


def test_rounded_p_values_give_the_unrounded_count(real):
    path = real / "bolt-1000g" / "bolt.sumstats.txt.gz"
    assert rejected("camt-fdr", path) == pytest.approx(
        rejected("camt-fdr", path, "--chisq-col", "CHISQ_BOLT_LMM"), rel=0.03
    )


def test_the_ld_methods_run_on_real_panels(real):
    bolt = real / "bolt-1000g" / "bolt.sumstats.txt.gz", "--ld-ref", real / "bolt-1000g" / "1000G.subset.{chr}"
    height = (
        real / "height-chr22" / "ukb_height_chr22.fastGWA.gz",
        "--ld-ref",
        real / "height-chr22" / "1000G_eur_chr22",
    )
    assert 50 <= run("boost", *bolt, "--boost-alpha", 0.05)["fit"]["runs"] <= 70
    for arguments in (bolt, height):
        log = run("locfdr-n", *arguments)
        assert log["counts"]["rejected"] > 100
        assert not any("signs" in warning for warning in log["warnings"])
