import json
import os
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from gwas_adapt import DataError, OptionError, discover
from tests.helpers import ROOT, run, table, tool, write


def classes(study):
    return study / "classes" / "functional.{chr}.tsv.gz"


def contents(folder, names=("panel.pgen", "keys.npy", "scores.npy")):
    return [Path(folder, name).read_bytes() for name in names]


def test_stored_scores_are_ld_scores_to_three_digits(study, ref):
    run("ld-score", "--ld-ref", study / "panel", "--annot", classes(study))
    units = json.loads((ref / "manifest.json").read_text())["scores"]
    stored = np.load(ref / "scores.npy").T * np.array(list(units.values()))
    np.testing.assert_allclose(stored, table()[list(units)], rtol=1e-3, atol=1e-3)
    run("ld-score", "--ref", ref, "--annot", classes(study), output="again.tsv")
    assert Path("again.tsv").read_text() == Path("out.tsv").read_text()


@pytest.mark.parametrize("command", ["locfdr-n", "boost", "camt-fdr"])
def test_a_moved_and_read_only_reference_stands_for_its_parts(study, ref, command):
    shutil.copytree(ref, "moved")
    for path in (*Path("moved").iterdir(), Path("moved")):
        path.chmod(0o555)
    before = {path: path.stat().st_mtime_ns for path in (*Path("moved").iterdir(), Path("moved"))}
    parts = ["--ld-ref", study / "panel"]
    if command == "camt-fdr":
        run("ld-score", *parts, "--annot", classes(study), output="scores.parquet")
        parts = ["--annot", "scores.parquet"]
    else:  # a reference also has the panel's scores, which measure the null
        run("ld-score", *parts, output="scores.parquet")
        parts += ["--ld-scores", "scores.parquet"]
    run(command, study / "sumstats.tsv.gz", *parts, output="parts.tsv")
    log = run(command, study / "sumstats.tsv.gz", "--ref", "moved")
    column = f"{command.replace('-', '_')}_reject"
    assert (table()[column] != table("parts.tsv")[column]).sum() <= 2
    assert log["fit"]["ld_regression"]["variants"] == 7200
    assert {path: path.stat().st_mtime_ns for path in before} == before
    run("clump-summary", "out.tsv", "--ref", "moved", "--loci", "loci.tsv", output="summary.tsv")
    assert table("loci.tsv")["gene"].str.startswith("GENE").all()
    Path("moved").chmod(0o755)


def test_archives_are_taken_as_downloaded(study, ref):
    with tarfile.open("panel.tgz", "w:gz") as archive:
        for ending in ("bed", "bim", "fam"):
            archive.add(study / f"panel.{ending}", f"1000G/panel.{ending}")
    with tarfile.open("annot.tgz", "w:gz") as archive:
        for chrom in range(1, 7):
            archive.add(study / "classes" / f"functional.{chrom}.tsv.gz", f"../base.{chrom}.annot.gz")
            archive.add(study / "annot" / f"ldscores.{chrom}.tsv.gz", f"base.{chrom}.l2.ldscore.gz")
    run("prepare-ref", "--ld-ref", "panel.tgz", "--annot", "annot.tgz", output="made")
    assert contents("made") == contents(ref)
    assert sorted(os.listdir()) == ["annot.tgz", "made", "panel.tgz"]
    assert not [name for name in os.listdir("made") if name.startswith(".")]


def test_a_population_of_a_compressed_pgen_is_its_list_of_samples(study):
    tool("plink2", "--bfile", study / "panel", "--make-pgen", "vzs", "--out", "all")
    with pa.CompressedOutputStream("all.pgen.zst", "zstd") as packed:
        packed.write(Path("all.pgen").read_bytes())
    os.remove("all.pgen")
    write("#IID\tSuperPop\n" + "".join(f"s{i}\t{'EUR' if i % 5 else 'AFR'}\n" for i in range(500)), "all.psam")
    run("prepare-ref", "--ld-ref", "all.pgen.zst", "--population", "eur", output="by_population")
    keep = write("".join(f"0 s{i}\n" for i in range(500) if i % 5), "keep.txt")
    run("prepare-ref", "--ld-ref", "all", "--keep", keep, output="by_list")
    assert contents("by_list") == contents("by_population")
    assert json.loads(Path("by_list/manifest.json").read_text())["samples"] == 400
    tool("plink2", "--pfile", "by_list/panel", "vzs", "--freq", "--out", "stored")
    tool("plink2", "--bfile", study / "panel", "--freq", "--out", "given")
    assert np.corrcoef(table("stored.afreq")["ALT_FREQS"], table("given.afreq")["ALT_FREQS"])[0, 1] > 0.99
    with pytest.raises(DataError, match="'AFR', 'EUR'"):
        run("prepare-ref", "--ld-ref", "all", "--population", "EAS", output="none")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("scores.npy", None, "scores.npy is missing"),
        ("panel.pgen", "cut", "panel.pgen is cut off"),
        ("manifest.json", None, "no manifest.json"),
        ("manifest.json", "{", "damaged"),
        ("manifest.json", '{"format_version": 3}', "later gwas-adapt"),
    ],
)
def test_an_incomplete_or_later_reference_is_refused(study, ref, name, content, message):
    shutil.copytree(ref, "ref")
    os.remove(f"ref/{name}") if content is None else write(content, f"ref/{name}")
    with pytest.raises(DataError, match=message):
        run("boost", study / "sumstats.tsv.gz", "--ref", "ref")


def test_what_prepare_ref_refuses(study, ref):
    with pytest.raises(OptionError, match="either"):
        run("boost", study / "sumstats.tsv.gz", "--ref", ref, "--ld-ref", study / "panel")
    genes = write("#!genome-build GRCh38.p14\nchrom start end gene\n1 5 9 A\n", "genes.txt")
    with pytest.raises(DataError, match=r"GRCh37.*GRCh38"):
        run("prepare-ref", "--ld-ref", study / "panel", "--genes", genes, "--build", "GRCh37", output="made")
    write("mine", "panel.psam")
    with pytest.raises(DataError, match="would be lost"):
        run("prepare-ref", "--ld-ref", study / "panel", output=".")


def test_making_a_reference_again_removes_its_own_genes_and_not_the_users(study, ref):
    shutil.copytree(ref, "ref")
    run("prepare-ref", "--ld-ref", study / "panel", output="ref")
    assert not Path("ref/genes.parquet").exists()
    write("mine", "ref/genes.parquet")
    run("prepare-ref", "--ld-ref", study / "panel", output="ref")
    with pytest.raises(DataError, match="would be lost"):
        run("prepare-ref", "--ld-ref", study / "panel", "--genes", study / "genes.tsv", output="ref")
    assert Path("ref/genes.parquet").read_text() == "mine"


def test_a_stored_reference_of_format_1_still_opens():
    stored = ROOT / "testdata" / "v1" / "reference"
    rows = table(stored / "sumstats.tsv", keep_default_na=False)
    for given in (rows.drop(columns="SNP"), rows.drop(columns=["CHR", "BP"])):
        result = discover(given, ref=stored / "ref")
        assert "low-coverage" not in {finding.code.label for finding in result.findings}
        assert result.loci[["chrom", "pos", "gene"]].to_numpy().tolist() == [
            ["1", 3000, "FIRST"],
            ["X", 5000, "SECOND"],
        ]
