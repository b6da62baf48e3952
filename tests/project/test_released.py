"""A released command, flag, name, log key or column stays as it is. Adding one is free.

Each file in testdata/released holds `released.facts` of one released commit, and is never edited.
"""

import json
import shutil
from pathlib import Path

from tests.helpers import ROOT, discover, run, table
from tests.project import released

RELEASED = ROOT / "testdata" / "released"


def keeps(name, promised, now):
    """An argument that had to be given may become optional."""
    if now is not None and name.endswith(" requires"):
        return set(now) <= set(promised)
    if now is not None and name.endswith(")") and promised["default"] is None:
        return now["position"] == promised["position"]
    return now == promised


def test_what_was_released_still_holds(study):
    now = released.facts(study)
    pins = {path.stem: json.loads(path.read_text()) for path in RELEASED.glob("*.json")}
    assert pins.keys() == {"843b739", "b446e3b", "1bc0bb6"}
    broken = {
        (commit, name): now.get(name, "gone")
        for commit, promised in pins.items()
        for name in promised
        if not keeps(name, promised[name], now.get(name))
    }
    assert broken == {}


def test_a_stored_reference_gives_the_stored_loci():
    stored = RELEASED / "1bc0bb6"
    discover(stored / "sumstats.tsv.gz", "--ref", stored / "ref", "--deflate", 1)
    columns = ["tier", "lead_id", "start", "end", "z", "p", "gene", "variants"]
    assert table("out/loci.tsv")[columns].equals(table(stored / "results" / "loci.tsv")[columns])
    assert table("out/loci.tsv")["tier"].nunique() > 1


def test_a_stored_folder_of_results_still_opens_and_is_replaced():
    shutil.copytree(RELEASED / "1bc0bb6", "stored")
    earlier = json.loads(Path("stored/results/log.json").read_text())
    variants = "stored/results/variants.tsv.gz"
    run("report", variants, "--ref", "stored/ref", output="report.html")
    page = Path("report.html").read_text()
    assert "FDR among new loci 0.05" in page
    assert "No matching run log" not in page
    assert run("boost", variants, "--ref", "stored/ref")["inputs"][0]["earlier_runs"][0]["fit"] == earlier["fit"]
    discover("stored/sumstats.tsv.gz", "--variants", "none", output="stored/results")
    assert not Path(variants).exists()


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
