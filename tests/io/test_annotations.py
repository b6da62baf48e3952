import gzip

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates, open_annotations
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.tables import source
from tests.helpers import ROOT, annot_of, read, run, save, table, text_table, write

NAN = np.nan


def joined(statistics, *annotations, names=(), bim=None):
    """Each covariate, in the order of the statistics' rows."""
    sumstats = read(write(statistics))
    plan = CovariatePlan(sumstats.file, open_annotations(annotations, bim, ReadOptions(), Findings()))
    plan.add(names) if names else plan.add_all()
    result = join_covariates(sumstats, sumstats.tested_rows(), plan, Findings(), Builds())
    covariates = result.covariates()
    columns = {name: column(np.argsort(result.rows)).tolist() for name, column in covariates.columns.items()}
    for name, levels in covariates.levels.items():
        columns[name] = [None if np.isnan(code) else levels[int(code)] for code in columns[name]]
    return columns


def test_position_and_alleles_in_either_order():
    statistics = "CHR BP A1 A2 P\nchrX 9 A G 0.1\n1 5 A C 0.2\n1 5 A G 0.3\n1 5 A G 0.4\n1 7 A C 0.5\n"
    annot = write("CHR BP CM A1 A2 x\n1 5 0.1 G A 1\n1 5 0.1 A C 2\n1 5 0.1 A C 3\n1 7 0.2 A T 4\n23 9 0 a g 5\n", "a")
    np.testing.assert_equal(joined(statistics, annot), {"x": [5, 2, 1, 1, NAN]})


def test_position_alone_and_id_with_alleles_breaking_ties():
    annot = write("SNP CHR BP x\nother 1 5 1\nsame 1 5 2\nlost 2 7 3\n", "a")
    assert joined("SNP CHR BP P\nsame 1 5 0.1\nlost NA NA 0.2\nnew 1 5 0.3\n", annot) == {"x": [2, 3, 1]}
    annot = write("SNP A1 A2 x\nrs1 A C 1\nrs1 A G 2\nrs2 A T 3\n. A G 4\n", "a")
    np.testing.assert_equal(joined("SNP A1 A2 P\nrs1 G A 0.1\nrs2 C G 0.2\n. A G 0.3\n", annot), {"x": [2, 3, NAN]})


def test_text_columns_keep_their_levels_across_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 60)
    kinds = [None] * 20 + ["exon"] * 10 + ["intron", "exon", None] * 10
    ids = [f"rs{i}" for i in range(60)]
    statistics = "SNP P\n" + "".join(f"{name} 0.5\n" for name in ids)
    assert joined(statistics, save({"SNP": ids, "kind": kinds}, "a")) == {"kind": kinds}
    with pytest.raises(DataError, match="line 61: column 'x' has 'oops'"):
        joined(statistics, save({"SNP": ids, "x": [*range(59), "oops"]}, "a"))


def test_thin_annot_takes_its_variants_from_the_bim():
    statistics, annot = "SNP P\nb 0.1\na 0.2\n", write(gzip.compress(b"ANNOT\n1\n0\n"), "cells.1.annot.gz")
    with pytest.raises(DataError, match="--annot-bim"):
        joined(statistics, annot)
    write("1 a 0 5 A G\n1 b 0 7 A G\n", "cells.1.bim")
    assert joined(statistics, "cells.{chr}.annot.gz") == {"ANNOT": [0, 1]}
    write("1 a 0 5 A G\n", "short.1.bim")
    with pytest.raises(DataError, match=r"has 2 rows and short\.1\.bim has 1"):
        joined(statistics, "cells.{chr}.annot.gz", bim="short.{chr}")


def test_bed_intervals_are_zero_based_and_half_open():
    statistics = "CHR BP P\n" + "".join(f"{place} 0.5\n" for place in ["1 10", "1 11", "1 20", "1 21", "2 15"])
    plain = write("track name=peaks\nchr1\t10\t20\tfirst peak\n", "peaks.bed")
    valued = write("chr1 10 20 -2.5\nchr1 15 21 0.5\n", "scores.bedGraph")
    assert joined(statistics, plain, valued) == {"peaks": [0, 1, 1, 0, 0], "scores": [0, -2.5, 0.5, 0.5, 0]}


def test_names_choose_among_all_inputs():
    statistics, first, second = "SNP MAF P\na 0.25 0.1\n", write("SNP x y\na 1 2\n", "a"), write("SNP x\na 3\n", "b")
    assert joined(statistics, first, second) == {"x": [1], "y": [2], "x#2": [3]}
    assert joined(statistics, first, names=["maf", "y"]) == {"y": [2], "MAF": [0.25]}
    for name, message in (("CM", "key column"), ("P", "result of the test"), ("absent", "There are 'x', 'y'")):
        with pytest.raises(DataError, match=message):
            joined(statistics, first, names=[name])


