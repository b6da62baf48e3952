import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gwas_adapt
from gwas_adapt import DataError, OptionError
from tests.helpers import codes, discover, run, run_process, save, table, write
from tests.report.test_report import HOSTILE, Page

COLUMNS = (
    "locus tier chrom pos start end lead_id effect_allele other_allele freq n beta se z p weighted_p q variants flags "
    "gene gene_distance z_shrunk beta_shrunk within_reach_of borrowed_from"
)
FILES = ["gwas_adapt_mqc.json", "loci.tsv", "log.json", "report.html", "variants.tsv.gz"]


@pytest.fixture(scope="module")
def whole(study, ref, tmp_path_factory):
    """One run with every input, and what it printed. The study is too small to fill each tier at a bounded null."""
    folder = tmp_path_factory.mktemp("whole") / "out"
    given = "--ref", ref, "--related", study / "related.tsv.gz", "--replication", study / "replication.tsv.gz"
    also = "--also", "boost", "--also", "locfdr-n"
    done = run_process("discover", study / "sumstats.tsv.gz", *given, *also, "--deflate", 1, "-o", folder)
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    return folder, done.stderr


def test_every_count_of_loci_is_the_same_everywhere(whole):
    folder, printed = whole
    counts = json.loads((folder / "log.json").read_text())["counts"]["loci"]
    loci, variants = table(folder / "loci.tsv"), table(folder / "variants.tsv.gz")
    tiers = {tier: counts[tier] for tier in ("conventional", "fwer", "fdr")}
    assert min(tiers.values()) > 0
    assert sorted(os.listdir(folder)) == FILES
    assert loci["tier"].value_counts().to_dict() == tiers
    assert counts["found"] == len(loci) == counts["conventional"] + counts["new"]
    assert sum("lost" in str(flags) for flags in loci["flags"]) == counts["lost"]

    by_locus = variants[variants["locus"] > 0].groupby("locus")
    conventional, weighted = by_locus["P"].min() <= 5e-8, by_locus["camt_fwer_reject"].max() == 1
    assert np.where(conventional, "conventional", np.where(weighted, "fwer", "fdr")).tolist() == loci["tier"].tolist()
    assert by_locus.size().tolist() == loci["variants"].tolist()
    assert (variants["locus"] > 0).equals(
        (variants["P"] <= 5e-8) | (variants["camt_fwer_reject"] + variants["camt_fdr_reject"] > 0)
    )
    assert by_locus["boost_reject"].max().tolist() == loci["boost_reject"].tolist()

    cells = [text for text in Page(folder / "report.html").text if text.strip()]
    multiqc = json.loads((folder / "gwas_adapt_mqc.json").read_text())["data"]["sumstats"]
    for tier, count in tiers.items():
        assert re.search(rf"^  {tier}: .* {count}$", printed, re.MULTILINE)
        assert cells[cells.index(tier) + 1] == str(count)
        assert multiqc[tier] == count


def test_a_locus_has_its_leads_row_and_its_tiers_numbers(whole, study):
    loci = table(whole[0] / "loci.tsv")
    assert list(loci.columns[:23]) == COLUMNS.split()[:23]
    rows = table(whole[0] / "variants.tsv.gz").set_index("SNP").loc[loci["lead_id"]].reset_index()
    for ours, theirs in (
        ("pos", "BP"),
        ("effect_allele", "A1"),
        ("other_allele", "A2"),
        ("locus", "locus"),
        ("n", "N"),
    ):
        assert loci[ours].tolist() == rows[theirs].tolist()
    for ours, theirs in (("beta", "BETA"), ("se", "SE"), ("p", "P"), ("weighted_p", "camt_fwer_weighted_p")):
        np.testing.assert_allclose(loci[ours], rows[theirs], rtol=1e-4)
    new = loci[loci["tier"] != "conventional"]
    assert ((new["weighted_p"] <= 5e-8) == (new["tier"] == "fwer")).all()
    assert (new["q"] <= 0.05).all()
    assert (new["z_shrunk"] / new["z"]).between(0.3, 1).all()
    np.testing.assert_allclose(loci["beta_shrunk"] / loci["beta"], loci["z_shrunk"] / loci["z"], rtol=2e-3)
    genes = table(study / "genes.tsv").set_index("gene").loc[loci["gene"]].reset_index()
    assert np.maximum(np.maximum(genes["start"] - loci["pos"], loci["pos"] - genes["end"]), 0).equals(
        loci["gene_distance"]
    )


