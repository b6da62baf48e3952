"""Nobody watches a batch, so nothing may be lost, left behind or used when it is damaged."""

import io
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

from gwas_adapt import DataError
from gwas_adapt.discover import analysis
from gwas_adapt.io.reference import manifest as integrity
from tests.helpers import discover, run, run_process, table, write

QUICK = "--variants", "none"


@pytest.mark.parametrize("name", ["scores.npy", "keys.npy", "panel.pgen", "annotations.npy", "genes.parquet"])
def test_a_reference_that_changed_at_the_same_size_is_refused(study, ref, name):
    shutil.copytree(ref, "ref")
    content = bytearray(Path("ref", name).read_bytes())
    content[len(content) // 2] ^= 1
    write(bytes(content), f"ref/{name}")
    with pytest.raises(DataError, match=f"{name} has changed"):
        discover(study / "sumstats.tsv.gz", "--ref", "ref")


@pytest.mark.parametrize("where", [0, 0.5, 0.75])
def test_a_large_files_checksum_reaches_from_end_to_end(where, monkeypatch):
    monkeypatch.setattr(integrity, "_MOST_BLOCKS", 8)
    content = bytearray(b"x" * 4_000_000)
    before = integrity.checksum(write(bytes(content)))
    content[int(where * 4e6) : int((where + 0.25) * 4e6)] = bytes(1_000_000)
    assert integrity.checksum(write(bytes(content))) != before


def during_the_run(monkeypatch, action):
    find_tiers = analysis.find_tiers

    def interrupted(*arguments):
        monkeypatch.setattr(analysis, "find_tiers", find_tiers)
        action()
        return find_tiers(*arguments)

    monkeypatch.setattr(analysis, "find_tiers", interrupted)


def test_a_reference_that_is_made_again_during_a_run_stops_it(study, ref, monkeypatch):
    shutil.copytree(ref, "ref")
    during_the_run(
        monkeypatch, lambda: run_process("prepare-ref", "--ld-ref", study / "panel", "-o", "ref", check=True)
    )
    with pytest.raises(DataError, match="changed"):
        discover(study / "sumstats.tsv.gz", "--ref", "ref", *QUICK)
    assert os.listdir() == ["ref"]


@pytest.mark.parametrize("exists", [False, True])
def test_two_runs_to_one_folder_leave_one_whole_result(study, exists, monkeypatch):
    if exists:
        os.mkdir("out")
    others = []
    during_the_run(monkeypatch, lambda: others.append(run_process("discover", study / "related.tsv.gz", "-o", "out")))
    if exists:
        discover(study / "sumstats.tsv.gz")
        assert "Another run" in others[0].stderr
    else:
        with pytest.raises(DataError, match="Another run"):
            discover(study / "sumstats.tsv.gz")
    log = json.loads(Path("out/log.json").read_text())
    assert log["options"]["sumstats"].endswith("sumstats.tsv.gz" if exists else "related.tsv.gz")
    assert len(table("out/loci.tsv")) == log["counts"]["loci"]["found"]
    assert os.listdir() == ["out"]


def test_what_a_killed_run_left_is_removed_once_it_is_old(study, monkeypatch):
    old = [".out.0123abcd.tmp", "out/.loci.tsv.0123abcd.tmp", "tmp/gwas-adapt-0123abcd"]
    kept = [".out.4567abcd.tmp", ".mine", "tmp/gwas-adapt-4567abcd"]
    for name in old + kept:
        os.makedirs(name)
    for name in [*old, ".mine"]:
        os.utime(name, (0, 0))
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("tmp"))
    discover(study / "sumstats.tsv.gz", "--ld-ref", study / "panel", *QUICK)
    assert [name for name in old + kept if os.path.exists(name)] == kept


def test_figures_go_inside_a_new_folder_and_only_a_runs_own_are_replaced(study):
    figures = "--figures", "out/figures", *QUICK
    discover(study / "sumstats.tsv.gz", *figures)
    first = set(os.listdir("out/figures"))
    assert not [name for name in (*os.listdir(), *os.listdir("out"), *first) if name.startswith(".")]
    shutil.copy(f"out/figures/{min(first)}", "out/figures/sumstats.mine.png")
    discover(study / "sumstats.tsv.gz", *figures, "--threshold", 1e-200, "--fdr", 1e-200)
    second = set(os.listdir("out/figures"))
    assert second - first == {"sumstats.mine.png"}
    assert first - second
    write("mine", f"out/figures/{min(first & second)}")
    with pytest.raises(DataError, match="would be lost"):
        discover(study / "sumstats.tsv.gz", *figures)


def packed_panel(study, mode):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        archive.add(study / "panel.bed", "kg/panel.bed")
        archive.add(study / "panel.bim", "store/a")
        archive.add(study / "panel.fam", "store/b")
        for name, kind, target in (("bim", tarfile.SYMTYPE, "../store/a"), ("fam", tarfile.LNKTYPE, "store/b")):
            link = tarfile.TarInfo(f"kg/panel.{name}")
            link.type, link.linkname = kind, target
            archive.addfile(link)
    return content.getvalue()


def test_an_archives_links_are_followed_within_it(study, ref):
    run("prepare-ref", "--ld-ref", write(packed_panel(study, "w:gz"), "panel.tgz"), output="made")
    assert Path("made/panel.pgen").read_bytes() == (ref / "panel.pgen").read_bytes()


@pytest.mark.parametrize("fault", ["checksum", "cut in a header"])
def test_an_archive_is_read_to_its_end(study, fault):
    if fault == "checksum":
        whole = packed_panel(study, "w:gz")
        name = write(whole[:-8] + bytes(4) + whole[-4:], "panel.tgz")
    else:
        whole = packed_panel(study, "w")
        name = write(whole[: whole.index(b"kg/panel.fam") + 100], "panel.tar")
    with pytest.raises(DataError, match="cut off or damaged"):
        run("prepare-ref", "--ld-ref", name, output="made")


def test_a_full_disk_is_named_by_prepare_ref(study):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    done = run_process("prepare-ref", "--ld-ref", study / "panel", "-o", "made", preexec_fn=limit)
    assert (done.returncode, "Free some space" in done.stderr, os.listdir()) == (1, True, [])


def test_multiqc_keeps_traits_apart(study):
    names = ["sleep", "sleep_quality", "sleep.log", "wbc_counts", "wbc"]
    for name in names:
        discover(study / "sumstats.tsv.gz", "--name", name, *QUICK, output=f"batch/{name}")
    for folder in ("first", "second"):
        discover(study / "sumstats.tsv.gz", *QUICK, output=f"batch/{folder}")
    options = "--no-version-check", "--no-ai", "--no-report", "--quiet"
    subprocess.run([sys.executable, "-m", "multiqc", "batch", *options], check=True)
    (path,) = Path("multiqc_data").glob("multiqc_gwas_adapt*.txt")
    assert len(table(path)) == len(names) + 2
