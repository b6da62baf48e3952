import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

from gwas_adapt.cli.main import cli
from gwas_adapt.demo.files import write_plink
from gwas_adapt.findings import Findings
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.ld.correlation import standardise

ROOT = Path(__file__).parents[1]
COMMAND = str(Path(sys.executable).parent / "gwas-adapt")


def run(*arguments, output="out.tsv"):
    """Run a command in this process, and return its log if it writes one."""
    cli.main([*map(str, arguments), "-o", str(output), "--quiet"], standalone_mode=False)
    log = Path(f"{output}.log.json")
    return json.loads(log.read_text()) if log.exists() else None


def discover(*arguments, output="out"):
    """Run discover in this process, and return its log."""
    run("discover", *arguments, output=output)
    return json.loads(Path(output, "log.json").read_text())


def finemap(*arguments):
    """Run finemap in this process, into `out`, and return its log."""
    run("finemap", *arguments, output="out")
    return json.loads(Path("out/log.json").read_text())


def run_process(*arguments, **settings):
    return subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, **settings)


def tool(program, *arguments):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True)


def table(path="out.tsv", **settings):
    return pd.read_csv(path, sep="\t", **settings)


def text_table(path="out.tsv"):
    return table(path, dtype=str, keep_default_na=False)


def save(frame, path="in.tsv"):
    pd.DataFrame(frame).to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def write(content, path="in.tsv"):
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, warnings=None, **options):
    findings = Findings()
    sumstats = read_sumstats(open_sumstats(str(path), ReadOptions(**options), findings), findings)
    if warnings is not None:
        warnings += findings.warnings
    return sumstats


def codes(log):
    return {finding["code"] for finding in log["findings"]}


def annot_of(study):
    return study / "annot" / "ldscores.{chr}.tsv.gz"


def two_groups(seed, size=6000, slope=1.2, shift=3.0):
    """Independent p-values, a covariate that predicts signal, and 20 chromosomes."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(size)
    signal = rng.random(size) < special.expit(-3 + slope * x)
    return special.ndtr(-rng.standard_normal(size) - shift * signal), x, 1 + np.arange(size) * 20 // size


def numeric_gradient(function, point, step=1e-5):
    shifts = np.eye(point.size).reshape(-1, *point.shape) * step
    return np.array([(function(point + shift) - function(point - shift)) / (2 * step) for shift in shifts])


def ld_genome(rng, blocks, chromosomes=10, size=30, people=400):
    """Genotypes in independent blocks of tight LD, 2 Mb apart, with their chromosomes and positions."""
    founders = (rng.random((blocks, 3, 2, people)) < 0.4).repeat(size // 3, axis=1)
    genotypes = (founders ^ (rng.random(founders.shape) < 0.02)).sum(axis=2, dtype=np.int8).reshape(-1, people)
    block = np.arange(len(genotypes)) // size
    return genotypes, 1 + block * chromosomes // blocks, 2_000_000 * block + 100 * (1 + np.arange(len(block)) % size)


def correlated(rng, genotypes, r):
    """Another variant's genotypes: these, with a share 1 - r of the people shuffled."""
    shuffled = rng.permutation(len(genotypes))[: round((1 - r) * len(genotypes))]
    other = genotypes.copy()
    other[shuffled] = genotypes[np.roll(shuffled, 1)]
    return other


def write_panel(genotypes, chrom, pos):
    """Writes the PLINK set `panel`, and returns the columns that name its variants."""
    ids = [f"v{row}" for row in range(len(genotypes))]
    keys = pd.DataFrame({"CHR": chrom, "BP": pos, "SNP": ids, "EA": "A", "OA": "G"})
    write_plink(Path("panel"), genotypes, [keys["CHR"], ids, [0] * len(ids), keys["BP"], keys["EA"], keys["OA"]])
    return keys


def null_z(rng, genotypes, size=30):
    scaled = standardise(genotypes)[0].reshape(-1, size, genotypes.shape[1])
    return (scaled @ rng.standard_normal((len(scaled), genotypes.shape[1], 1), np.float32)).ravel().astype(float)
