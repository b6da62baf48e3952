"""The built-in reference serves any file that it matches, and no other."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gwas_adapt
from gwas_adapt.errors import OptionError
from gwas_adapt.io.builtin.data import FOLDER, builtin_genes, builtin_variants
from tests.helpers import codes, discover, run, run_process, save, table, write

N, H2, VARIANCE = 50_000, 0.3, 1.2
LETTERS = np.array(list("NACGT"))


@pytest.fixture(scope="module")
def human():
    """Every tenth built-in variant, with independent z as LD score regression's model has them."""
    ours, rng = builtin_variants(), np.random.default_rng(0)
    rows = np.flatnonzero((ours.rs > 0) & (ours.pos["GRCh38"] > 0) & np.isfinite(ours.score))[::10]
    z = rng.standard_normal(len(rows)) * np.sqrt(VARIANCE + N * H2 * ours.score[rows] / ours.common)
    frame = pd.DataFrame({"CHR": ours.chrom[rows], "BP": ours.pos["GRCh37"][rows], "BP38": ours.pos["GRCh38"][rows]})
    frame = frame.assign(SNP=[f"rs{number}" for number in ours.rs[rows]], EAF=ours.frequency[rows], N=N, Z=z)
    frame = frame.assign(EA=LETTERS[ours.effect[rows]], OA=LETTERS[ours.other[rows]])
    # rs1421085 lies inside FTO, at 16:53,800,954 on GRCh37.
    frame.loc[((frame["CHR"] == 16) * -(frame["BP"] - 53_900_000).abs()).replace(0, -np.inf).idxmax(), "Z"] = 9
    return frame


