import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed

from gwas_adapt import DataError, clump
from gwas_adapt.demo.simulation import simulate_block
from gwas_adapt.ld.clumping import haplotype_r2, read_bit_planes
from tests import naive
from tests.helpers import run, save, table, tool


def test_r2_maximises_the_haplotype_likelihood():
    rng = np.random.default_rng(0)
    genotypes = simulate_block(rng, 40, 150)
    genotypes[rng.random(genotypes.shape) < 0.05] = -1
    genotypes[-1] = 0
    planes = read_bit_planes(genotypes.__getitem__, np.arange(40))
    expected = [naive.haplotype_r2(genotypes[0], other) for other in genotypes[:-1]]
    np.testing.assert_allclose(haplotype_r2(planes[:, :, 0], planes), [*expected, 0], atol=1e-4)


def test_both_limits_are_strict_and_ties_go_to_the_first():
    same = np.tile([0, 1, 2, 0, 2], (3, 4))
    arguments = [1e-9] * 3, [1] * 3, [1000, 1999, 2000]
    assert clump(*arguments, same, kb=1).lead_of.tolist() == [0, 0, 2]
    assert clump(*arguments, same, r2=1).lead_of.tolist() == [0, 1, 2]
    assert clump(*arguments, kb=1).lead_of.tolist() == [0, 0, 2]


def test_a_hit_without_genotypes_joins_only_a_stronger_lead():
    genotypes = np.array([[np.nan] * 4, [0, 1, 2, 0], [np.nan] * 4])
    result = clump([1e-20, 1e-10, 1e-8], [1] * 3, [100_000, 550_000, 900_000], genotypes)
    assert result.lead_of.tolist() == [0, 1, 1]
    assert result.in_panel.tolist() == [False, True, False]


def plink_leads(panel, statistics, threshold, r2, kb):
    settings = f"--clump-p1 {threshold} --clump-p2 {threshold} --clump-r2 {r2} --clump-kb {kb} --memory 1000"
    tool("plink1.9", "--bfile", panel, "--clump", statistics, "--out", "plink", *settings.split())
    return pd.read_csv("plink.clumped", sep=r"\s+")["SNP"].tolist()


def our_leads(panel, statistics, threshold, r2, kb):
    options = f"--p-threshold {threshold} --r2 {r2} --kb {kb} --loci loci.tsv"
    run("clump-summary", statistics, "--ld-ref", panel, *options.split())
    return table("loci.tsv")["lead_id"].tolist()


@pytest.mark.parametrize("settings", [(1e-3, 0.01, 5000), (0.05, 0.3, 100)])
def test_leads_equal_plinks_with_missing_calls_and_non_founders(study, simulated, settings):
    genotypes = np.where(np.random.default_rng(0).random(simulated.panel.shape) < 0.04, -127, simulated.panel)
    properties = open_bed(study / "panel.bed").properties
    properties["father"] = np.where(np.arange(500) % 3 == 0, "someone", "0")
    to_bed("family.bed", genotypes.T.astype(np.int8), properties)
    arguments = "family", study / "sumstats.tsv.gz", *settings
    assert our_leads(*arguments) == plink_leads(*arguments)


@pytest.mark.parametrize("name", ["p5e-8.r0.01.kb5000", "p1e-4.r0.5.kb250"])
def test_leads_equal_plinks_stored_ones_on_height(real, name):
    folder = real / "height-chr22"
    threshold, rest = name[1:].split(".r")
    leads = our_leads(folder / "1000G_eur_chr22", folder / "ukb_height_chr22.fastGWA.gz", threshold, *rest.split(".kb"))
    assert leads == (folder / f"plink19.{name}.index.txt").read_text().split()


@pytest.mark.parametrize("settings", [(1e-2, 0.1, 500), (0.05, 0.8, 50), (1e-3, 0.01, 5000)])
def test_leads_equal_plinks_at_other_settings_on_real_data(real, settings):
    height = real / "height-chr22" / "1000G_eur_chr22", real / "height-chr22" / "ukb_height_chr22.fastGWA.gz"
    assert set(our_leads(*height, *settings)) == set(plink_leads(*height, *settings))
    rows = table(real / "bolt-1000g" / "bolt.sumstats.txt.gz").rename(columns={"P_BOLT_LMM": "P"})
    for chrom in (6, 19):
        panel = real / "bolt-1000g" / f"1000G.subset.{chrom}"
        # PLINK drops a variant whose ID the panel lacks, where we match it by position or flag it.
        own = rows.loc[rows["SNP"].isin(open_bed(f"{panel}.bed").sid), ["SNP", "CHR", "BP", "ALLELE1", "ALLELE0", "P"]]
        bolt = panel, save(own.drop_duplicates("SNP", keep=False))
        assert set(our_leads(*bolt, *settings)) == set(plink_leads(*bolt, *settings))


def test_summary_counts_novel_and_lost_loci_on_the_rows_that_were_tested():
    rows = pd.DataFrame({"SNP": list("abcdef"), "CHR": [1, 1, 2, 3, 4, 5], "BP": [100, 200, 100, 100, 100, 100]})
    rows = rows.assign(P=[1e-9, 1e-8, 1e-7, 0.2, 0.3, 1e-30], camt_fwer_reject=[0, 1, 0, 1, 1, None])
    log = run("clump-summary", save(rows, "height.tsv"), "--loci", "loci.tsv")
    assert table().to_numpy().tolist() == [
        ["height", "camt_fwer", 3, 3, "holm", 50.0, 2, 1],
        ["height", "holm", 3, 2, "holm", 0.0, 0, 0],
        ["height", "bh", 3, 2, "bh", 0.0, 0, 0],
    ]
    loci = table("loci.tsv")
    assert loci.iloc[3].tolist()[:-2] == ["height", "holm", "a", 1, 100, 1e-9, 100, 200, 2, 0, 0]
    assert loci.iloc[3][["gene", "gene_distance"]].isna().all()
    assert loci["novel"][:3].tolist() == [0, 1, 1]
    assert "distance alone" in log["warnings"][0]


def test_no_hits_give_complete_tables(study):
    rows = table(study / "sumstats.tsv.gz").drop(columns=["BETA", "SE"]).assign(P=0.5, boost_reject=0)
    run("clump-summary", save(rows, "a.tsv"), save(rows, "b.tsv"), "--ld-ref", study / "panel", "--loci", "loci.tsv")
    assert table()["trait"].tolist() == ["a"] * 3 + ["b"] * 3
    assert not table().select_dtypes("number").to_numpy().any()
    assert table("loci.tsv").shape == (0, 13)


def test_a_top_hit_that_the_panel_lacks_is_flagged(study):
    rows = table(study / "sumstats.tsv.gz")
    rows.loc[5, ["SNP", "BP", "P"]] = "new", rows["BP"][5] + 1, 1e-200
    run("clump-summary", save(rows), "--ld-ref", study / "panel", "--p-threshold", 1e-5, "--loci", "loci.tsv")
    loci = table("loci.tsv")
    assert loci.loc[loci["in_panel"] == 0, "lead_id"].tolist() == ["new"]
    assert loci["variants"].sum() == np.sum(rows["P"] <= 1e-5)


def test_positions_are_needed_from_somewhere(study):
    path = save(table(study / "sumstats.tsv.gz").drop(columns=["CHR", "BP"]))
    with pytest.raises(DataError, match="--ld-ref"):
        run("clump-summary", path)
    assert our_leads(study / "panel", path, 1e-4, 0.1, 500) == our_leads(
        study / "panel", study / "sumstats.tsv.gz", 1e-4, 0.1, 500
    )