def test_the_page_has_its_parts_in_order_and_a_paragraph_without_file_names(whole):
    page = Page(whole[0] / "report.html")
    cells = [text for text in page.text if text.strip()]
    parts = [
        "Loci by tier",
        "New loci",
        "The strongest new loci",
        "Conventional loci",
        "Replication",
        "The p-values",
        "What raised the weights",
    ]
    assert sorted(parts, key=cells.index) == parts
    assert all(source.startswith("data:image/png") for source in page.sources)
    paragraph = cells[cells.index("For a paper's methods") + 1]
    sentences = paragraph.split(". ")
    assert len(set(sentences)) == len(sentences)
    assert not re.search(r"\.tsv|sumstats|/", paragraph)
    assert sum("doi:10." in text for text in cells) == len(
        set(re.findall(r"[A-Z][\w-]+ (?:et al\.|and \w+) \d{4}", paragraph))
    )


def test_multiqc_makes_one_table_of_two_traits(whole, study):
    shutil.copytree(whole[0], "first")
    discover(study / "related.tsv.gz", "--variants", "none", "--name", "second", output="second")
    subprocess.run(
        [sys.executable, "-m", "multiqc", "--no-version-check", "--quiet", "."], check=True, capture_output=True
    )
    (made,) = Path("multiqc_data").glob("multiqc_gwas_adapt*.txt")
    rows = table(made, index_col=0)
    assert rows["status"].to_dict() == {"sumstats": "holds", "second": "holds"}
    assert rows.loc["second", "new"] == (table("second/loci.tsv")["tier"] != "conventional").sum()


def test_threads_and_the_references_parts_change_nothing(study, ref):
    discover(study / "sumstats.tsv.gz", "--ref", ref, "--threads", 1, output="one")
    parts = (
        "--ld-ref",
        study / "panel",
        "--annot",
        study / "classes" / "functional.{chr}.tsv.gz",
        "--genes",
        study / "genes.tsv",
    )
    discover(study / "sumstats.tsv.gz", *parts, "--threads", 3, output="parts")
    for name, unpack in (("loci.tsv", bytes), ("variants.tsv.gz", gzip.decompress)):
        assert unpack(Path("one", name).read_bytes()) == unpack(Path("parts", name).read_bytes())
    run("ld-score", *parts[:4], output="scores.parquet")
    run("camt-fwer", study / "sumstats.tsv.gz", *parts[:2], "--annot", "scores.parquet", "--threshold", "5e-8")
    np.testing.assert_allclose(
        table()["camt_fwer_weighted_p"], table("one/variants.tsv.gz")["camt_fwer_weighted_p"], rtol=0.02
    )


def test_python_gives_the_commands_tables_from_a_path_or_a_frame(study):
    from_path = gwas_adapt.discover(study / "sumstats.tsv.gz", "out")
    numbers = ["locus", "pos", "p", "weighted_p", "q", "z"]
    np.testing.assert_allclose(from_path.loci[numbers], table("out/loci.tsv")[numbers], rtol=1e-4)
    assert from_path.variants["locus"].tolist() == table("out/variants.tsv.gz")["locus"].tolist()
    frame = gwas_adapt.read_sumstats(study / "sumstats.tsv.gz").sample(frac=1, random_state=0)
    from_frame = gwas_adapt.discover(frame)
    assert from_frame.loci["lead_id"].tolist() == from_path.loci["lead_id"].tolist()
    assert from_frame.variants.index.equals(frame.index)
    assert from_frame.variants["locus"].sort_index().tolist() == from_path.variants["locus"].tolist()
    assert from_frame.counts == json.loads(Path("out/log.json").read_text())["counts"]


