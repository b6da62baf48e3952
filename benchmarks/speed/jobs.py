"""Each timed job, and the baseline that runs beside it."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.files import make_genome, make_single_covariate
from gwas_adapt.ld.band import Band
from gwas_adapt.methods.locfdr.two_group import TwoGroup
from gwas_adapt.methods.locfdr.window_statistic import null_log_odds

_PANDAS = "import sys, pandas\nfor path in sys.argv[1:]: pandas.read_csv(path, sep='\\t')"
_IHW = """suppressMessages(library(IHW)); d <- read.delim("single.tsv.gz")
cat(system.time(ihw(p ~ x, data = d, alpha = 0.05))[["elapsed"]])"""
# The peak of the child alone. A child forked from this process would start from this process's peak.
_MEASURE = """import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9)
sys.exit(status != 0)"""
_ANNOT = "annot.{chr}.annot.gz"
_HITS = 100_000 / 9_000_000


@dataclass(frozen=True)
class Timing:
    job: str
    seconds: float
    gigabytes: float | None
    baseline: str = ""
    baseline_seconds: float | None = None


def measure(folder: Path, command: Sequence[str]) -> tuple[float, float]:
    """Wall time and peak memory in GB."""
    done = subprocess.run([sys.executable, "-c", _MEASURE, *command], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    seconds, gigabytes = map(float, done.stdout.split())
    return seconds, gigabytes


def ours(folder: Path, line: str) -> tuple[float, float]:
    return measure(folder, [os.path.join(os.path.dirname(sys.executable), "gwas-adapt"), *line.split()])


def camt_jobs(work: Path, variants: int) -> Iterator[Timing]:
    folder, size = work / str(variants), f"{variants / 1e6:g}M by 75"
    make_genome(folder, variants)
    annots = [path.name for path in folder.glob("annot.*.gz")]
    read, _ = measure(folder, [sys.executable, "-c", _PANDAS, "sumstats.tsv.gz", *annots])
    for method in ("camt-fwer", "camt-fdr"):
        line = f"{method} sumstats.tsv.gz --annot {_ANNOT} -o {method}.tsv.gz"
        yield Timing(f"{method}, {size}", *ours(folder, line), "pandas reads the inputs", read)


def prepared_jobs(work: Path, variants: int, from_text: dict[str, float]) -> Iterator[Timing]:
    folder = work / str(variants)
    yield Timing("prepare-annot, once", *ours(folder, f"prepare-annot {_ANNOT} -o annot.parquet"))
    for method, seconds in from_text.items():
        line = f"{method} sumstats.tsv.gz --annot annot.parquet -o prepared.tsv.gz"
        yield Timing(f"{method}, prepared annotations", *ours(folder, line), "the same from text", seconds)


def panel_jobs(work: Path, variants: int) -> Iterator[Timing]:
    folder, size = work / str(variants), f"{variants / 1e6:g}M"
    read, _ = measure(folder, [sys.executable, "-c", _PANDAS, "sumstats.tsv.gz"])
    for method in ("locfdr-n", "boost"):
        line = f"{method} sumstats.tsv.gz --ld-ref panel -o {method}.tsv.gz"
        yield Timing(f"{method}, {size}", *ours(folder, line), "pandas reads the statistics", read)


def clump_job(work: Path, variants: int) -> Timing:
    folder = work / str(variants)
    p = pd.read_csv(folder / "sumstats.tsv.gz", sep="\t", usecols=["P"])["P"]
    threshold = f"{np.quantile(p, _HITS):.3g}"
    plink = None
    if shutil.which("plink1.9"):
        settings = f"--clump-p1 {threshold} --clump-p2 {threshold} --clump-r2 0.01 --clump-kb 5000"
        plink, _ = measure(folder, f"plink1.9 --bfile panel --clump sumstats.tsv.gz {settings} --out plink".split())
    line = f"clump-summary sumstats.tsv.gz --ld-ref panel --p-threshold {threshold} --loci loci.tsv -o summary.tsv"
    job = f"clump-summary, {variants / 1e6:g}M, {np.sum(p <= float(threshold)):,} hits"
    return Timing(job, *ours(folder, line), "plink1.9 --clump", plink)


def report_job(work: Path, variants: int) -> Timing:
    folder = work / str(variants)
    seconds, gigabytes = ours(folder, "report camt-fdr.tsv.gz -o report.html")
    return Timing(
        f"report, {variants / 1e6:g}M ({(folder / 'report.html').stat().st_size / 1e6:.1f} MB page)", seconds, gigabytes
    )


def single_covariate_jobs(work: Path, rows: int) -> Iterator[Timing]:
    make_single_covariate(work / "single.tsv.gz", rows)
    ihw = None
    if shutil.which("Rscript"):
        done = subprocess.run(["Rscript", "-e", _IHW], cwd=work, capture_output=True, text=True)
        ihw = None if done.returncode else float(done.stdout)
    for method in ("camt-fwer", "camt-fdr"):
        line = f"{method} single.tsv.gz --covariate x -o single.out.tsv.gz"
        yield Timing(f"{method}, {rows / 1e6:g}M by 1", *ours(work, line), "IHW's fit alone", ihw)


def startup_jobs(work: Path) -> Iterator[Timing]:
    for flag in ("--help", "--version"):
        yield Timing(flag, *min(ours(work, flag) for _ in range(5)))


def statistic_job(variants: int) -> Timing:
    """locfdr-n's statistic at N = 2 on one thread, against the plain loop's time for as many variants."""
    model, rho, looped = TwoGroup(0.3, 0.2, 4.0), 0.8, max(variants // 1000, 1)
    z = np.random.default_rng(0).standard_normal(variants)
    band = Band(np.tile(rho ** np.arange(1, 5), (variants, 1)), "as-given")
    started = time.perf_counter()
    null_log_odds(z, band, 2, model)
    fast = time.perf_counter() - started

    sigma = rho ** np.abs(np.subtract.outer(range(5), range(5)))
    states = (np.arange(32)[:, None] >> np.arange(5)) & 1
    started = time.perf_counter()
    for start in range(looped):
        sums = np.zeros(2)
        for h in states:
            covariance, error = sigma + model.tau2 * np.diag(h), z[start : start + 5] - model.b * h
            density = np.exp(-error @ np.linalg.inv(covariance) @ error / 2) / np.sqrt(np.linalg.det(covariance))
            sums[h[2]] += density * np.prod(np.where(h, model.pi, 1 - model.pi))
    slow = (time.perf_counter() - started) * variants / looped
    return Timing(f"locfdr-n's statistic, {variants / 1e6:g}M", fast, None, "one inverse a state", slow)
