"""The demo and the docs, as users get them."""

import contextlib
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks.validation.__main__ import RESULTS
from gwas_adapt.cli.main import cli
from tests.helpers import ROOT, run_process, table, write
from tests.project.processes import ON_PATH, code_blocks
from tools.findings_page import findings_page

PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]


def output_of(command):
    """One that asks nothing of the shell runs in this process, which saves starting Python."""
    if re.fullmatch(r"gwas-adapt [\w ./=,'{}-]+", command) and "{" not in re.sub(r"'.*?'", "", command):
        done = CliRunner().invoke(cli, shlex.split(command)[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.output
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], env=ON_PATH, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def shell(script):
    """A line that ends in a pipe or a backslash goes on in the next."""
    with contextlib.chdir("demo"):
        return "".join(map(output_of, re.split(r"(?<![|\\])\n", script.strip())))


def rounded(lines):
    """The last digits of a fit may differ between processors."""
    return {re.sub(r"\d+\.\d{3,}", lambda number: f"{float(number[0]):.2g}", line) for line in lines}


def run_session(session):
    lines = session.splitlines()
    script = "\n".join(line.removeprefix("$ ") for line in lines if line.startswith("$ "))
    shown = [line for line in lines if line != "..." and not line.startswith("$ ")]
    assert rounded(shown) <= rounded(shell(script).splitlines())


def test_the_demo_and_every_command_in_the_docs(blank_figures, capsys):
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
        with contextlib.chdir("demo"):
            exec(example, {})
        assert capsys.readouterr().out


def test_the_readmes_figures_are_the_validations():
    readme = (ROOT / "README.md").read_text()
    measured = pd.read_csv(RESULTS / "real-loci.tsv", sep="\t", dtype=str)
    rows = re.findall(r"^\| ([^|]+) \|[^|]+\| (\d+) \| (\d+) \| (\d+) \|$", readme, re.MULTILINE)
    assert len(rows) >= 5
    assert set(rows) <= set(measured[["data", "conventional", "fwer", "fdr"]].itertuples(index=False))
    later = pd.read_csv(RESULTS / "later-height.tsv", sep="\t")["confirmed"]
    assert f"confirms {later[0]:.0%} of those conventional loci and {later[2]:.0%} of the new ones" in readme


def test_the_manual_is_short():
    assert sum(len((ROOT / page).read_text().split()) for page in PAGES) <= 20_000


def test_the_demo_overwrites_nothing_of_the_users():
    write("mine", "sumstats.tsv.gz")
    assert (run_process("demo", ".").returncode, Path("sumstats.tsv.gz").read_text()) == (1, "mine")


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
