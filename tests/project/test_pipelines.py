"""The Snakemake workflow, and the manual's SLURM scripts."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, table, write
from tests.project.processes import ON_PATH, code_blocks


def workflow(*settings, status=0, snakefile=ROOT / "workflow" / "Snakefile"):
    """Returns what it said."""
    given = "--snakefile", snakefile, "--cores", 2, "--scheduler", "greedy", *settings
    command = [sys.executable, "-m", "snakemake", *map(str, given)]
    done = subprocess.run(command, cwd="demo", env=ON_PATH, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def write_traits():
    table("demo/sumstats.tsv.gz").drop(columns=["CHR", "BP"]).rename(columns={"P": "my p"}).to_csv("demo/odd one.csv")
    sheet = "first\tsumstats.tsv.gz\t\t\nsecond\todd one.csv\t--p-col 'my p'\t\nthird\trelated.tsv.gz\t\tsecond\n"
    write(f"trait\tsumstats\toptions\trelated\n{sheet}", "demo/traits.tsv")


def test_the_workflow_runs_discover_on_one_reference(study):
    shutil.copytree(study, "demo")
    write_traits()
    workflow("--configfile", ROOT / "workflow" / "config.yaml", "--config", "deflate=1.05")
    summary = table("demo/results/gathered/traits.tsv").set_index("trait")
    loci = table("demo/results/gathered/loci.tsv")
    assert loci["trait"].value_counts().to_dict() == summary["found"].to_dict()
    assert set(loci["status"]) == {"holds"}
    assert summary.loc["first"].drop("unchecked").equals(summary.loc["second"].drop("unchecked"))
    fit = json.loads(Path("demo/results/traits/third/log.json").read_text())["fit"]
    assert (fit["deflation"], [trait["name"] for trait in fit["related"]]) == (1.05, ["second"])

    write("trait\tsumstats\nfirst\tsumstats.tsv.gz\n", "demo/traits.tsv")
    workflow("--config", "discover=True", "traits=traits.tsv", "ref=results/ref", "results=again", "deflate=1.05")
    again = table("demo/again/gathered/loci.tsv")
    assert again["lead_id"].tolist() == loci.query("trait == 'first'")["lead_id"].tolist()


def test_the_workflow_makes_one_library_and_reads_only_what_is_new(study, ref):
    shutil.copytree(study, "demo")
    table("demo/related.tsv.gz").rename(columns={"SE": "my error"}).to_csv("demo/odd one.csv", index=False)
    write("no table", "demo/bad.tsv")
    sheet = "trait\tsumstats\toptions\nfirst\tsumstats.tsv.gz\t\n"
    write(f"{sheet}bad\tbad.tsv\t--typo-col x\ngone\trelated.tsv.gz\t\n", "demo/traits.tsv")
    settings = "--config", "traits=traits.tsv", f"ref={ref}", "library=True", "variants=none", "--"
    workflow(*settings, "results/library/log.json")
    failed = table("demo/results/library/heritability.tsv").set_index("trait")["status"] == "failed"
    assert failed.to_dict() == {"first": False, "gone": False, "bad": True}

    write(f"{sheet}second\todd one.csv\t--se-col 'my error'\n", "demo/traits.tsv")
    workflow(*settings, "results/traits/first/log.json")
    assert table("demo/results/library/heritability.tsv")["trait"].tolist() == ["first", "second"]
    library, first = (
        json.loads(Path("demo/results", own, "log.json").read_text()) for own in ("library", "traits/first")
    )
    assert (library["counts"]["correlate"]["read"], library["counts"]["correlate"]["failed"]) == (1, 0)
    assert "my error" in Path("demo/results/library/library/manifest.json").read_text()
    assert first["options"]["related"] == ["results/library"]


def test_the_manuals_rule_chains_the_single_methods(study, ref):
    os.mkdir("demo")
    shutil.copy(study / "sumstats.tsv.gz", "demo")
    os.symlink(ref, "demo/ref")
    (rule,) = code_blocks("docs/pipelines.md", "snakemake")
    write(rule, "demo/Snakefile")
    workflow("--", "chained/sumstats/summary.tsv", snakefile="Snakefile")
    summary = table("demo/chained/sumstats/summary.tsv").set_index("method")
    assert (summary["loci"][["camt_fwer", "camt_fdr", "locfdr_n", "boost", "conventional"]] > 0).all()


def test_a_failed_trait_stops_no_other_and_is_tried_again(study, ref):
    shutil.copytree(study, "demo")
    whole = Path("demo/sumstats.tsv.gz").read_bytes()
    write(whole[:50_000], "demo/cut.tsv.gz")
    table("demo/sumstats.tsv.gz").query("P < 0.05").to_csv("demo/top.csv", index=False)
    write(
        "trait\tsumstats\toptions\ncut\tcut.tsv.gz\t\ngood\tsumstats.tsv.gz\t\ntop\ttop.csv\t--strict\n",
        "demo/traits.tsv",
    )
    settings = "--config", "traits=traits.tsv", f"ref={ref}", "finemap=True", "variants=none"
    workflow(*settings, status=1)
    summary = table("demo/results/gathered/traits.tsv").set_index("trait")
    assert summary["status"].to_dict() == {"cut": "failed", "good": "holds", "top": "void"}
    assert "cut off" in summary["because"]["cut"]
    assert set(table("demo/results/gathered/loci.tsv")["trait"]) == {"good", "top"}
    for name in ("gathered/report.html", "traits/top/report.html", "traits/good/signals.tsv"):
        assert Path("demo/results", name).exists()
    write(whole, "demo/cut.tsv.gz")
    workflow(*settings)
    assert table("demo/results/gathered/traits.tsv")["status"].tolist() == ["holds", "holds", "void"]


@pytest.mark.parametrize(
    ("sheet", "setting", "message"),
    [
        ("trait\tsumstats\na\tabsent.tsv\n", "kb=500", "absent.tsv (trait a)"),
        ("trait\tsumstats\na\ttraits.tsv\n", "treshold=1e-8", "'treshold'. Is it 'threshold'?"),
        ("trait\tsumstats\toption\na\ttraits.tsv\t-q\n", "kb=500", "Is it 'options'?"),
    ],
)
def test_the_workflow_checks_its_sheet_and_keys_first(sheet, setting, message):
    os.mkdir("demo")
    write(sheet, "demo/traits.tsv")
    assert message in workflow("--config", "traits=traits.tsv", setting, status=1)
    assert not Path("demo/results").exists()


def test_the_workflow_names_each_key_of_the_single_methods_that_it_refuses():
    os.mkdir("demo")
    stored = ROOT / "testdata" / "released" / "b446e3b" / "config.yaml"
    said = workflow("--configfile", stored, "--config", "discover=False", status=1)
    assert "remove 'ld_score', 'unit', 'alpha', 'r2', 'discover: false' from" in said
    assert not Path("demo/results").exists()


SBATCH = """#!/bin/bash
for word in "$@"; do
  case $word in
    --array=*) for task in $(seq "${word##*-}"); do SLURM_ARRAY_TASK_ID=$task bash "${@: -1}"; done; echo "7;cluster" ;;
    --wrap=*) sh -c "${word#--wrap=}" ;;
  esac
done
"""


def test_the_manuals_slurm_scripts_end_in_gather_though_a_trait_fails(study, ref):
    job, submission = (block for block in code_blocks("docs/pipelines.md", "bash") if "sbatch" in block.lower())
    os.mkdir("sumstats")
    shutil.copy(study / "sumstats.tsv.gz", "sumstats/good one.tsv.gz")
    os.symlink(ref, "ref")
    write("absent\ngood one\n", "traits.txt")
    write(job, "trait.sh")
    os.chmod(write(SBATCH, "sbatch"), 0o755)
    subprocess.run(["bash", "-ec", submission], env=ON_PATH | {"PATH": f".:{ON_PATH['PATH']}"}, check=True)
    traits = table("gathered/traits.tsv")
    assert traits[["trait", "status"]].to_numpy().tolist() == [["absent", "failed"], ["good one", "holds"]]
    assert "absent.tsv.gz" in traits["because"][0]
