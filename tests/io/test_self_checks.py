"""What a file says is checked against what else it says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
from scipy import stats

from gwas_adapt import DataError, read_sumstats
from gwas_adapt.io.sumstats.signed import require_z
from tests.helpers import read, run, save, table, write

RNG = np.random.default_rng(0)
Z, SE = 1.3 * RNG.standard_normal(400), RNG.uniform(0.02, 0.2, 400)
P = 2 * stats.norm.sf(np.abs(Z))
BASES = np.array(list("ACGT"))
KEYS = {
    "CHR": 1,
    "BP": 1001 + 37 * np.arange(400),
    "REF": BASES[np.arange(400) % 4],
    "ALT": BASES[(np.arange(400) + 1) % 4],
}
EFFECTS = {"BETA": Z * SE, "SE": SE}


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        (EFFECTS | {"P": P, "STAT": Z / SE}, {}, "a score and not a z"),
        ({"P": P, "T": Z / SE}, {}, "a score and not a z"),
        ({"P": P, "BETA": Z * SE, "SE": SE**2}, {}, "different scales"),
        (EFFECTS | {"P": np.log(P)}, {"p_scale": "log10"}, "fits as ln p"),
        (EFFECTS | {"P": np.log10(P)}, {"p_scale": "ln"}, "fits as log10 p"),
        ({"Z": Z, "LOG10P": -np.log(P)}, {}, "fits as -ln p"),
        ({"Z": Z, "P": P / 2}, {}, "one-sided"),
        (EFFECTS | {"P": stats.norm.sf(Z)}, {}, "one-sided"),
        ({"P": P, "Effect": np.exp(Z * SE)}, {}, "odds ratios"),
        ({"P": P, "BETA": np.exp(Z * SE), "SE": SE}, {}, "odds ratios"),
        ({"P": P, "OR": Z * SE, "SE": SE}, {}, "log odds ratios"),
    ],
)
def test_the_reading_that_the_other_columns_support_is_used(columns, options, cause):
    warnings = []
    sumstats = read(save(columns), warnings, **options)
    assert [cause in warning for warning in warnings] == [True]
    np.testing.assert_allclose(np.exp(sumstats.log_p), P, rtol=1e-6)
    np.testing.assert_allclose(require_z(sumstats), Z, rtol=1e-5)


@pytest.mark.parametrize(
    "columns",
    [
        {"Z": Z, "P": 2 * stats.t.sf(np.abs(Z), 8)},
        EFFECTS | {"P": 2 * stats.norm.sf(np.abs(Z) / 1.8**0.5)},
        EFFECTS | {"P": np.where(np.abs(Z) > 2, P**0.7, P)},
        {"BETA": np.round(Z * SE, 2), "SE": np.round(SE, 2), "P": np.round(P, 2).clip(0.01)},
        {"OR": np.exp(Z * SE / 50).round(2), "SE": SE / 50, "P": P},
        {"BETA": np.abs(Z * SE), "SE": SE, "P": P},
        EFFECTS | {"P": P, "Z": np.abs(Z), "CHISQ": Z**2},
    ],
    ids=["t", "genomic control", "saddle point", "rounded", "coarse", "increasing allele", "unsigned z"],
)
def test_ordinary_differences_raise_nothing(columns):
    warnings = []
    sumstats = read(save(columns), warnings)
    assert warnings == []
    np.testing.assert_allclose(np.exp(sumstats.log_p), columns["P"])


def test_what_cannot_be_settled_stops_unless_the_user_settles_it():
    with pytest.raises(DataError, match="another analysis"):
        read(save(EFFECTS | {"P": P[::-1]}))
    np.testing.assert_allclose(np.exp(read("in.tsv", columns={"p": "P"}).log_p), P[::-1])
    with pytest.raises(DataError, match="--z-col none"):
        read(save(EFFECTS | {"Z": Z / SE}))
    np.testing.assert_allclose(np.exp(read("in.tsv", columns={"z": "none"}).log_p), P)


@pytest.mark.parametrize("columns", [{"Tested": np.where(Z > 0, KEYS["REF"], KEYS["ALT"])}, {"Z": -Z}])
def test_no_sign_is_written_when_it_is_in_doubt(study, columns):
    path = save(KEYS | EFFECTS | {"P": P} | columns)
    log = run("camt-fwer", path, output="out.vcf")
    first = next(pysam.VariantFile("out.vcf"))
    assert (first.samples[0]["ES"], first.info["IN_BETA"]) == ((None,), np.float32(Z[0] * SE[0]))
    assert f"IN_BETA={Z[0] * SE[0]}" in Path("out.vcf").read_text()
    assert any("-col" in warning for warning in log["warnings"])
    with pytest.raises(DataError, match="direction of each effect"):
        run("locfdr-n", path, "--ld-ref", study / "panel")
    with pytest.warns(UserWarning, match="-col"):
        assert read_sumstats(path)[["z", "beta"]].isna().all(axis=None)


def test_key_columns_with_strange_names_are_named_and_never_covariates():
    strange = {"Kontig": "chr1", "Ort": KEYS["BP"], "Basis": KEYS["REF"]}
    warnings = []
    read(save({"SNP": KEYS["BP"], "P": P} | strange), warnings)
    assert [
        flag in own for flag, own in zip(("--chrom-col", "--pos-col", "--effect-allele-col"), warnings, strict=True)
    ] == [True] * 3
    log = run("camt-fwer", "in.tsv", "--annot", save({"SNP": KEYS["BP"], "x": SE} | strange, "a.tsv"))
    assert log["inputs"][1]["covariates"] == ["x"]
    with pytest.raises(DataError, match="never covariates"):
        run("camt-fwer", "in.tsv", "--covariate", "Basis")
    read(save({"BP": KEYS["BP"], "P": P}), warnings := [])
    assert "need chromosomes too" in warnings[0]


def test_rounded_positions_are_refused():
    with pytest.raises(DataError, match="rounded"):
        read(save({"CHR": 1, "BP": [f"{1.5e8 + 9000 * i:.2E}" for i in range(400)], "P": P}))


def test_the_test_whose_rows_were_used_is_logged():
    def with_tests(*labels):
        return save({"CHR": 1, "SNP": "a", "BP": 5, "NMISS": 9, "TEST": labels, "P": 0.5})

    assert run("boost", with_tests("GENO", "DOM", "TREND", "REC"))["inputs"][0]["test"] == "TREND"
    assert run("boost", with_tests("DOM", "AGE"))["inputs"][0]["test"] == "DOM"
    with pytest.raises(DataError, match="--test"):
        run("boost", with_tests("HOM", "HET"))


@pytest.mark.parametrize(
    ("header", "more", "loci"),
    [
        ("CHR BP A1 P", "", 1),
        ("chromosome base_pair_location effect_allele p_value", "", 2),
        ("CHR BP A1 P", "28 5 A 0.5\n", 2),
    ],
)
def test_chromosome_25_follows_the_file(header, more, loci):
    run("clump-summary", write(f"{header}\n23 90000 A 1e-9\n25 12000 A 1e-9\n{more}"), "--p-threshold", 1e-8)
    assert table()["loci"][0] == loci


def test_a_catalog_file_may_count_from_zero():
    write("coordinate_system: 0-based\n", "in.tsv-meta.yaml")
    run("boost", write("chromosome base_pair_location effect_allele p_value\n1 99 A 0.5\n"))
    run("boost", "out.tsv", output="out.vcf")
    assert [read(name).variants.pos[0] for name in ("in.tsv", "out.tsv", "out.vcf")] == [100] * 3


def test_a_p_value_rounded_past_one_is_one():
    assert read(write("P\n1.0000001\n")).log_p.tolist() == [0]


def by_chromosome(name, chromosomes, **columns):
    for chrom in chromosomes:
        save(KEYS | {"CHR": chrom} | columns, f"{name}.{chrom}.tsv")
    return f"{name}.{{chr}}.tsv"


def test_sets_are_read_whole_or_what_is_missing_is_named():
    statistics = by_chromosome("s", (1, 2, 3, 10), P=P)
    log = run("camt-fwer", statistics, "--annot", by_chromosome("a", (1, 3, 10), x=SE))
    assert table()["CHR"].tolist() == np.repeat([1, 2, 3, 10], 400).tolist()
    assert any("no file for chromosome 4, 5, 6, 7, 8, 9" in own for own in log["warnings"])
    assert any("matches nothing on chromosome 2." in own for own in log["warnings"])
    by_chromosome("a", [2], x=SE, y=SE)
    with pytest.raises(DataError, match=r"a\.1\.tsv lacks 'y'"):
        run("camt-fwer", statistics, "--annot", "a.{chr}.tsv")
    by_chromosome("s", [3], LOG10P=-np.log10(P))
    with pytest.raises(DataError, match="must be alike"):
        run("camt-fwer", statistics)


def test_the_data_frame_has_standard_columns():
    text = "SNP CHR BP A1 A2 OR SE P INFO\nrs1 chrX 5 a g 2 0.01 1e-999 0.9\n. NA NA C T 1 0.1 NA 0.8\n"
    frame = read_sumstats(write(text), keep=["INFO"])
    first = frame.iloc[0]
    assert list(frame) == "chrom pos id effect_allele other_allele p log_p z beta se freq n INFO".split()  # noqa: SIM905
    assert first[:6].tolist() == ["X", 5, "rs1", "A", "G", 0]
    assert first[6:10].tolist() == pytest.approx([-999 * np.log(10), 100 * np.log(2), np.log(2), 0.01])
    assert frame.iloc[1][["chrom", "pos", "id", "p"]].isna().all()
    pd.testing.assert_series_equal(frame["INFO"], pd.Series([0.9, 0.8], name="INFO"))


def test_a_few_rows_can_outvote_a_score_and_show_an_unused_place():
    rows = pd.DataFrame(EFFECTS | {"P": P, "STAT": Z / SE, "SNP": "rs1", "Locus": "1:500"})[:5]
    np.testing.assert_allclose(require_z(read(save(rows), warnings := [])), Z[:5])
    assert ["--id-col" in warnings[0], "a score" in warnings[1]] == [True, True]


def test_a_set_that_lacks_an_end_and_a_log_left_behind_are_named():
    assert "no file for chromosome 1, 22." in run("boost", by_chromosome("s", range(2, 22), P=P))["warnings"][0]
    run("boost", "s.2.tsv", "--log", "elsewhere.json")
    assert "is of an earlier run" in Path("elsewhere.json").read_text()
