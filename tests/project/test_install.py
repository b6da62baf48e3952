"""The package, installed outside the checkout with only the libraries that it declares."""

import json
import subprocess
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from packaging.requirements import Requirement

from gwas_adapt.io.builtin.data import builtin_variants
from tests.helpers import ROOT, save, table
from tests.project.processes import python


def needed_by(distribution, extra=""):
    """The installed distributions that it requires, and theirs in turn."""
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            # pip installs one that is missing here.
            for needed in metadata.distributions(name=requirement.name):
                yield needed
                for its_extra in ("", *requirement.extras):
                    yield from needed_by(needed, its_extra)


def human_study():
    """Every 50th built-in variant, with noise, and a hit in GDF5."""
    ours = builtin_variants()
    rows = pd.DataFrame({"CHR": ours.chrom, "BP": ours.pos["GRCh37"]})[::50]
    rows = rows.assign(P=np.random.default_rng(0).uniform(size=len(rows)))
    return pd.concat([rows, pd.DataFrame({"CHR": [20], "BP": [34_025_756], "P": [1e-30]})])


def make_environment(wheel):
    """The wheel's libraries are linked from this environment, since unpacking and compiling them takes a minute."""
    python("-m", "venv", "--without-pip", "clean")
    (packages,) = Path("clean").glob("lib/*/site-packages")
    (information,) = (path for path in zipfile.Path(wheel).iterdir() if path.name.endswith(".dist-info"))
    for distribution in needed_by(metadata.PathDistribution(information)):
        for name in {path.parts[0] for path in distribution.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(distribution.locate_file(name))


def install(*arguments):
    python("-m", "pip", "--python", "clean/bin/python", "install", "--quiet", *arguments)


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
        subprocess.run([program, "discover", "human.tsv", "--variants", "none", "-q", "-o", "human"], check=True)
        assert json.loads(Path("human/log.json").read_text())["fit"]["ld_regression"]["variants"] > 10_000
        assert table("human/loci.tsv")["gene"].tolist() == ["GDF5"]

    save(human_study(), "human.tsv")
    python("-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = Path("dist").iterdir()
    names = zipfile.ZipFile(wheel).namelist()
    assert "gwas_adapt/py.typed" in names
    assert sum("share/man/man1/" in name for name in names) == len(list((ROOT / "man").iterdir()))
    make_environment(wheel)
    install(wheel)
    assert subprocess.run(["clean/bin/python", "-c", "import pytest"], capture_output=True).returncode == 1
    analyse("from wheel")
    if (ROOT / ".git").exists():
        install("--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
        analyse("from git")
