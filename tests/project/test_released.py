"""A released command, flag, name, log key, file or column stays. Adding one is free, and a column goes at the end.

testdata/released holds what released commits wrote, and is never edited or made again. 53433f9.json has that commit's
`released.facts`, apart from the log keys of locfdr-n that have no meaning under the model that ran.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.run.log import read_log
from tests.helpers import ROOT, discover, run, table, text_table
from tests.project import released

pytestmark = pytest.mark.usefixtures("blank_figures")

RELEASED = ROOT / "testdata" / "released"


def keeps(name, promised, now):
    if now is None:
        return False
    if isinstance(promised, dict) and "columns" in promised:
        return now["columns"][: len(promised["columns"])] == promised["columns"]
    # An argument that had to be given may become optional.
    if name.endswith(" requires"):
        return set(now) <= set(promised)
    if name.endswith(")") and promised["default"] is None:
        return now["position"] == promised["position"]
    return now == promised


def test_what_was_released_still_holds(study, ref):
    promised, now = json.loads((RELEASED / "53433f9.json").read_text()), released.facts(study, ref)
    assert {name: now.get(name, "gone") for name in promised if not keeps(name, promised[name], now.get(name))} == {}


@pytest.mark.parametrize(("now", "is_kept"), [("ab", True), ("abc", True), ("acb", False), ("ba", False), ("a", False)])
def test_only_a_column_at_the_end_is_no_break(now, is_kept):
    assert keeps("a table", released.columns("ab"), released.columns(now)) == is_kept


@pytest.mark.parametrize("commit", ["1bc0bb6", "53433f9"])
def test_a_stored_reference_gives_the_stored_loci(commit):
    stored = RELEASED / commit
    discover(stored / "sumstats.tsv.gz", "--ref", stored / "ref", "--deflate", 1)
    columns = ["tier", "lead_id", "start", "end", "z", "p", "gene", "variants"]
    assert table("out/loci.tsv")[columns].equals(table(stored / "results" / "loci.tsv")[columns])
    assert table("out/loci.tsv")["tier"].nunique() > 1


def test_a_stored_reference_gives_the_stored_strong_signals():
    stored = RELEASED / "53433f9"
    run("finemap", stored / "sumstats.tsv.gz", "--ref", stored / "ref", "--deflate", 1, output="out")
    columns = ["lead_id", "chrom", "pos", "effect_allele", "other_allele", "z", "gene"]
    strong = table(stored / "results" / "signals.tsv").query("log10_bf > 5")[columns]
    assert len(strong.merge(table("out/signals.tsv"))) == len(strong) == 5


def test_a_stored_reference_has_the_annotations_that_it_was_given():
    reference = Reference(str(RELEASED / "53433f9" / "ref"))
    members = np.count_nonzero(reference.annotation_codes(np.arange(2400)), axis=0)
    given = {"coding": 47, "enhancer": 132, "conserved": 86, "repressed": 759}
    assert dict(zip(reference.manifest.annotations, members, strict=True)) == given


@pytest.mark.parametrize("commit", ["1bc0bb6", "53433f9"])
def test_a_stored_folder_of_results_still_opens_and_is_replaced(commit):
    shutil.copytree(RELEASED / commit, "stored")
    earlier = json.loads(Path("stored/results/log.json").read_text())
    variants = "stored/results/variants.tsv.gz"
    run("report", variants, "--ref", "stored/ref", output="report.html")
    page = Path("report.html").read_text()
    assert "FDR among new loci 0.05" in page
    assert "No matching run log" not in page
    assert run("boost", variants, "--ref", "stored/ref")["inputs"][0]["earlier_runs"][0]["fit"] == earlier["fit"]

    run("gather", "stored/results", "--ref", "stored/ref", output="all")
    loci = text_table("stored/results/loci.tsv")
    assert text_table("all/loci.tsv")[loci.columns].equals(loci)
    assert table("all/traits.tsv")["status"].tolist() == [earlier["guarantee"]["status"]]

    discover("stored/sumstats.tsv.gz", "--variants", "none", output="stored/results")
    assert not {"variants.tsv.gz", "signals.tsv", "lbf.parquet"} & {
        path.name for path in Path("stored/results").iterdir()
    }


def test_a_stored_log_with_a_merged_code_keeps_its_finding():
    log = json.loads((RELEASED / "53433f9" / "results" / "log.json").read_text())
    log["findings"] = [{"code": "thinned-by-p", "severity": "void", "message": "It was thinned."}]
    Path("log.json").write_text(json.dumps(log))
    assert [(own.code.label, own.message) for own in read_log("log.json")[-1].findings] == [
        ("filtered-by-p", "It was thinned.")
    ]


def test_a_stored_library_takes_a_new_trait():
    stored = RELEASED / "53433f9"
    shutil.copytree(RELEASED / "library-1", "lib")
    first, second = (f"{stored / 'sumstats.tsv.gz'}::name={name}" for name in ("stored", "again"))
    run("correlate", second, "--ref", stored / "ref", output="lib")
    run("correlate", first, second, "--ref", stored / "ref", output="afresh")
    for name, columns in (("heritability", ["trait", "h2", "intercept"]), ("correlations", ["overlap", "variants"])):
        assert table(f"lib/{name}.tsv")[columns].equals(table(f"afresh/{name}.tsv")[columns])
    assert table("lib/correlations.tsv")["overlap"].notna().tolist() == [True]


def test_stored_bayes_factors_still_read():
    results = RELEASED / "53433f9" / "results"
    factors, signals = pd.read_parquet(results / "lbf.parquet"), table(results / "signals.tsv")
    best = factors.loc[factors.groupby("signal")["lbf"].idxmax()]
    assert best["id"].tolist() == signals["lead_id"].tolist()


def test_a_stored_folder_of_gather_is_replaced():
    shutil.copytree(RELEASED / "53433f9", "stored")
    assert table("stored/gathered/traits.tsv")["trait"].tolist() == ["sumstats", "related"]
    run("gather", "stored/results", output="stored/gathered")
    assert table("stored/gathered/traits.tsv")["trait"].tolist() == ["sumstats"]
    assert set(table("stored/gathered/loci.tsv")["trait"]) == set(table("stored/gathered/shared.tsv")["trait_names"])


def test_a_stored_result_by_locus_and_stored_scores_still_open():
    stored = RELEASED / "b446e3b"
    result = stored / "by_locus.tsv.gz"
    earlier = json.loads((stored / "by_locus.tsv.gz.log.json").read_text())
    run("clump-summary", result)
    assert table().set_index("method").loc["camt_fdr", "loci"] == earlier["counts"]["loci"]["found"] > 0
    run("report", result, output="report.html")
    page = Path("report.html").read_text()
    assert "FDR among loci 0.05" in page
    assert "No matching run log" not in page
    log = run("camt-fwer", result, "--annot", stored / "scores.parquet")
    assert log["inputs"][1]["matched"] == log["counts"]["tested"] == earlier["counts"]["tested"]
    assert log["inputs"][0]["earlier_runs"][0]["fit"] == earlier["fit"]
