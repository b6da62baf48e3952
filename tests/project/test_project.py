"""The project as users get it: the installed package, the docs' commands, the workflow and the benchmarks."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import COMMAND, ROOT, run_process, table, write

ON_PATH = os.environ | {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def python(*arguments, **settings):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True, **settings
    )


def test_the_demo_the_docs_commands_and_the_workflow():
    done = run_process("demo")
    assert done.returncode == 0
    assert all(f"$ gwas-adapt {name} " in done.stdout for name in ("camt-fwer", "camt-fdr", "locfdr-n", "boost"))
    assert Path("demo/report.html").stat().st_size > 50_000
    assert set(table("demo/loci.tsv")["method"]) == {"camt_fwer", "camt_fdr", "locfdr_n", "boost", "holm", "bh"}

    (session,) = code_blocks("README.md", "console")
    command, *shown = session.splitlines()
    printed = subprocess.run(
        command[2:], shell=True, cwd="demo", env=ON_PATH, capture_output=True, text=True, check=True
    )
    assert {line for line in shown if not line.endswith(" s") and line != "..."} <= set(printed.stderr.splitlines())
    for script in code_blocks("README.md", "sh")[1:] + code_blocks("docs/pipelines.md", "sh"):
        subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd="demo", env=ON_PATH, check=True)

    table("demo/sumstats.tsv.gz").drop(columns=["CHR", "BP"]).rename(columns={"P": "my p"}).to_csv("demo/odd one.csv")
    write(
        "trait\tsumstats\toptions\nfirst\tsumstats.tsv.gz\t\nsecond\todd one.csv\t--p-col 'my p'\n", "demo/traits.tsv"
    )
    files = "--snakefile", ROOT / "workflow" / "Snakefile", "--configfile", ROOT / "workflow" / "config.yaml"
    python("-m", "snakemake", *files, "--cores", 2, "--scheduler", "greedy", cwd="demo", env=ON_PATH)
    first, second = (
        rows.drop(columns="trait").to_numpy().tolist() for _, rows in table("demo/results/summary.tsv").groupby("trait")
    )
    assert first == second
    assert [row[0] for row in first] == ["camt_fwer", "camt_fdr", "holm", "bh"]
    assert "No matching run log" not in Path("demo/results/reports/second.html").read_text()


def test_the_demo_overwrites_nothing_of_the_users():
    write("mine", "sumstats.tsv.gz")
    assert (run_process("demo", ".").returncode, Path("sumstats.tsv.gz").read_text()) == (1, "mine")


def test_the_python_example_runs():
    (example,) = code_blocks("docs/python.md", "python")
    found, _, baseline = map(int, re.findall(r"\d+", python("-c", example).stdout))
    assert found > baseline > 0


def test_the_wheel_is_complete_and_runs_outside_the_checkout():
    python("-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = Path("dist").iterdir()
    names = zipfile.ZipFile(wheel).namelist()
    assert "gwas_adapt/py.typed" in names
    assert sum("share/man/man1/" in name for name in names) == len(list((ROOT / "man").iterdir()))
    python("-m", "venv", "clean")
    subprocess.run(["clean/bin/pip", "install", "--quiet", wheel], check=True)
    subprocess.run(["clean/bin/gwas-adapt", "demo"], check=True, capture_output=True)
    assert len(table("demo/summary.tsv")) == 6
    shutil.rmtree("clean")


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))])
def test_links_in_the_docs_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / page).read_text())
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_the_validation_runs_at_a_tiny_size(tmp_path):
    python("-m", "benchmarks.validation", "--tiny", "--output", tmp_path, cwd=ROOT)
    page = Path("validation.md").read_text()
    assert page.count("<!-- table") == page.count(" |\n\n<!-- end -->") > 15
    assert all(Path(figure).exists() for figure in re.findall(r"\((figures/.*?)\)", page))


def test_the_speed_benchmark_runs_at_a_tiny_size(tmp_path):
    rows = python("-m", "benchmarks.speed", "--variants", 45_000, "--scaling", "--work", tmp_path, cwd=ROOT).stdout
    assert all(f"| {job}" in rows for job in ("camt-fwer", "camt-fdr", "locfdr-n", "boost", "clump-summary", "report"))
