"""The project as users get it: the installed package, the docs' commands, the workflow and the benchmarks."""

import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from benchmarks.validation.__main__ import PAGE, PARTS, RESULTS, filled_page
from gwas_adapt.cli.pages.findings_page import findings_page
from tests.helpers import ROOT, run_process, table, write
from tests.project.processes import ON_PATH, code_blocks, python

PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]


def shell(script):
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd="demo", env=ON_PATH, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stderr.decode()


def test_the_demo_and_every_command_in_the_docs():
    done = run_process("demo")
    assert (done.returncode, "Warning" in done.stderr) == (0, False)
    conventional, fwer, fdr = ([int(word) for word in line.split()[-2:]] for line in done.stdout.splitlines()[-3:])
    assert fwer[0] > conventional[0] / 10
    assert fdr[1] < fdr[0] / 10
    assert sum(conventional + fwer + fdr) == len(table("demo/results/loci.tsv"))
    assert Path("demo/report.html").stat().st_size > 50_000
    assert set(table("demo/loci.tsv")["method"]) >= {"camt_fwer", "camt_fdr", "locfdr_n", "boost", "conventional"}

    (session,) = code_blocks("README.md", "console")
    command, *shown = session.splitlines()
    assert {line for line in shown if line != "..."} <= set(shell(command.removeprefix("$ ")).splitlines())
    # Downloads and cluster scripts are marked `bash`, and whatever runs in the demo's folder `sh`.
    for page in PAGES[1:]:
        for script in code_blocks(page, "sh"):
            shell(script)
    assert table("demo/mine/loci.tsv")["tier"].nunique() == 3
    for example in code_blocks("docs/python.md", "python"):
        assert python("-c", example, cwd="demo").stdout


def test_the_demo_overwrites_nothing_of_the_users():
    write("mine", "sumstats.tsv.gz")
    assert (run_process("demo", ".").returncode, Path("sumstats.tsv.gz").read_text()) == (1, "mine")


def test_it_installs_from_a_wheel_and_from_git_and_runs_outside_the_checkout(study):
    def analyse(folder):
        program = "clean/bin/gwas-adapt"
        subprocess.run([program, "prepare-ref", "--ld-ref", study / "panel", "-q", "-o", "ref"], check=True)
        subprocess.run([program, "discover", study / "sumstats.tsv.gz", "--ref", "ref", "-q", "-o", folder], check=True)
        page = Path(folder, "report.html").read_text()
        assert "<style>" in page
        assert page.count("<img ") >= 3

    python("-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = Path("dist").iterdir()
    names = zipfile.ZipFile(wheel).namelist()
    assert "gwas_adapt/py.typed" in names
    assert sum("share/man/man1/" in name for name in names) == len(list((ROOT / "man").iterdir()))
    python("-m", "venv", "clean")
    subprocess.run(["clean/bin/pip", "install", "--quiet", "--no-compile", wheel], check=True)
    analyse("from wheel")
    if (ROOT / ".git").exists():
        again = "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}"
        subprocess.run(["clean/bin/pip", "install", "--quiet", *again], check=True)
        analyse("from git")
    shutil.rmtree("clean")


@pytest.mark.parametrize("page", [*PAGES, "CONTRIBUTING.md", "CHANGELOG.md"])
def test_links_in_the_docs_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_page_of_findings_is_made_from_the_codes():
    assert (ROOT / "docs" / "findings.md").read_text() == findings_page(), "run `make docs`"


def test_the_validation_page_shows_the_data_files():
    assert filled_page(RESULTS) == PAGE.read_text(), "run `python -m benchmarks.validation`"
    assert {path.stem for path in RESULTS.glob("*.json")} == PARTS.keys()
    shown = re.findall(r"<!-- table: (\S+) -->", PAGE.read_text())
    assert {"discover", "statuses", "replication-by-tier", "fwer-level", "fdr", "real-loci"} <= set(shown)
    for name in shown:
        assert len((RESULTS / f"{name}.tsv").read_text().splitlines()) > 1


def test_the_validation_runs_at_a_tiny_size(tmp_path):
    python("-m", "benchmarks.validation", "--tiny", "--output", tmp_path, cwd=ROOT)
    needs_real_data = () if "GWAS_ADAPT_REAL_DATA" in os.environ else ("real", "replication")
    kept = {path.name for path in RESULTS.iterdir() if not path.name.startswith(needs_real_data)}
    assert {path.name for path in Path().iterdir()} == kept | {"validation.md"}


def test_the_speed_benchmark_runs_at_a_tiny_size(tmp_path):
    rows = python("-m", "benchmarks.speed", "--variants", 18_000, "--repeats", 1, "--work", tmp_path, cwd=ROOT).stdout
    for job in ("discover", "prepare-ref", "camt-fwer", "camt-fdr", "ld-score", "locfdr-n", "boost", "clump-summary"):
        assert f"| {job}" in rows