def test_positions_come_from_the_reference_or_are_asked_for(study, ref):
    bare = save(table(study / "sumstats.tsv.gz").drop(columns=["CHR", "BP"]))
    with pytest.raises(DataError, match=r"--chrom-col.*--ref"):
        discover(bare)
    assert os.listdir() == ["in.tsv"]
    discover(bare, "--ref", ref)
    positions = table(study / "sumstats.tsv.gz").set_index("SNP")["BP"]
    assert table("out/loci.tsv")["pos"].tolist() == positions[table("out/loci.tsv")["lead_id"]].tolist() != []


def test_a_void_guarantee_lists_the_conventional_loci_alone(study):
    rows = table(study / "sumstats.tsv.gz")
    done = run_process("discover", save(rows[rows["P"] < 0.01]), "--strict", "-o", "out")
    log = json.loads(Path("out/log.json").read_text())
    assert (done.returncode, log["guarantee"]["status"], log["guarantee"]["because"]) == (3, "void", ["filtered-by-p"])
    assert (log["guarantee"]["error_rate"], log["guarantee"]["joined_fwer"]) == (None, None)
    assert set(table("out/loci.tsv")["tier"]) == {"conventional"}
    assert table("out/variants.tsv.gz")[["camt_fdr_q", "camt_fwer_weighted_p"]].isna().all(axis=None)
    page = "".join(Page("out/report.html").text)
    assert "at most" not in done.stderr + page
    assert "What raised the weights" not in page


def test_the_terminal_and_the_methods_say_that_genomic_control_was_undone():
    rng = np.random.default_rng(0)
    scores = rng.uniform(1, 50, 40_000)
    z = np.sqrt(0.6 + 0.02 * scores) * rng.standard_normal(len(scores))
    keys = {"CHR": np.repeat(np.arange(1, 21), 2000), "BP": np.tile(np.arange(1, 2001) * 10_000, 20)}
    given = save(keys | {"Z": z}), "--ld-scores", save(keys | {"L2": scores}, "scores.tsv")
    done = run_process("discover", *given, "-o", "out")
    log = json.loads(Path("out/log.json").read_text())
    assert "low-intercept" in codes(log)
    assert any("would add thresholds that allow for LD" in remark for remark in log["remarks"])
    variance = log["fit"]["null_variance"]
    assert 0.6 < variance < 0.65
    claims, _, methods = "".join(Page("out/report.html").text).partition("For a paper's methods")
    assert "genomic control" in claims
    assert all(f"{variance:.3f}, the intercept's upper 95% bound" in text for text in (done.stderr, methods))


def test_a_folder_is_replaced_whole_and_the_users_files_stay(study):
    null = save({"CHR": 1, "BP": np.arange(1, 201) * 1000, "locus": "mine", "P": np.linspace(0.004, 1, 200)})
    log = discover(null, "--variants", "vcf.gz")
    assert (log["counts"]["loci"]["found"], list(table("out/loci.tsv").columns)) == (0, COLUMNS.split())
    write("mine", "out/notes.txt")
    discover(null)
    assert sorted(os.listdir("out")) == sorted([*FILES, "notes.txt"])
    assert table("out/variants.tsv.gz")[["locus", "discover_locus"]].iloc[0].tolist() == ["mine", 0]
    before = {name: Path("out", name).read_bytes() for name in os.listdir("out")}
    with pytest.raises(DataError, match="line 3"):
        discover(write("CHR BP P\n1 1 0.5\n1 2 7\n"))
    assert {name: Path("out", name).read_bytes() for name in os.listdir("out")} == before
    write("mine", "loci.tsv")
    with pytest.raises(DataError, match="would be lost"):
        discover(null, output=".")


def test_a_rerun_touches_only_the_variants_that_a_run_wrote():
    null = save({"CHR": 1, "BP": np.arange(1, 201) * 1000, "P": np.linspace(0.004, 1, 200)})
    discover(null)
    mine = ["variants.parquet", "variants.vcf.gz", "variants.vcf.gz.tbi"]
    for name in mine:
        write("mine", f"out/{name}")
    discover(null)
    with pytest.raises(DataError, match=r"variants\.parquet is not from an earlier discover"):
        discover(null, "--variants", "parquet")
    os.remove("out/log.json")  # as Snakemake does before it runs a rule again
    discover(null)
    write("mine", "out/variants.tsv.gz")
    discover(null, "--variants", "none")
    assert [Path("out", name).read_text() for name in (*mine, "variants.tsv.gz")] == ["mine"] * 4


