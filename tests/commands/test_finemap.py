import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet
from scipy import special

import gwas_adapt
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.signals import few_effects
from benchmarks.testbed.traits import draw_study
from gwas_adapt import DataError, OptionError
from gwas_adapt.finemap import mapping
from tests.helpers import ROOT, codes, discover, finemap, run, save, table

TABLES = ("signals", "credible_sets", "regions")


@pytest.fixture(scope="module")
def trait(tmp_path_factory):
    """A folder with in.tsv and ref, and the study. A third of the copies have signals."""
    folder = tmp_path_factory.mktemp("finemap")
    genome = Genome.simulate(0, regions=4, copies=132, length=700_000, spacing=1200, people=2000)
    rng = np.random.default_rng(0)
    study = draw_study(genome, rng, few_effects(genome, rng, 12) * (genome.copy % 3 == 1))
    frame = study.frame().assign(SNP=[f"v{row}" for row in range(len(genome))])
    turned = rng.random(len(frame)) < 0.5
    frame.loc[turned] = frame.assign(EA="G", OA="A", EAF=1 - frame["EAF"], Z=-frame["Z"])[turned]
    save(frame, folder / "in.tsv")
    genome.make_reference(folder, genome.classes(), "--complete")
    return folder, study


@pytest.fixture(scope="module")
def result(trait):
    folder, _ = trait
    run("finemap", folder / "in.tsv", "--ref", folder / "ref", "--threads", 2, output=folder / "out")
    return folder / "out"


def test_the_files_agree_with_each_other_the_input_and_the_truth(trait, result):
    folder, study = trait
    signals, sets, regions = (table(result / f"{name}.tsv") for name in TABLES)
    given = table(folder / "in.tsv").set_index("SNP").loc[sets["id"]]
    for ours, theirs in (("pos", "BP"), ("effect_allele", "EA"), ("other_allele", "OA")):
        assert sets[ours].tolist() == given[theirs].tolist()
    np.testing.assert_allclose(sets["z"], given["Z"], rtol=1e-5)
    by_signal = sets.assign(causal=study.effects[sets["id"].str[1:].astype(int)] != 0).groupby("signal")
    assert (by_signal["pip"].sum() >= 0.95).all()
    assert signals["variants"].tolist() == by_signal.size().tolist()
    assert signals[["lead_id", "pip"]].to_numpy().tolist() == by_signal[["id", "pip"]].first().to_numpy().tolist()
    assert (signals["min_r2"].to_numpy() <= by_signal["r2"].min().to_numpy() + 1e-3).all()
    is_trusted = ~signals["flags"].fillna("").str.contains("doubtful").to_numpy()
    assert is_trusted.sum() > 50
    assert by_signal["causal"].any()[is_trusted].mean() > 0.87
    assert (
        regions["signals"].tolist()
        == signals["region"].value_counts().reindex(regions["region"], fill_value=0).tolist()
    )
    assert ((regions["outcome"] == "mapped") == (regions["signals"] > 0)).all()

    factors = pd.read_parquet(result / "lbf.parquet").groupby("signal")
    assert factors.size().tolist() == regions.set_index("region")["used"][signals["region"]].tolist()
    log = json.loads((result / "log.json").read_text())
    assert (log["counts"]["finemap"]["signals"], log["guarantee"]["status"], log["warnings"]) == (
        len(signals),
        "holds",
        [],
    )
    assert log["fit"]["finemap"]["enrichments"]["conserved"]["log_enrichment"] > 0.5
    assert sets["prior"].max() > 3
    assert parquet.read_metadata(result / "lbf.parquet").row_group(0).num_rows > 0
    assert "outside panel of 500 people" in (result / "report.html").read_text()


def test_effects_for_a_standard_deviation_of_the_genotype_give_the_sets_that_z_does(trait, result):
    folder, _ = trait
    rows = table(folder / "in.tsv")
    found = gwas_adapt.finemap(rows.assign(BETA=rows["Z"] / 256, SE=1 / 256).drop(columns="Z"), ref=folder / "ref")
    assert found.signals["lead_id"].tolist() == table(result / "signals.tsv")["lead_id"].tolist()


def test_threads_row_order_and_python_change_nothing(trait, result):
    folder, _ = trait
    shuffled = table(folder / "in.tsv").sample(frac=1, random_state=0)
    found = gwas_adapt.finemap(shuffled, "again", ref=folder / "ref", threads=1)
    for name in TABLES:
        assert Path(f"again/{name}.tsv").read_text() == (result / f"{name}.tsv").read_text()
    assert found.signals["lead_id"].tolist() == table(result / "signals.tsv")["lead_id"].tolist()


def test_with_a_flat_prior_the_bayes_factors_give_the_pips(trait):
    folder, _ = trait
    log = finemap(folder / "in.tsv", "--ld-ref", folder / "panel", "--region", "1", "--signals", 1, "--coverage", 0.5)
    factors = pd.read_parquet("out/lbf.parquet").set_index("id")["lbf"]
    sets = table("out/credible_sets.tsv").set_index("id")
    np.testing.assert_allclose(sets["pip"], np.exp(factors - special.logsumexp(factors))[sets.index], atol=2e-6)
    is_last = sets["pip"] < 1.001 * sets["pip"].min()  # variants that tie enter together
    assert sets["pip"][~is_last].sum() < 0.5 <= sets["pip"].sum()
    assert (log["fit"]["finemap"]["prior"], table("out/regions.tsv")["outcome"].tolist()) == ("flat", ["mapped"])
    finemap(folder / "in.tsv", "--ld-ref", folder / "panel", "--region", "1", "--signals", 2)
    assert table("out/regions.tsv")["outcome"].tolist() == ["signal_limit"]


