"""No output replaces or removes an input, whichever option names it and however it is spelt."""

import os
import shutil
from pathlib import Path

import pytest

import gwas_adapt
from gwas_adapt.errors import DataError
from tests.helpers import discover, run, run_process, write


@pytest.fixture
def inputs(study, ref):
    shutil.copytree(study, ".", dirs_exist_ok=True)
    shutil.copytree(ref, "ref")
    write("1:1000000-2000000\n", "list.tsv")
    write("chain 1 chr1 900000000 + 0 900000000 chr1 900000000 + 0 900000000 1\n900000000\n", "same.chain")
    write("genome_assembly: GRCh37\n", "sumstats.tsv.gz-meta.yaml")
    os.symlink("list.tsv", "soft.tsv")
    os.link("list.tsv", "hard.tsv")


@pytest.mark.parametrize(
    ("arguments", "output"),
    [
        ("camt-fwer sumstats.tsv.gz --exclude list.tsv", "list.tsv"),
        ("camt-fwer sumstats.tsv.gz --exclude list.tsv", "soft.tsv"),
        ("camt-fwer sumstats.tsv.gz --exclude soft.tsv", "hard.tsv"),
        ("camt-fwer sumstats.tsv.gz --exclude list.tsv --log list.tsv", "out.tsv"),
        ("camt-fwer sumstats.tsv.gz", "sumstats.tsv.gz-meta.yaml"),
        ("camt-fwer sumstats.tsv.gz --related related.tsv.gz", "related.tsv.gz"),
        ("camt-fdr sumstats.tsv.gz --annot annot/ldscores.{chr}.tsv.gz", "annot/ldscores.6.tsv.gz"),
        ("camt-fdr sumstats.tsv.gz --chain same.chain", "same.chain"),
        ("boost sumstats.tsv.gz --ld-ref panel", "panel.bim"),
        ("boost sumstats.tsv.gz --ld-ref panel", "panel.bed"),
        ("locfdr-n sumstats.tsv.gz --ref ref", "ref/scores.npy"),
        ("clump-summary sumstats.tsv.gz --p-threshold 1e-5 --exclude list.tsv --loci list.tsv", "out.tsv"),
        ("clump-summary sumstats.tsv.gz --p-threshold 1e-5 --genes genes.tsv --loci out.tsv", "genes.tsv"),
        ("ld-score --ref ref", "ref/keys.npy"),
    ],
)
def test_an_output_that_is_an_input_is_refused(inputs, arguments, output):
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    with pytest.raises(DataError, match="also an input"):
        run(*arguments.split(), output=output)
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_rerun_neither_replaces_nor_removes_the_list_that_it_reads(study, ref):
    source = study / "sumstats.tsv.gz"
    discover(source, "--ref", ref, "--finemap", "--variants", "none")
    for name in ("loci.tsv", "regions.tsv"):  # the first would be written again, and the second would be stale
        before = Path("out", name).read_bytes()
        with pytest.raises(DataError, match="also an input"):
            discover(source, "--exclude", f"out/{name}")
        with pytest.raises(DataError, match="also an input"):
            gwas_adapt.discover(source, "out", exclude=f"out/{name}")
        assert Path("out", name).read_bytes() == before


def test_a_results_log_and_its_runs_exclusions_are_inputs_too(inputs):
    run("camt-fwer", "sumstats.tsv.gz", "--exclude", "list.tsv", output="first.tsv")
    for output in ("list.tsv", "first.tsv.log.json"):
        with pytest.raises(DataError, match="also an input"):
            run("report", "first.tsv", output=output)


def test_standard_input_is_an_input(inputs):
    with open("sumstats.tsv.gz", "rb") as source:
        done = run_process("camt-fwer", "-", "-o", "sumstats.tsv.gz", stdin=source)
    assert done.returncode == 1
    assert "also an input" in done.stderr
