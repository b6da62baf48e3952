"""The time that fine-mapping takes: inside discover, and beside susieR."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.files import Shape
from benchmarks.speed.jobs import Timing, ours, with_reference
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.signals import few_effects
from benchmarks.testbed.traits import draw_study

_REGIONS = 44
_HALF_THE_LOCI = "--threshold 1e-11 --fdr 1e-8"
# The two workers each take half of the regions, and making the LD matrix is part of susieR's job.
_SUSIE = """
fit <- function(name) {
  z <- scan(paste0(name, ".z"), quiet = TRUE)
  calls <- matrix(readBin(paste0(name, ".calls"), "integer", 1e8, size = 1), ncol = length(z))
  scaled <- scale(calls) / sqrt(nrow(calls) - 1)
  length(susieR::susie_rss(z, crossprod(scaled), n = 1e5)$sets$cs)
}
names <- sub("[.]z$", "", Sys.glob("region*.z"))
invisible(loadNamespace("susieR"))
cat(system.time(stopifnot(is.numeric(unlist(parallel::mclapply(names, fit, mc.cores = 2)))))[["elapsed"]])
"""


def finemap(work: Path, variants: int) -> Iterator[Timing]:
    folder = with_reference(work, Shape(variants))
    for levels in ("", _HALF_THE_LOCI):
        line = f"discover sumstats.tsv.gz --ref ref {levels} -o found"
        plain, _ = ours(folder, line)
        mapping = ours(folder, f"{line} --finemap")
        regions = json.loads((folder / "found" / "log.json").read_text())["counts"]["finemap"]["regions"]
        yield Timing(f"discover --ref --finemap, {regions:,} regions", *mapping, "without --finemap", plain)


def susie(work: Path, variants: int) -> Iterator[Timing]:
    """Regions of the coalescent bed, each with up to three causal variants and a top z of 15."""
    folder = work / "regions"
    folder.mkdir(parents=True, exist_ok=True)
    copies, length = (_REGIONS, 1_000_000) if variants > 10**6 else (4, 50_000)
    genome = Genome.simulate(0, regions=4, copies=copies, length=length, spacing=350, people=2000)
    rng = np.random.default_rng(0)
    study = draw_study(genome, rng, few_effects(genome, rng, 15))
    reference = genome.make_reference(folder)
    study.frame().to_parquet(folder / "study.parquet")
    ours(folder, f"finemap study.parquet --ref {reference.name} --flat-prior --threads 2 -o found")
    seconds = json.loads((folder / "found" / "log.json").read_text())["timings"]["finemap"]
    for copy, rows in enumerate(map(np.arange, genome.starts[:-1], genome.starts[1:])):
        rows = rows[genome.panel[rows].std(axis=1) > 0]
        np.savetxt(folder / f"region{copy}.z", study.z[rows])
        genome.panel[rows].astype(np.int8).tofile(folder / f"region{copy}.calls")
    job = f"finemap's fit, {copies} regions of {len(genome) // copies:,} variants"
    yield Timing(job, seconds, 0, "susieR", _susie_seconds(folder))


def _susie_seconds(folder: Path) -> float | None:
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(susieR)"]).returncode:
        return None
    command = ["env", "OPENBLAS_NUM_THREADS=1", "Rscript", "-e", _SUSIE]
    return float(subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout)
