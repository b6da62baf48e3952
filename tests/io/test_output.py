import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest

from gwas_adapt import DataError, OptionError
from gwas_adapt.io.tables import spool
from tests.helpers import read, run, save, table, text_table, tool, write

TWO_TRAITS = """##fileformat=VCFv4.2
##study=<ID=s,Description="Kept as it is">
##INFO=<ID=RSID,Number=1,Type=String,Description="dbSNP">
##FORMAT=<ID=ES,Number=A,Type=Float,Description="Effect">
##FORMAT=<ID=SE,Number=A,Type=Float,Description="Error">
##FORMAT=<ID=LP,Number=A,Type=Float,Description="-log10 p">
""" + """#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT height bmi
1 10 . A G . PASS RSID=rs1 ES:SE:LP 0.1:0.1:0.5 0.9:0.1:500
1 20 rs2 C T . PASS . LP:ES 9:0.6 0.3
2 5 rs3 C T . PASS . ES:SE:LP 0.1:0.1:. 0.1:0.1:0.5
""".replace(" ", "\t")


def query(path, fields):
    view = tool("bcftools", "view", path)
    done = tool("bcftools", "query", "-f", fields + r"\n", path)
    assert view.stderr == done.stderr == ""
    return done.stdout.splitlines()


def test_the_output_is_the_input_as_typed_plus_columns():
    text = 'SNP,note,P\n007,"a\tb",1.50E-03\nNA,,NA\nx,"""so"" it is",0.50\n'
    run("camt-fwer", write(text), output="out.tsv.gz")
    result = text_table("out.tsv.gz")
    assert result.iloc[:, :3].to_numpy().tolist() == [
        ["007", "a\tb", "1.50E-03"],
        ["NA", "", "NA"],
        ["x", '"so" it is', "0.50"],
    ]
    assert list(result.columns[3:]) == ["camt_fwer_pi0", "camt_fwer_threshold", "camt_fwer_p", "camt_fwer_reject"]
    assert result["camt_fwer_reject"].tolist() == ["1", "NA", "0"]
    with pysam.BGZFile("out.tsv.gz") as file:
        assert file.read() == gzip.decompress(Path("out.tsv.gz").read_bytes())
    run("camt-fwer", "out.tsv.gz")
    pd.testing.assert_frame_equal(text_table(), result)


def test_parquet_has_numbers_where_that_loses_nothing():
    path = write("SNP\tBP\tcode\tBETA\tP\n1\t5\t007\t0.5\t1e-400\n2\t6\t8\tNA\t0.5\n")
    run("camt-fwer", path, output="out.parquet")
    result = pd.read_parquet("out.parquet")
    assert result.iloc[0, :5].tolist() == ["1", 5, "007", 0.5, "1e-400"]
    assert 0 < result["camt_fwer_p"][0] < 1e-307
    np.testing.assert_array_equal(read("out.parquet").log_p, read(path).log_p)


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_vcf_input_keeps_its_header_traits_and_fields(name):
    path = write(TWO_TRAITS, "in.vcf")
    with pytest.raises(DataError, match="--trait from 'height', 'bmi'"):
        run("camt-fwer", path)
    run("camt-fwer", path, "--trait", "height", output=f"first.{name}")
    run("camt-fwer", f"first.{name}", "--trait", "bmi", output=name)
    assert query(name, "%POS %INFO/RSID[ %ES,%LP,%CAMT_FWER_REJECT]") == [
        "10 rs1 0.1,0.5,0 0.9,500,1",
        "20 . 0.6,9,1 .,0.3,0",
        "5 . 0.1,.,. 0.1,0.5,0",
    ]
    assert query(name, "[%CAMT_FWER_P_NLOG10 ]")[0].split()[1] == "499.523"
    assert "Kept as it is" in tool("bcftools", "view", "-h", name).stdout
    if name != "out.vcf":
        assert tool("bcftools", "view", "-H", "-r", "2", name).stdout.count("\n") == 1
    run("clump-summary", name, "--trait", "bmi", "--loci", "loci.tsv")
    assert table("loci.tsv").iloc[0, 1:3].tolist() == ["camt_fwer", "rs1"]


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_a_table_becomes_sorted_gwas_vcf_with_alt_as_the_effect_allele(name):
    rows = {"#CHROM": ["1", "1", "NA"], "POS": [15, 9, None], "ID": ["a b;c", "b", "c"], "REF": "A", "ALT": "G"}
    rows |= {"A1": ["A", "G", "G"], "BETA": 0.5, "SE": 0.1, "P": [1e-9, 0.5, 0.25], 'my "END"': ["x=1;y, 5%", "", "z"]}
    run("camt-fdr", save(rows), output="fdr.tsv")
    log = run("camt-fwer", "fdr.tsv", output=name)
    assert query(name, "%CHROM %ID %REF %ALT %INFO/IN_my_END_ [%ES %CAMT_FWER_REJECT %CAMT_FDR_REJECT]") == [
        "unplaced c A G z 0.5 0 0",
        "1 b A G . 0.5 0 0",
        "1 a%20b%3Bc A G x%3D1%3By%2C%205%25 -0.5 1 1",
    ]
    assert not any("reference" in warning for warning in log["warnings"])
    np.testing.assert_allclose(np.exp(read(name).log_p), [0.25, 0.5, 1e-9], rtol=1e-5)