def test_every_region_says_what_became_of_it(trait, monkeypatch):
    folder, _ = trait
    monkeypatch.setattr(mapping, "MOST_VARIANTS", 2000)
    rows = table(folder / "in.tsv")
    stray = pd.DataFrame(
        {"CHR": [4, 5], "BP": [1_000_001, 9_000_000], "SNP": ["strong", "alone"], "EA": "C", "OA": "T", "Z": 30}
    )
    regions = ["1:1-600000", "2", "3:90000000-91000000", "4:700001-1400000", "5:8000000-9500000"]
    log = finemap(save(pd.concat([rows, stray])), "--ref", folder / "ref", *(f"--region={own}" for own in regions))
    assert table("out/regions.tsv")["outcome"].tolist() == [
        "no_signal",
        "too_large",
        "no_variants",
        "mapped",
        "not_in_panel",
    ]
    assert table("out/signals.tsv")["flags"].str.contains("lead_missing").any()
    assert sorted(log["fit"]["finemap"]["missing_leads"]) == ["alone", "strong"]
    assert {"region-too-large", "lead-missing"} <= codes(log)


def test_a_panel_with_few_of_a_regions_variants_is_a_warning(trait):
    folder, _ = trait
    rows = table(folder / "in.tsv")
    rows = rows.assign(BP=rows["BP"] + (rows.index % 4 > 0) * 7, SNP=None).drop_duplicates(["CHR", "BP"])
    log = finemap(save(rows), "--ref", folder / "ref", "--region", "1:700001-1400000")
    assert "matches 15,642 of 62,354 variants" in log["warnings"][0]
    assert table("out/signals.tsv")["flags"].str.contains("sparse|lead_missing").all()


def test_discover_maps_its_new_loci_and_tests_each_given_its_neighbours(study, ref):
    plain = gwas_adapt.discover(study / "sumstats.tsv.gz", ref=ref, deflate=1).loci
    discover(study / "sumstats.tsv.gz", "--ref", ref, "--finemap", "--deflate", 1, "--variants", "none")
    loci, signals = table("out/loci.tsv"), table("out/signals.tsv")
    assert list(loci.columns) == [*plain.columns[:23], "signals", "conditional_p", *plain.columns[23:]]
    assert loci["lead_id"].tolist() == plain["lead_id"].tolist()
    assert loci["signals"].tolist() == signals["locus"].value_counts().reindex(loci["locus"], fill_value=0).tolist()
    assert signals["tier"].tolist() == loci.set_index("locus")["tier"][signals["locus"]].tolist()
    new = loci[loci["tier"] != "conventional"]
    assert loci["conditional_p"].notna().tolist() == (loci["tier"] != "conventional").tolist()
    # The simulated blocks are not in LD, so a new lead owes nothing to the others.
    assert np.median(np.abs(np.log10(new["conditional_p"] / new["p"]))) < 0.5
    discover(study / "sumstats.tsv.gz", "--variants", "none")
    assert not Path("out/signals.tsv").exists()


def test_a_reference_of_format_1_gives_a_flat_prior_and_a_note():
    stored = ROOT / "testdata" / "released" / "1bc0bb6"
    log = finemap(stored / "sumstats.tsv.gz", "--ref", stored / "ref")
    assert ("flat-prior" in codes(log), log["fit"]["finemap"]["prior"]) == (True, "flat")
    assert log["counts"]["finemap"]["signals"] > 0


def test_a_study_with_no_locus_gives_empty_tables(study, ref):
    finemap(study / "sumstats.tsv.gz", "--ref", ref, "--threshold", 1e-200)
    assert [len(table(f"out/{name}.tsv")) for name in TABLES] == [0, 0, 0]
    assert len(pd.read_parquet("out/lbf.parquet")) == 0


def test_what_it_refuses(study, ref):
    with pytest.raises(OptionError, match="needs one panel"):
        finemap(study / "sumstats.tsv.gz")
    with pytest.raises(DataError, match="direction of each effect"):
        finemap(save(table(study / "sumstats.tsv.gz").drop(columns=["BETA", "SE"])), "--ref", ref)


def test_cables1_and_the_ldl_locus_have_few_sets_and_the_published_one(real):
    bolt = real / "bolt-1000g"
    found = gwas_adapt.finemap(bolt / "bolt.sumstats.txt.gz", ld_ref=bolt / "1000G.subset.{chr}")
    signals = found.signals[
        (found.signals["chrom"] == "18") & ~found.signals["flags"].fillna("").str.contains("doubtful")
    ]
    members = found.credible_sets.query(f"signal == {signals.loc[signals['log10_bf'].idxmax(), 'signal']}")
    published = table(real / "published-signals" / "cables1.tsv")
    assert len(signals) <= 3
    assert set(published.query("set == 1")["pos"]) <= set(members["pos"])
    ldl = gwas_adapt.finemap(
        real / "ldl-locus" / "ldl.tsv.gz", ld_ref=real / "ldl-locus" / "EUR", columns={"pos": "POS19"}
    )
    assert 1 <= (~ldl.signals["flags"].fillna("").str.contains("doubtful")).sum() <= 3