FORMS = {
    "GRCh37": (lambda d: d.drop(columns="BP38"), "GRCh37", "position"),
    "GRCh38, no rsIDs": (lambda d: d.assign(BP=d["BP38"]).drop(columns=["BP38", "SNP"]), "GRCh38", "position"),
    "no alleles": (lambda d: d.drop(columns=["BP38", "EA", "OA"]), "GRCh37", "position"),
    "a third build": (lambda d: d.assign(BP=d["BP"] + 1_000_003).drop(columns="BP38"), None, "id"),
    "only rsIDs, by p": (lambda d: d.drop(columns=["CHR", "BP", "BP38"]).sort_values("Z"), "GRCh37", "id"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_human_file_gets_its_build_null_heritability_and_genes(human, form):
    change, build, matched_by = FORMS[form]
    log = discover(save(change(human)), "--variants", "none")
    assert (log["inputs"][0]["build"], log["builtin"]["matched_by"]) == (build, matched_by)
    assert log["builtin"]["matched"] == len(human)
    assert log["guarantee"]["checks"]["confounding"] == "corrected"
    assert log["fit"]["null"]["scores"] == "the built-in reference"
    assert log["fit"]["null_variance"] == pytest.approx(VARIANCE, abs=0.04)
    found = log["fit"]["heritability"]
    assert (found["scale"], found["doubt"]) == ("observed", None)
    assert found["h2"] == pytest.approx(H2, abs=3 * found["se"])
    assert found["se"] < 0.05
    assert table("out/loci.tsv").sort_values("p")["gene"].iloc[0] == "FTO"
    assert "SNP heritability was" in Path("out/report.html").read_text()


def made_up(rows=150_000):
    rng = np.random.default_rng(1)
    places = {"CHR": 1 + np.arange(rows) * 22 // rows, "BP": np.sort(rng.integers(1, 4e7, rows))}
    return pd.DataFrame({"SNP": [f"rs{n + 1}" for n in range(rows)], **places, "EA": "A", "OA": "G"}).assign(
        Z=rng.standard_normal(rows), N=N
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.assign(CHR=1 + np.arange(len(d)) * 29 // len(d)),  # cattle
        lambda d: d.drop(columns=["EA", "OA"]),
        lambda d: d.drop(columns=["CHR", "BP"]),
        lambda d: d[["SNP", "Z"]],
    ],
)
def test_chance_matches_give_nothing(change):
    frame = change(made_up())
    assert np.isin(np.arange(len(frame)), builtin_variants().rs).sum() > 10_000
    log = run("camt-fwer", save(frame))
    assert log["builtin"] is log["inputs"][0]["build"] is log["fit"]["heritability"] is None
    assert log["guarantee"]["checks"]["confounding"] == "unchecked"


def test_real_rsids_at_made_up_places_give_nothing(human):
    places = made_up(len(human))[["CHR", "BP"]]
    assert (
        run(
            "camt-fwer",
            save(human[["SNP", "EA", "OA", "Z"]].sample(frac=1, random_state=0).reset_index(drop=True).join(places)),
        )["builtin"]
        is None
    )


def test_the_demo_takes_nothing(study):
    assert discover(study / "sumstats.tsv.gz", "--variants", "none")["builtin"] is None
    assert table("out/loci.tsv")["gene"].isna().all()


def test_the_other_commands_use_it_too(human):
    source = save(FORMS["GRCh38, no rsIDs"][0](human))
    assert json.loads(run_process("inspect", source, "--json").stdout)[0]["build"] == "GRCh38"
    assert run("camt-fdr", source, output="fdr.tsv")["fit"]["null_variance"] == pytest.approx(VARIANCE, abs=0.04)
    run("clump-summary", "fdr.tsv", "--loci", "loci.tsv")
    assert "FTO" in table("loci.tsv")["gene"].tolist()
    run("report", "fdr.tsv", output="page.html")
    assert "FTO" in Path("page.html").read_text()


def test_a_users_dense_scores_and_genes_come_first_and_sparse_scores_do_not(human):
    source, ours = save(human.drop(columns="BP38")), builtin_variants()
    dense = pd.DataFrame({"CHR": ours.chrom, "BP": ours.pos["GRCh37"], "L2": 2 * ours.score}).merge(
        human[["CHR", "BP"]]
    )
    write(f"{2 * ours.common}\n", "dense.l2.M_5_50")
    genes = write("16 1 99999999 MINE\n", "genes.txt")
    log = discover(source, "--ld-scores", save(dense, "dense.l2.ldscore"), "--genes", genes, "--variants", "none")
    assert log["fit"]["null"]["scores"] == "dense.l2.ldscore"
    assert log["fit"]["heritability"]["variants"] == 2 * ours.common
    assert table("out/loci.tsv").sort_values("p")["gene"].iloc[0] == "MINE"
    pruned = run("camt-fwer", source, "--ld-scores", save(dense.assign(L2=1 + dense["L2"] / 20), "pruned.tsv"))
    assert pruned["fit"]["null"]["scores"] == "the built-in reference"
    assert pruned["fit"]["heritability"]["h2"] == pytest.approx(log["fit"]["heritability"]["h2"], rel=0.02)


def test_the_liability_scale_is_that_of_the_formula(human):
    frame = human.drop(columns="BP38")
    observed = gwas_adapt.discover(frame, cases=N // 5).fit["heritability"]
    found = gwas_adapt.discover(frame, prevalence=0.01, cases=N // 5).fit["heritability"]
    factor = (0.01 * 0.99) ** 2 / stats.norm.pdf(stats.norm.isf(0.01)) ** 2 / (0.2 * 0.8)
    assert found["scale"] == "liability"
    assert (found["h2"], found["se"]) == pytest.approx((factor * observed["h2"], factor * observed["se"]))
    with pytest.raises(OptionError, match="--cases"):
        gwas_adapt.discover(frame, prevalence=0.01)


def test_a_heritability_by_the_wrong_ancestrys_scores_is_in_doubt(human):
    drifted = np.random.default_rng(0).beta(6 * human["EAF"] + 0.1, 6 * (1 - human["EAF"]) + 0.1)
    fit = run("camt-fwer", save(human.drop(columns="BP38").assign(EAF=drifted)))["fit"]
    assert "European" in fit["heritability"]["doubt"]


def test_positions_outweigh_a_build_that_is_wrongly_declared(human):
    write("genome_assembly: GRCh38\n", "in.tsv-meta.yaml")
    log = run("camt-fwer", save(human.drop(columns="BP38")))
    assert log["inputs"][0]["build"] == "GRCh37"
    assert "other-build" in codes(log)


def test_what_ships_is_small_and_right_at_known_places():
    assert sum(path.stat().st_size for path in FOLDER.glob("*.parquet")) < 12e6
    ours = builtin_variants()
    (row,) = np.flatnonzero(ours.rs == 7903146)  # in TCF7L2
    assert (ours.chrom[row], ours.pos["GRCh37"][row], ours.pos["GRCh38"][row]) == (10, 114_758_349, 112_998_590)
    for build in ours.pos:
        genes = builtin_genes(build)
        (gene,) = np.flatnonzero(genes.names == "TCF7L2")
        assert genes.start[gene] < ours.pos[build][row] < genes.end[gene]
        assert {"AR", "ITM2A"} <= set(genes.names)


def test_height_with_no_other_file(real):
    source = real / "height-genome" / "EUR.glm.linear.gz"
    moved = table(real / "builds" / "height.GRCh38.tsv.gz")
    on_38 = table(source).merge(moved[["ID", "POS_GRCh38"]]).assign(POS=lambda d: d.pop("POS_GRCh38"))
    results = [
        gwas_adapt.discover(given) for given in (source, on_38.drop(columns=["ID", "POS_GRCh38"], errors="ignore"))
    ]
    for result in results:
        assert result.guarantee["checks"]["confounding"] == "corrected"
        assert result.fit["null_variance"] == pytest.approx(1.21, abs=0.02)
        assert 0.5 < result.fit["heritability"]["h2"] < 0.7
        assert "GDF5" in result.loci["gene"].tolist()
    loci = results[0].loci
    assert results[0].counts["loci"]["new"] >= 280
    around_gdf5 = loci[(loci["chrom"] == "20") & loci["pos"].between(31e6, 36e6)]
    assert around_gdf5["within_reach_of"].isna().tolist() == (around_gdf5["gene"] == "GDF5").tolist()


def test_heights_heritability_is_ldscs(real):
    """pyldsc 0.1.0 gives 0.566 (0.029) with these scores and this M."""
    study = table(real / "height-genome" / "EUR.glm.linear.gz").dropna(subset="P")
    study = study.merge(table(real / "height-genome" / "total.l2.ldscore.gz"), left_on="ID", right_on="SNP")
    found = gwas_adapt.ld_regression(study["P"], study["L2"], n=study["OBS_CT"], m=1_173_569)
    assert (found.h2, found.h2_se) == pytest.approx((0.566, 0.029), rel=0.02)