def test_measurements_with_the_names_of_alleles_or_effects_are_covariates(study):
    assert joined("SNP A1 A2 P\nv A G 0.1\n", write("SNP a1 a2\nv 0 0.5\n", "a")) == {"a1": [0], "a2": [0.5]}
    rows = table(study / "sumstats.tsv.gz")
    rows["BETA"] *= np.random.default_rng(0).uniform(0.2, 5, len(rows))
    with pytest.raises(DataError, match="result of the test"):
        run("camt-fwer", save(rows), "--covariate", "BETA")
    log = run("camt-fwer", save({"P": rows["P"], "b": np.cos(rows["BP"])}), "--covariate", "b")
    assert "b" in log["fit"]["coefficients"]["pi0"]


def test_a_coarsely_rounded_effect_is_no_covariate(study):
    rows = table(study / "sumstats.tsv.gz")
    with pytest.raises(DataError, match="result of the test"):
        run("camt-fdr", save({"P": rows["P"], "OR": np.exp(rows["BETA"]).round(2)}), "--covariate", "OR")


def test_few_matches_name_the_likely_cause(study):
    rows = table(study / "sumstats.tsv.gz")
    with pytest.raises(DataError, match=r"position.*compared.*another genome build"):
        run("camt-fwer", save(rows.assign(BP=rows["BP"] + 3, SNP=".")), "--annot", annot_of(study))
    save(rows.assign(BP=rows["BP"] + 3))
    assert run("camt-fwer", "in.tsv", "--annot", annot_of(study), "--pos-col", "none")["fit"]["mode"] == "cross"
    with pytest.raises(DataError, match="IDs were compared"):
        run("camt-fwer", save({"SNP": "x" + rows["SNP"], "P": rows["P"]}), "--annot", annot_of(study))


def test_statistics_without_positions_take_the_annotations(study):
    run("camt-fdr", study / "sumstats.tsv.gz", "--annot", annot_of(study))
    expected = text_table().set_index("SNP")
    path = save(table(study / "sumstats.tsv.gz").drop(columns=["CHR", "BP"]).sample(frac=1, random_state=0))
    assert run("camt-fdr", path, "--annot", annot_of(study), "--add-positions")["fit"]["mode"] == "cross"
    columns = ["CHR", "BP", "camt_fdr_pi0", "camt_fdr_q"]
    pd.testing.assert_frame_equal(text_table().set_index("SNP").loc[expected.index, columns], expected[columns])


def test_unannotated_variants_are_tested_with_a_neutral_weight(study):
    annot = pd.concat(table(path) for path in sorted((study / "annot").iterdir()))
    log = run("camt-fwer", study / "sumstats.tsv.gz", "--annot", save(annot.iloc[100:], "a.tsv"))
    result = table()
    assert (log["counts"]["tested"], log["fit"]["unannotated"]) == (len(result), 100)
    assert result["camt_fwer_threshold"][:100].nunique() == 1
    assert result["camt_fwer_threshold"][0] == pytest.approx(result["camt_fwer_threshold"][100:1200].mean(), rel=0.3)


def test_prepared_annotations_give_the_same_table(study):
    annot = pd.concat(table(path) for path in sorted((study / "annot").iterdir()))
    annot = annot.assign(
        kind=np.where(annot["coding"] > 0.5, "near a gene", np.where(annot["enhancer"] > 0.5, None, "far"))
    )
    run("prepare-annot", save(annot, "a.tsv"), output="a.parquet")
    results = []
    for path in ("a.tsv", "a.parquet"):
        run("camt-fdr", study / "sumstats.tsv.gz", "--annot", path)
        results.append(text_table())
    pd.testing.assert_frame_equal(*results)
    later = parquet.read_table("a.parquet").replace_schema_metadata({"gwas_adapt.prepared_annotations": "2"})
    parquet.write_table(later, "later.parquet")
    with pytest.raises(DataError, match="later gwas-adapt"):
        run("camt-fdr", study / "sumstats.tsv.gz", "--annot", "later.parquet")


def test_stored_version_1_annotations_still_open():
    path = str(ROOT / "testdata" / "v1" / "annotations.parquet")
    assert joined("CHR BP P\n2 7 0.1\n1 5 0.2\n", path) == {"score": [1.5, 0.25], "kind": ["intron", "exon"]}