@pytest.mark.parametrize("name", ["out.vcf.gz", "out.bcf"])
def test_rows_with_no_place_are_indexed_and_stay_unplaced(name):
    rows = {"CHR": ["2", "1", "NA", "2", "1", "NA"], "BP": [None, 5, None, 7, None, 9], "P": 0.5, "SNP": list("abcdef")}
    run("camt-fwer", save(rows), output=name)
    assert sorted(query(name, "%ID %CHROM %POS")) == [
        "a unplaced_2 1",
        "b 1 5",
        "c unplaced 1",
        "d 2 7",
        "e unplaced_1 1",
        "f unplaced 9",
    ]
    assert read(name).variants.placed.sum() == 2


def test_vcf_says_when_the_reference_allele_is_unknown(study):
    log = run("camt-fwer", study / "sumstats.tsv.gz", output="out.vcf")
    assert any("which allele is the reference" in warning for warning in log["warnings"])
    assert "##gwas_adapt_alleles=" in Path("out.vcf").read_text()
    assert run("camt-fwer", "out.vcf")["counts"] == log["counts"]


def test_outputs_that_cannot_be_made_are_refused():
    with pytest.raises(DataError, match="no chromosomes and positions"):
        run("camt-fwer", save({"P": [0.5]}), output="out.vcf")
    with pytest.raises(OptionError, match="not written"):
        run("camt-fwer", "in.tsv", output="out.csv")
    with pytest.raises(DataError, match="bcftools norm"):
        run("camt-fwer", write(TWO_TRAITS.replace("\tG\t", "\tG,T\t")), "--trait", "bmi")
    assert [path.name for path in Path().iterdir()] == ["in.tsv"]


def test_a_multiallelic_row_keeps_its_reference_or_draws_a_warning():
    rows = {"#CHROM": 1, "POS": 9, "ID": "m", "REF": "A", "ALT": "C,G", "A1": ["C", "A", "G", "A"], "OBS_CT": 9}
    rows |= {"OMITTED": ["A,G", "C", "C", "C,G"], "BETA": 0.5, "P": 0.1}
    log = run("boost", save(rows), output="out.vcf")
    assert query("out.vcf", "%REF %ALT [%ES]") == ["A C 0.5", "A C -0.5", "A G .", "A <*> -0.5"]
    assert [own[:21] for own in log["warnings"]] == ["Some rows compare two", "Some rows compare REF"]


def test_a_provisional_reference_is_not_known():
    rows = {"#CHROM": [1], "POS": 9, "ID": "m", "REF": "A", "ALT": "G", "PROVISIONAL_REF?": "Y", "A1": "A", "BETA": 0.5}
    log = run("boost", save(rows | {"P": 0.1}), output="out.vcf")
    assert query("out.vcf", "%REF %ALT [%ES]") == ["G A 0.5"]
    assert "which allele is the reference" in log["warnings"][0]


@pytest.mark.parametrize("trait", ["test", "bp", "z", "x_reject"])
def test_valid_alleles_and_ids_stay_as_typed_whatever_the_trait_is_called(trait):
    rows = {
        "CHR": 1,
        "POS": [1, 2, 3],
        "ID": ["a;b", "c", "d"],
        "REF": "A",
        "ALT": ["<DEL:ME:Alu>", "*", "g"],
        "P": 0.1,
    }
    run("boost", save(rows, f"{trait}.tsv"), output="out.vcf")
    assert query("out.vcf", "%ID %ALT") == ["a;b <DEL:ME:Alu>", "c *", "d G"]
    assert "##ALT=<ID=DEL:ME:Alu," in Path("out.vcf").read_text()
    run("clump-summary", "out.vcf", "--p-threshold", 0.2)
    assert table()[["variants", "loci"]].to_numpy().tolist() == [[3, 1]]


def test_no_stale_index_is_left():
    def write_one(chrom, pos):
        run("boost", save({"CHR": [chrom], "POS": pos, "REF": "ACGTACGT", "ALT": "A", "P": 0.1}), output="o.vcf.gz")

    write_one(1, 5)
    write("stale", "o.vcf.gz.csi")
    write_one(2, 5)
    assert [pysam.TabixFile("o.vcf.gz", index=f"o.vcf.gz.{kind}").contigs for kind in ("tbi", "csi")] == [["2"]] * 2
    write_one(3, 2**29 - 3)
    assert (Path("o.vcf.gz.tbi").exists(), list(pysam.VariantFile("o.vcf.gz").index)) == (False, ["3"])


@pytest.mark.parametrize("name", ["out.tsv", "out.parquet", "out.vcf"])
def test_cells_that_wait_on_disk_come_back_the_same(study, name, monkeypatch):
    run("camt-fdr", study / "sumstats.tsv.gz", output=f"held.{name}")
    monkeypatch.setattr(spool, "BYTES_IN_MEMORY", 0)
    run("camt-fdr", study / "sumstats.tsv.gz", output=name)
    assert Path(name).read_bytes() == Path(f"held.{name}").read_bytes()
