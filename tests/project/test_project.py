"""The project as users get it: the installed package, the docs' commands, the workflow and the benchmarks."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from benchmarks.validation.__main__ import PAGE, PARTS, RESULTS, filled_page
from tests.helpers import COMMAND, ROOT, run_process, table, write

ON_PATH = os.environ | {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def python(*arguments, **settings):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True, **settings
    )


def workflow(*settings):
    snakefile = ROOT / "workflow" / "Snakefile"
    python(
        "-m",
        "snakemake",
        "--snakefile",
        snakefile,
        "--cores",
        2,
        "--scheduler",
        "greedy",
        *settings,
        cwd="demo",
        env=ON_PATH,
    )


def test_the_demo_the_docs_commands_and_the_workflow():
    done = run_process("demo")
    assert (done.returncode, "Warning" in done.stderr) == (0, False)
    true_loci = [int(line.split()[-2]) for line in done.stdout.splitlines()[-6:]]
    assert true_loci[0] < true_loci[1] < true_loci[2] < true_loci[4]
    assert Path("demo/report.html").stat().st_size > 50_000
    assert set(table("demo/loci.tsv")["method"]) >= {"camt_fwer", "camt_fdr", "locfdr_n", "boost", "conventional"}

    (session,) = code_blocks("README.md", "console")
    command, *shown = session.splitlines()
    printed = subprocess.run(
        command[2:], shell=True, cwd="demo", env=ON_PATH, capture_output=True, text=True, check=True
    )
    assert {line for line in shown if line != "..."} <= set(printed.stderr.splitlines())
    for script in code_blocks("docs/first-analysis.md", "sh") + code_blocks("docs/pipelines.md", "sh"):
        subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd="demo", env=ON_PATH, check=True)
    assert table("demo/mine.loci.tsv").query("method == 'camt_fwer'")["novel"].sum() > 0
    (example,) = code_blocks("docs/python.md", "python")
    found, _, baseline = map(int, re.findall(r"\d+", python("-c", example, cwd="demo").stdout))
    assert found > baseline > 0


def test_the_workflow_runs_the_recommended_analysis_and_its_first_configuration(study):
    shutil.copytree(study, "demo")
    table("demo/sumstats.tsv.gz").drop(columns=["CHR", "BP"]).rename(columns={"P": "my p"}).to_csv("demo/odd one.csv")
    sheet = "first\tsumstats.tsv.gz\t\t\nsecond\todd one.csv\t--p-col 'my p'\t\nthird\trelated.tsv.gz\t\tsecond\n"
    write(f"trait\tsumstats\toptions\trelated\n{sheet}", "demo/traits.tsv")
    workflow("--configfile", ROOT / "workflow" / "config.yaml")
    first, second, _ = (
        rows.iloc[:, 1:].to_numpy().tolist() for _, rows in table("demo/results/summary.tsv").groupby("trait")
    )
    assert first == second
    assert [row[0] for row in first] == ["camt_fwer", "camt_fdr", "holm", "bh", "conventional"]
    assert "the related trait second" in Path("demo/results/reports/third.html").read_text()

    write("trait\tsumstats\nfirst\tsumstats.tsv.gz\n", "demo/traits.tsv")
    Path("demo/annot").rename("demo/v[2]")
    write("traits: traits.tsv\nannot: 'v[2]/ldscores.{chr}.tsv.gz'\nld_ref: panel\nresults: old\n", "demo/old.yaml")
    workflow("--configfile", "old.yaml")
    assert table("demo/old/summary.tsv")["method"].tolist() == ["camt_fwer", "camt_fdr", "holm", "bh"]
    made = Path("demo/old/annotations.parquet").stat().st_mtime
    write(
        gzip.compress(gzip.decompress(Path("demo/v[2]/ldscores.1.tsv.gz").read_bytes()) + b"\n"),
        "demo/v[2]/ldscores.1.tsv.gz",
    )
    workflow("old/annotations.parquet", "--configfile", "old.yaml")
    assert Path("demo/old/annotations.parquet").stat().st_mtime > made

    write("1\t0\t9000000\n2\t0\t5000000\n", "demo/peaks.bed")
    workflow(
        "bed/fwer/first.tsv.gz.log.json",
        "--config",
        "traits=traits.tsv",
        "annot=peaks.bed",
        "ld_ref=panel",
        "results=bed",
    )
    assert '"format": "bed"' in Path("demo/bed/fwer/first.tsv.gz.log.json").read_text()


def test_the_demo_overwrites_nothing_of_the_users():
    write("mine", "sumstats.tsv.gz")
    assert (run_process("demo", ".").returncode, Path("sumstats.tsv.gz").read_text()) == (1, "mine")


def test_the_wheel_is_complete_and_runs_outside_the_checkout():
    python("-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = Path("dist").iterdir()
    names = zipfile.ZipFile(wheel).namelist()
    assert "gwas_adapt/py.typed" in names
    assert sum("share/man/man1/" in name for name in names) == len(list((ROOT / "man").iterdir()))
    python("-m", "venv", "clean")
    subprocess.run(["clean/bin/pip", "install", "--quiet", wheel], check=True)
    subprocess.run(["clean/bin/gwas-adapt", "demo"], check=True, capture_output=True)
    assert len(table("demo/summary.tsv")) == 7
    shutil.rmtree("clean")


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))])
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / page).read_text())
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_the_validation_page_shows_the_data_files():
    assert filled_page(RESULTS) == PAGE.read_text(), "run `python -m benchmarks.validation`"
    assert {path.stem for path in RESULTS.glob("*.json")} == PARTS.keys()


def test_the_validation_runs_at_a_tiny_size(tmp_path):
    python("-m", "benchmarks.validation", "--tiny", "--output", tmp_path, cwd=ROOT)
    needs_real_data = () if "GWAS_ADAPT_REAL_DATA" in os.environ else ("real", "replication")
    kept = {path.name for path in RESULTS.iterdir() if not path.name.startswith(needs_real_data)}
    assert {path.name for path in Path().iterdir()} == kept | {"validation.md"}


def test_the_speed_benchmark_runs_at_a_tiny_size(tmp_path):
    rows = python("-m", "benchmarks.speed", "--variants", 18_000, "--repeats", 1, "--work", tmp_path, cwd=ROOT).stdout
    assert all(
        f"| {job}" in rows for job in ("camt-fwer", "camt-fdr", "ld-score", "locfdr-n", "boost", "clump-summary")
    )
