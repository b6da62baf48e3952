"""The project as users get it: the installed package, the docs' commands, the workflow and the benchmarks."""

import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.validation.__main__ import PAGE, PARTS, RESULTS, filled_page
from tests.helpers import ROOT, run_process, table, write
from tests.project.processes import ON_PATH, code_blocks, python
from tools.findings_page import findings_page

PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]


def shell(script):
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd="demo", env=ON_PATH, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return (done.stdout + done.stderr).decode()


def rounded(lines):
    """The last digits of a fit may differ between processors."""
    return {re.sub(r"\d+\.\d{3,}", lambda number: f"{float(number[0]):.2g}", line) for line in lines}


def run_session(session):
    lines = session.splitlines()
    script = "\n".join(line.removeprefix("$ ") for line in lines if line.startswith("$ "))
    shown = [line for line in lines if line != "..." and not line.startswith("$ ")]
    assert rounded(shown) <= rounded(shell(script).splitlines())


def test_the_demo_and_every_command_in_the_docs():
    done = run_process("demo")
    assert (done.returncode, "Warning" in done.stderr) == (0, False)
    conventional, fwer, fdr = ([int(word) for word in line.split()[-2:]] for line in done.stdout.splitlines()[-3:])
    assert fwer[0] > conventional[0] / 10
    assert fdr[1] < fdr[0] / 10
    assert sum(conventional + fwer + fdr) == len(table("demo/results/loci.tsv"))
    sets, right = map(int, re.search(r"Of the (\d+) sets .*, (\d+) hold a causal", done.stdout).groups())
    assert 0.9 * sets < right <= sets <= len(table("demo/results/signals.tsv"))
    assert Path("demo/report.html").stat().st_size > 50_000
    assert set(table("demo/loci.tsv")["method"]) >= {"camt_fwer", "camt_fdr", "locfdr_n", "boost", "conventional"}

    # Downloads and cluster scripts are marked `bash`. The README's `sh` block is `make`, which is running this test.
    for page in PAGES:
        for session in code_blocks(page, "console"):
            run_session(session)
        for script in code_blocks(page, "sh") if page != "README.md" else []:
            shell(script)
    for example in code_blocks("docs/python.md", "python"):
        assert python("-c", example, cwd="demo").stdout


def test_the_readmes_figures_are_the_validations():
    readme = (ROOT / "README.md").read_text()
    measured = pd.read_csv(RESULTS / "real-loci.tsv", sep="\t", dtype=str)
    measured["checked"] = measured["confounding"].map({"unchecked": "no", "passed": "yes", "corrected": "yes"})
    rows = re.findall(r"^\| ([^|]+) \|[^|]+\| (\d+) \| (\d+) \| (\d+) \| (yes|no) \|$", readme, re.MULTILINE)
    assert len(rows) >= 5
    assert set(rows) <= set(measured[["data", "conventional", "fwer", "fdr", "checked"]].itertuples(index=False))


def test_the_demo_overwrites_nothing_of_the_users():
    write("mine", "sumstats.tsv.gz")
    assert (run_process("demo", ".").returncode, Path("sumstats.tsv.gz").read_text()) == (1, "mine")


def test_it_installs_from_a_wheel_and_from_git_and_runs_outside_the_checkout(study):
    def analyse(folder):
        program = "clean/bin/gwas-adapt"
        subprocess.run([program, "prepare-ref", "--ld-ref", study / "panel", "-q", "-o", "ref"], check=True)
        given = study / "sumstats.tsv.gz", "--ref", "ref", "--finemap"
        subprocess.run([program, "discover", *given, "-q", "-o", folder], check=True)
        subprocess.run([program, "gather", folder, "--ref", "ref", "-q", "-o", "gathered"], check=True)
        assert len(table("gathered/loci.tsv")) == len(table(f"{folder}/loci.tsv"))
        assert len(table(f"{folder}/signals.tsv")) > 0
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
    assert {"measured-null", "replication-by-tier", "fwer-level", "finemap", "real-loci"} <= set(shown)
    for name in shown:
        assert len((RESULTS / f"{name}.tsv").read_text().splitlines()) > 1


def test_the_validation_runs_at_a_tiny_size(tmp_path):
    python("-m", "benchmarks.validation", "--tiny", "--output", tmp_path, cwd=ROOT)
    needs_real_data = () if "GWAS_ADAPT_REAL_DATA" in os.environ else ("real", "replication")
    kept = {path.name for path in RESULTS.iterdir() if not path.name.startswith(needs_real_data)}
    assert {path.name for path in Path().iterdir()} == kept | {"validation.md"}


def test_the_speed_benchmark_runs_at_a_tiny_size(tmp_path):
    rows = python("-m", "benchmarks.speed", "--variants", 18_000, "--repeats", 1, "--work", tmp_path, cwd=ROOT).stdout
    assert all(f"| {job}" in rows for job in ("finemap", "gather", "inspect"))
    for job in ("discover", "prepare-ref", "camt-fwer", "camt-fdr", "ld-score", "locfdr-n", "boost", "clump-summary"):
        assert f"| {job}" in rows
