"""Two builds, and species other than ours."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

import gwas_adapt
from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chain import read_chain
from tests.helpers import annot_of, codes, discover, read, run, save, table, write

pytestmark = pytest.mark.usefixtures("blank_figures")

GRCH37, GRCH38 = 249_250_621, 248_956_422  # the lengths of chromosome 1
SHIFT = 3_000_000


def chain(path, source=GRCH38, target=GRCH37, starts=(SHIFT, 0)):
    old, new = (f"{length} + {start} {start + 10**8}" for length, start in zip((source, target), starts, strict=True))
    blocks = [f"chain 1 chr{c} {old} chr{c} {new} {c}\n{10**8}\n\n" for c in range(1, 7)]
    return write(gzip.compress("".join(blocks).encode()), path)


@pytest.fixture
def moved(study):
    rows = table(study / "sumstats.tsv.gz")
    return rows.assign(BP=rows["BP"] + SHIFT)


@pytest.mark.parametrize("way", ["id", "chain"])
def test_another_build_gives_the_same_loci_at_its_own_positions(study, ref, moved, way):
    peaks = write(
        "".join(f"chr{c}\t{s}\t{s + 10**6}\n" for c in range(1, 7) for s in range(0, 2 * 10**7, 3 * 10**6)), "peaks.bed"
    )
    given = "--ref", ref, "--annot", peaks, "--related", study / "related.tsv.gz", "--variants", "none"
    discover(study / "sumstats.tsv.gz", *given, output="same")
    by_chain = ("--chain", chain("38to37.chain.gz")) if way == "chain" else ()
    log = discover(save(moved.drop(columns="SNP") if by_chain else moved), *given, *by_chain)
    same, other = table("same/loci.tsv"), table("out/loci.tsv")
    assert (other["pos"] - SHIFT).tolist() == same["pos"].tolist()
    pd.testing.assert_frame_equal(other[["tier", "gene", "gene_distance"]], same[["tier", "gene", "gene_distance"]])
    assert {entry["matched_by"] for entry in log["inputs"][1:]} == {way}
    assert log["warnings"] == []


def test_annotations_scores_and_clumps_match_by_id(study, moved):
    log = run("camt-fwer", save(moved), "--annot", annot_of(study))
    assert (log["inputs"][1]["matched"], table()["BP"].tolist()) == (7200, moved["BP"].tolist())
    given = "--p-threshold", 1e-5, "--ld-ref", study / "panel", "--genes", study / "genes.tsv", "--loci"
    run("clump-summary", "in.tsv", *given, "other.tsv")
    run("clump-summary", study / "sumstats.tsv.gz", *given, "same.tsv")
    assert table("other.tsv")["gene"].equals(table("same.tsv")["gene"])


def test_a_chain_in_the_wrong_direction_is_called_that(study, moved):
    wrong = chain("37to38.chain.gz", GRCH37, GRCH38, (0, SHIFT))
    for rows in (moved, moved.drop(columns="SNP"), moved.rename(columns={"BP": "pos_b38"})):
        with pytest.raises(DataError, match=r"from GRCh37 to GRCh38.*wrong direction"):
            run("boost", save(rows), "--ld-ref", study / "panel", "--chain", wrong)


def test_a_chain_has_gaps_and_a_minus_strand():
    text = "chain 9 chr1 100 + 10 40 chr2 100 + 0 35 1\n10 5 10\n15\n\nchain 9 chr1 100 + 50 60 chr1 80 - 20 30 2\n10\n"
    rows = {"CHR": 1, "BP": [10, 11, 20, 21, 26, 40, 51, 60], "A1": "A", "A2": "G", "P": 0.5}
    lifted = read_chain(write(text, "x.chain"), Findings()).apply(read(save(rows)).variants)
    assert lifted.pos.tolist() == [0, 1, 10, 0, 21, 35, 60, 51]
    assert lifted.chrom[[1, 6]].tolist() == [2, 1]
    complemented = read(save(rows | {"A1": "T", "A2": "C"})).variants
    assert (lifted.effect == complemented.effect).tolist() == [False] * 6 + [True] * 2
    with pytest.raises(DataError, match="cut off"):
        read_chain(write(text[:52], "x.chain"), Findings())


def test_declared_builds_are_compared():
    rows = {"chromosome": 1, "base_pair_location": [5], "effect_allele": "A", "other_allele": "G", "p_value": 1e-9}
    write("genome_assembly: GRCh37\n", "in.tsv-meta.yaml")
    gene = '1\tx\tgene\t1\t9\t.\t+\t.\tgene_name "A";\n'
    given = save(rows), "--p-threshold", 5e-8, "--loci", "loci.tsv", "--genes"
    log = run("clump-summary", *given, write(f"##description: genome (GRCh38), mapped to GRCh37\n{gene}", "a.gtf"))
    assert [entry["build"] for entry in log["inputs"]] == ["GRCh37", "GRCh37"]
    with pytest.raises(DataError, match=r"GRCh38.*GRCh37.*--chain"):
        run("clump-summary", *given, write(f"#!genome-build GRCh38.p14\n{gene}", "b.gtf"))


def test_a_related_file_with_only_ids_says_nothing_of_builds(study):
    other = save(table(study / "related.tsv.gz").drop(columns=["CHR", "BP"]))
    assert "other-build" not in codes(run("camt-fdr", study / "sumstats.tsv.gz", "--related", other))


def test_a_row_with_no_place_is_never_a_locus():
    rows = {"CHR": [1, 0, None, 2], "BP": [5, 0, None, None], "P": 1e-9}
    log = run("camt-fdr", save(rows), "--unit", "locus", "--deflate", 1)
    assert (log["counts"]["loci"]["found"], table()["camt_fdr_locus"].tolist()) == (1, [1, 0, 0, 0])
    assert "no-positions" in codes(log)
    run("clump-summary", "out.tsv", output="summary.tsv")
    assert set(table("summary.tsv")["loci"]) == {1}


@pytest.mark.parametrize(
    "names", [["1", "23", "24", "26", "29", "X"], ["1", "2", "22", "23", "24", "X"]], ids=["cattle", "buffalo"]
)
def test_in_another_species_23_is_not_x(study, names):
    renamed = dict(enumerate(names, 1))
    rows = table(study / "sumstats.tsv.gz").assign(CHR=lambda frame: frame["CHR"].map(renamed))
    sites = table(study / "panel.bim", header=None)
    sites[0] = rows["CHR"]
    sites.to_csv("panel.bim", sep="\t", header=False, index=False)
    for ending in ("bed", "fam"):
        shutil.copy(study / f"panel.{ending}", ".")
    annot = save(rows[["CHR", "BP"]].assign(x=np.arange(len(rows)) % 7), "annot.tsv")
    genes = write("".join(f"{name} 1 99999999 ON_{name}\n" for name in names), "genes.txt")
    assert gwas_adapt.read_sumstats(save(rows))["chrom"].tolist() == rows["CHR"].tolist()
    log = run("camt-fwer", "in.tsv", "--annot", annot, "--ld-ref", "panel")
    assert [list(entry["coverage"]) for entry in log["inputs"][1:]] == [names, names]
    assert [entry["matched"] for entry in log["inputs"][1:]] == [7200, 7200]
    run("clump-summary", "in.tsv", "--ld-ref", "panel", "--p-threshold", 1e-3, "--genes", genes, "--loci", "loci.tsv")
    loci = table("loci.tsv", dtype=str)
    assert set(zip(loci["chrom"], loci["gene"], strict=True)) == {(name, f"ON_{name}") for name in names}