def test_own_covariates_raise_the_weights_of_common_variants():
    rng = np.random.default_rng(0)
    frequency = rng.uniform(0.01, 0.5, 40_000)
    z = rng.standard_normal(40_000) * np.sqrt(1 + (rng.random(40_000) < 0.05) * 30 * frequency)
    path = save(
        {
            "CHR": np.repeat(np.arange(1, 21), 2000),
            "BP": np.tile(np.arange(1, 2001) * 10**6, 20),
            "EAF": frequency,
            "Z": z,
        }
    )
    with_them, without = (
        discover(path, "--variants", "none", "--deflate", 1),
        discover(path, "--variants", "none", "--deflate", 1, "--no-own-covariates"),
    )
    assert with_them["fit"]["coefficients"]["pi0"]["log heterozygosity"] < -0.3
    assert with_them["counts"]["loci"]["fwer"] > without["counts"]["loci"]["fwer"] == 0


def test_flags_and_fragile_variants(study, ref):
    rows = table(study / "sumstats.tsv.gz").assign(INFO=1.0).drop(columns=["BETA", "SE"])
    quiet = rows.index[(rows["P"].rolling(161, center=True).min() > 1e-4)]
    passing, near_miss, few = (quiet[rows["CHR"][quiet] == chrom][0] for chrom in (1, 2, 3))
    in_mhc = rows.index[(rows["CHR"] == 6)][-1]
    rows.loc[[passing, near_miss, few, in_mhc], "P"] = 1e-9, 6e-8, 1e-9, 1e-9
    rows.loc[[passing, near_miss], "INFO"] = 0.4
    rows.loc[few, "N"] = 10_000
    rows.loc[in_mhc, ["BP", "SNP"]] = 30_000_000, HOSTILE
    log = discover(save(rows), "--deflate", 1)
    flags = table("out/loci.tsv").set_index("lead_id")["flags"]
    assert [flags[rows["SNP"][row]] for row in (passing, few, in_mhc)] == ["fragile", "low_n", "mhc,long_ld"]
    assert table("out/variants.tsv.gz").loc[near_miss, ["camt_fwer_reject", "camt_fdr_reject", "locus"]].tolist() == [
        0,
        0,
        0,
    ]
    assert (log["counts"]["fragile"], log["guarantee"]["status"]) == (2, "holds")
    assert "script" not in Page("out/report.html").tags


def test_replication_is_aligned_and_never_changes_the_loci(whole, study, ref):
    first = table(whole[0] / "loci.tsv")
    other = table(study / "replication.tsv.gz")
    np.testing.assert_allclose(
        first["replication_z"], (other["BETA"] / other["SE"]).set_axis(other["SNP"])[first["lead_id"]], atol=0.35
    )
    turned = other.assign(A1=other["A2"], A2=other["A1"], BETA=-other["BETA"])[other["SNP"] != first["lead_id"][0]]
    given = "--ref", ref, "--related", study / "related.tsv.gz", "--replication", save(turned)
    log = discover(study / "sumstats.tsv.gz", *given, "--deflate", 1)
    second = table("out/loci.tsv")
    pd.testing.assert_frame_equal(first[COLUMNS.split()], second[COLUMNS.split()])
    np.testing.assert_allclose(second["replication_z"][1:], first["replication_z"][1:], atol=0.01)
    assert second["replication_id"][0] != first["lead_id"][0]
    for tier, counts in log["replication"].items():
        rows = second[second["tier"] == tier]
        assert counts["same_sign"] == (rows["replication_z"] * rows["z"] > 0).sum()
        assert counts["replicated"] == (rows["replication_p"] < 0.05).sum()
        # The two studies are of one size, and a lead's true z has a posterior variance of about 1.
        sizes = rows["z_shrunk"][rows["replication_z"].notna()].abs()
        assert counts["expected"] == pytest.approx(special.ndtr((sizes - 1.645) / np.sqrt(2)).sum(), rel=0.05)
    with pytest.raises(OptionError, match="cannot both"):
        discover(study / "sumstats.tsv.gz", "--related", "in.tsv", "--replication", "./in.tsv")


