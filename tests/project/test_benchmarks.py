"""The validation and the speed benchmark, each at a tiny size."""

import contextlib
import os
import re
from pathlib import Path

import pytest

from benchmarks.speed import __main__ as speed
from benchmarks.speed import jobs
from benchmarks.validation import __main__ as validation
from benchmarks.validation.__main__ import PAGE, PARTS, RESULTS, filled_page
from gwas_adapt.cli.main import cli
from gwas_adapt.methods.calibration import theta
from tests.helpers import COMMAND, ROOT
from tests.project.processes import python

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(autouse=True)
def rough_calibration(monkeypatch):
    """Its simulation takes as long for a tiny study as for a whole one, and no figure is judged here."""
    monkeypatch.setattr(theta, "_BUNCHES", theta._BUNCHES // 10)


def test_the_validation_page_shows_the_data_files():
    assert filled_page(RESULTS) == PAGE.read_text(), "run `python -m benchmarks.validation`"
    assert {path.stem for path in RESULTS.glob("*.json")} == PARTS.keys()
    assert {path.name.partition(".")[0] for path in RESULTS.iterdir()} == PARTS.keys()
    shown = re.findall(r"<!-- table: (\S+) -->", PAGE.read_text())
    assert {"measured-null", "replication-by-tier", "fwer-level", "finemap", "real-loci"} <= set(shown)
    for name in shown:
        assert len((RESULTS / f"{name}.tsv").read_text().splitlines()) > 1


@pytest.mark.parametrize("part", PARTS)
def test_each_part_of_the_validation_runs(part):
    validation.main([part, "--tiny", "--output", "."])
    lacks_data = part.startswith(("real", "replication")) and "GWAS_ADAPT_REAL_DATA" not in os.environ
    kept = set() if lacks_data else {path.name for path in RESULTS.glob(f"{part}.*")}
    assert {path.name for path in Path().iterdir()} == kept | {"validation.md"}


def test_the_validation_runs_by_default_the_parts_that_have_no_files(tmp_path):
    for part in PARTS.keys() - {"boost-table-1"}:
        Path(f"{part}.json").touch()
    python("-m", "benchmarks.validation", "--tiny", "--output", tmp_path, cwd=ROOT)
    assert [path.name for path in Path().glob("*.tsv")] == ["boost-table-1.tsv"]


def test_the_speed_benchmark_measures_a_process(tmp_path):
    rows = python("-m", "benchmarks.speed", "single", "--variants", 9000, "--repeats", 1, "--work", tmp_path, cwd=ROOT)
    seconds, gigabytes = re.search(r"\| camt-fwer[^|]*\| ([\d.]+) \| ([\d.]+) \|", rows.stdout).groups()
    assert float(seconds) > 0 and 0 < float(gigabytes) < 2


def test_every_group_of_the_speed_benchmark_runs(monkeypatch, capsys):
    in_its_own_process = jobs.measure

    def measure(folder, command):
        """Our fifty commands run in this process, since starting them would take longer than their work."""
        if command[0] != COMMAND:
            return in_its_own_process(folder, command)
        with contextlib.chdir(folder):
            cli.main(command[1:], standalone_mode=False)
        return 1.0, 1.0

    monkeypatch.setattr(jobs, "measure", measure)
    speed.main(["--variants", "9000", "--repeats", "1", "--work", ".", "--against", COMMAND])
    rows = capsys.readouterr().out
    assert "| the other install: 1 s | 1.00 |" in rows
    assert all(f"| {job}" in rows for job in ("finemap", "gather", "inspect"))
    for job in ("discover", "prepare-ref", "camt-fwer", "camt-fdr", "ld-score", "locfdr-n", "boost", "clump-summary"):
        assert f"| {job}" in rows