def test_a_replication_that_contains_the_study_counts_only_its_new_part():
    rng = np.random.default_rng(1)
    keys = {
        "CHR": np.repeat(np.arange(1, 21), 2000),
        "BP": np.tile(np.arange(1, 2001) * 10**6, 20),
        "EA": "A",
        "OA": "G",
    }
    z, fresh = rng.standard_normal((2, 40_000))
    larger = save(keys | {"Z": 0.6 * z + 0.8 * fresh}, "larger.tsv")
    log = discover(save(keys | {"Z": z}), "--threshold", 0.01, "--replication", larger, "--variants", "none")
    counts = log["replication"]["conventional"]
    assert log["fit"]["replication_overlap"] == pytest.approx(0.6, abs=0.02)
    assert counts["same_sign"] / counts["tested"] == pytest.approx(0.5, abs=0.08)
    assert "overlap-unknown" in codes(
        discover("in.tsv", "--replication", save(table(larger)[:300], "few.tsv"), "--variants", "none")
    )


def test_a_proxy_stands_in_with_its_sign(tight):
    rows = table(tight / "sumstats.tsv")
    first = gwas_adapt.discover(tight / "sumstats.tsv", ref=tight / "ref").loci
    rng = np.random.default_rng(0)
    other = rows.assign(Z=rows["Z"] + rng.standard_normal(len(rows)))[~rows["SNP"].isin(first["lead_id"])][::7]
    loci = gwas_adapt.discover(tight / "sumstats.tsv", ref=tight / "ref", replication=save(other)).loci
    with_proxy = loci.dropna(subset="replication_z")
    assert len(with_proxy) > len(loci) / 3
    assert (with_proxy["replication_id"] != with_proxy["lead_id"]).all()
    assert (with_proxy["replication_z"] * with_proxy["z"] > 0).all()


def test_a_lead_that_its_partners_contradict_is_lone(tight):
    rows = table(tight / "sumstats.tsv")
    odd = rows.index[rows["Z"].abs().rolling(61, center=True).max() < 2][0]
    rows.loc[odd, "Z"] = 9
    loci = gwas_adapt.discover(rows, ref=tight / "ref").loci
    assert loci["lead_id"][loci["flags"].fillna("").str.contains("lone")].tolist() == [rows["SNP"][odd]]


@pytest.mark.parametrize("kind", ["list", "table", "bed", "catalog"])
def test_known_associations(study, kind):
    rows = table(study / "sumstats.tsv.gz").assign(SNP=lambda frame: frame["SNP"].str.replace("sim", "rs"))
    loci = gwas_adapt.discover(rows).loci
    chosen = rows.loc[rows.index[rows["SNP"].isin(loci["lead_id"][[0, 2, 5, 8]])] + 1]
    if kind == "list":
        path, labels = write("\n".join(chosen["SNP"]), "known.txt"), chosen["SNP"]
    elif kind == "catalog":  # on another build, with its stray quotes and an interaction
        lines = [f'5" tall\t{row.CHR} x 9\t{row.BP + 2_000_000} x 5\t{row.SNP} x rs0\n' for row in chosen.itertuples()]
        path, labels = write("DISEASE/TRAIT\tCHR_ID\tCHR_POS\tSNPS\n" + "".join(lines), "known.tsv"), chosen["SNP"]
    else:
        labels = chosen["CHR"].astype(str) + ":" + chosen["BP"].astype(str)
        bed = "".join(f"{row.CHR}\t{row.BP - 1}\t{row.BP}\n" for row in chosen.itertuples())
        path = write(bed, "known.bed") if kind == "bed" else save(chosen[["CHR", "BP"]], "known.tsv")
    result = gwas_adapt.discover(rows, known=path, kb=500)
    assert result.loci["known"][[0, 2, 5, 8]].tolist() == labels.tolist()
    assert result.fit["unreported"] == result.loci.query("tier != 'conventional'")["known"].isna().sum() > 0
