"""Each timed job, and the baseline that runs beside it."""

import json
import os
import shutil
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.files import SAMPLES, Shape, make_genome, make_single_covariate
from gwas_adapt.arrays import spans
from gwas_adapt.io.reference.manifest import Manifest

_PANDAS = """import sys, pandas
for path in sys.argv[1:]: pandas.read_parquet(path) if path.endswith("parquet") else pandas.read_csv(path, sep="\\t")"""
_IHW = """suppressMessages(library(IHW)); d <- read.delim("single.tsv.gz")
cat(system.time(ihw(p ~ x, data = d, alpha = 0.05))[["elapsed"]])"""
# The peak of the child alone. A child forked from this process would start from this process's peak.
_MEASURE = """import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9)
sys.exit(status != 0)"""
_ANNOT = "annot.{chr}.annot.gz"
_PREPARE_REF = f"prepare-ref --ld-ref panel --annot {_ANNOT}"
_PROGRAM = os.path.join(os.path.dirname(sys.executable), "gwas-adapt")
_ROOT = Path(__file__).resolve().parents[2]
_TRAITS = 20
_HITS = 100_000 / 9_000_000


@dataclass(frozen=True)
class Timing:
    job: str
    seconds: float
    gigabytes: float
    baseline: str = ""
    baseline_seconds: float | None = None


def measure(folder: Path, command: Sequence[str]) -> tuple[float, float]:
    """Wall time and peak memory in GB."""
    on_path = os.environ | {"PATH": f"{os.path.dirname(_PROGRAM)}{os.pathsep}{os.environ['PATH']}"}
    measuring = [sys.executable, "-c", _MEASURE, *command]
    done = subprocess.run(measuring, cwd=folder, env=on_path, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    seconds, gigabytes = map(float, done.stdout.split())
    return seconds, gigabytes


def ours(folder: Path, line: str, program: str = _PROGRAM) -> tuple[float, float]:
    return measure(folder, [program, *line.split()])


def with_reference(work: Path, shape: Shape) -> Path:
    """The folder of a genome, with its reference as `ref`."""
    folder = make_genome(work, shape)
    if not (folder / "ref").exists():
        ours(folder, f"{_PREPARE_REF} -o ref")
    return folder


def pandas_seconds(folder: Path, *patterns: str) -> float:
    names = [path.name for pattern in patterns for path in folder.glob(pattern)]
    return measure(folder, [sys.executable, "-c", _PANDAS, *names])[0]


def _camt(folder: Path, label: str, annot: str, read: float) -> Iterator[Timing]:
    for method in ("camt-fwer", "camt-fdr"):
        line = f"{method} sumstats.tsv.gz --annot {annot} -o {method}.tsv.gz"
        yield Timing(f"{method}, {label}", *ours(folder, line), "pandas reads the text inputs", read)


def camt(work: Path, variants: int) -> Iterator[Timing]:
    folder = make_genome(work, shape := Shape(variants))
    if not (folder / "annot.parquet").exists():
        yield Timing("prepare-annot", *ours(folder, f"prepare-annot {_ANNOT} -o annot.parquet"))
    read = pandas_seconds(folder, "sumstats.tsv.gz", "annot.*.gz")
    yield from _camt(folder, str(shape), _ANNOT, read)
    yield from _camt(folder, "prepared", "annot.parquet", read)
    line = "camt-fwer sumstats.tsv.gz --annot annot.parquet --ld-ref panel -o out.tsv.gz"
    yield Timing("camt-fwer, prepared, --ld-ref", *ours(folder, line), "pandas reads the text inputs", read)
    line = "camt-fdr sumstats.tsv.gz --annot annot.parquet --ld-ref panel --unit locus -o out.tsv.gz"
    yield Timing("camt-fdr, prepared, --ld-ref --unit locus", *ours(folder, line), "pandas reads the text inputs", read)


def wide(work: Path, variants: int) -> Iterator[Timing]:
    folder = make_genome(work, shape := Shape(19 * variants // 9, 168, 19, panel=False))
    yield from _camt(folder, str(shape), _ANNOT, pandas_seconds(folder, "sumstats.tsv.gz", "annot.*.gz"))


def long(work: Path, variants: int) -> Iterator[Timing]:
    folder = make_genome(work, shape := Shape(10 * variants, 9, 1, panel=False))
    yield from _camt(folder, str(shape), _ANNOT, pandas_seconds(folder, "sumstats.tsv.gz", "annot.*.gz"))


def _products(folder: Path, scores: int) -> float:
    """Seconds for BLAS to make each pair's r once and to add it to both variants' scores, at its best rate."""
    sites = pd.read_csv(folder / "panel.bim", sep="\t", header=None, usecols=[0, 3]).to_numpy()
    places = (sites[span, 1] for span in spans(sites[:, 0]))
    pairs = sum(int(np.sum(np.searchsorted(pos, pos + 10**6, side="right") - np.arange(len(pos)))) for pos in places)
    genotypes, values = np.ones((4096, SAMPLES), np.float32), np.ones((4096, scores), np.float32)
    others, best = genotypes.copy().T, np.inf
    for _ in range(5):
        started = time.perf_counter()
        r = genotypes @ others
        _ = r @ values, r.T @ values
        best = min(best, time.perf_counter() - started)
    return best * pairs / r.size


def scores(work: Path, variants: int) -> Iterator[Timing]:
    folder = make_genome(work, shape := Shape(variants))
    line = f"ld-score --ld-ref panel --annot {_ANNOT} -o scores.parquet"
    scoring = Timing(f"ld-score, {shape}", *ours(folder, line), "BLAS makes the products", _products(folder, 76))
    yield scoring
    line = f"{_PREPARE_REF} -o ref"
    yield Timing(f"prepare-ref, {shape}", *ours(folder, line), "ld-score", scoring.seconds)


def pyldsc(work: Path, variants: int) -> Iterator[Timing]:
    """The total score alone, which is all that pyldsc makes, on the last chromosome."""
    folder = make_genome(work, Shape(variants))
    lines = [line for line in (folder / "panel.bim").read_text().splitlines(keepends=True) if line.startswith("22\t")]
    (folder / "last.bim").write_text("".join(lines))
    shutil.copy(folder / "panel.fam", folder / "last.fam")
    calls = np.memmap(folder / "panel.bed", np.uint8, "r")
    (folder / "last.bed").write_bytes(calls[:3].tobytes() + calls[-len(lines) * SAMPLES // 4 :].tobytes())
    theirs = None
    if shutil.which("pyldsc"):
        theirs, _ = measure(folder, "pyldsc l2 --bfile last --ld-wind-kb 1000 --out theirs".split())  # noqa: SIM905
    job = f"ld-score, {len(lines):,} variants, total score"
    yield Timing(job, *ours(folder, "ld-score --ld-ref last -o last.l2.ldscore.gz"), "pyldsc", theirs)


def _by_another(folder: Path, line: str, program: str) -> tuple[float, float]:
    """It makes its own reference, since it may not read ours."""
    reference = f"ref-{zlib.crc32(program.encode()):x}"
    if not (folder / reference).exists():
        ours(folder, f"{_PREPARE_REF} -o {reference}", program)
    return ours(folder, line.replace("--ref ref", f"--ref {reference}").replace("-o ", "-o other-"), program)


def discover(work: Path, variants: int, against: str | None = None) -> Iterator[Timing]:
    folder = with_reference(work, shape := Shape(variants))
    line = "discover sumstats.tsv.gz --ref ref -o found"
    related = ours(folder, f"{line} --related related.tsv.gz")
    other = _by_another(folder, f"{line} --related related.tsv.gz", against) if against else None
    yield Timing(f"discover --ref --related, {shape}", *related, "the other install", other and other[0])
    if other:
        yield Timing("the same by the other install", *other)
    timings = json.loads((folder / "found" / "log.json").read_text())["timings"]
    yield Timing("its shrunk effects", timings["shrink"], related[1], "the whole run", related[0])
    started = time.perf_counter()
    Manifest.read(str(folder / "ref"))
    yield Timing("verifying its reference", time.perf_counter() - started, 0, "the whole run", related[0])
    yield Timing("inspect --ref", *ours(folder, "inspect sumstats.tsv.gz --ref ref"))
    read = pandas_seconds(folder, "sumstats.tsv.gz")
    without_variants = ours(folder, f"{line} --variants none")
    yield Timing("discover --ref --variants none", *without_variants, "pandas reads the statistics", read)


def growth(work: Path, variants: int) -> Iterator[Timing]:
    """The job of `discover`, on a ninth, a third and all of the rows."""
    tripled = None
    for shape in (Shape(variants // 9), Shape(variants // 3), Shape(variants)):
        folder = with_reference(work, shape)
        line = "discover sumstats.tsv.gz --ref ref --related related.tsv.gz -o found"
        seconds, gigabytes = ours(folder, line)
        yield Timing(f"discover --ref --related, {shape}", seconds, gigabytes, "three times the last", tripled)
        tripled = 3 * seconds


def traits(work: Path, variants: int) -> Iterator[Timing]:
    """The workflow on one reference, with two files in turn as its traits."""
    folder = with_reference(work, Shape(variants))
    names = [f"trait{number}" for number in range(1 if variants < 10**6 else _TRAITS)]
    rows = (f"{name}\t{('sumstats', 'related')[number % 2]}.tsv.gz\n" for number, name in enumerate(names))
    (folder / "traits.tsv").write_text("trait\tsumstats\n" + "".join(rows))
    snakemake = [sys.executable, "-m", "snakemake", "--snakefile", str(_ROOT / "workflow" / "Snakefile")]
    settings = "--forceall --cores 2 --scheduler greedy --config traits=traits.tsv ref=ref"
    seconds, gigabytes = measure(folder, [*snakemake, *settings.split()])
    yield Timing(f"Snakemake, {len(names)} traits", seconds, gigabytes)
    for name in names:
        timings = json.loads((folder / "results" / "traits" / name / "log.json").read_text())["timings"]
        yield Timing("each trait", timings["total"], gigabytes)
    shutil.rmtree(folder / "results")


def panel(work: Path, variants: int) -> Iterator[Timing]:
    folder = make_genome(work, Shape(variants))
    read = pandas_seconds(folder, "sumstats.tsv.gz")
    for method in ("locfdr-n", "boost"):
        line = f"{method} sumstats.tsv.gz --ld-ref panel -o {method}.tsv.gz"
        yield Timing(method, *ours(folder, line), "pandas reads the statistics", read)


def loci(work: Path, variants: int) -> Iterator[Timing]:
    """It needs the output of `camt`."""
    folder = make_genome(work, Shape(variants))
    p = pd.read_csv(folder / "sumstats.tsv.gz", sep="\t", usecols=["P"])["P"]
    threshold, plink = f"{np.quantile(p, _HITS):.3g}", None
    if shutil.which("plink1.9"):
        settings = f"--clump-p1 {threshold} --clump-p2 {threshold} --clump-r2 0.01 --clump-kb 5000"
        plink, _ = measure(folder, f"plink1.9 --bfile panel --clump sumstats.tsv.gz {settings} --out plink".split())
    line = f"clump-summary sumstats.tsv.gz --ld-ref panel --p-threshold {threshold} --loci loci.tsv -o summary.tsv"
    yield Timing(
        f"clump-summary, {np.sum(p <= float(threshold)):,} hits", *ours(folder, line), "plink1.9 --clump", plink
    )
    yield Timing("report", *ours(folder, "report camt-fdr.tsv.gz -o report.html"))


def single(work: Path, variants: int) -> Iterator[Timing]:
    work.mkdir(parents=True, exist_ok=True)
    make_single_covariate(work / "single.tsv.gz", rows := variants // 9)
    ihw = None
    if shutil.which("Rscript"):
        done = subprocess.run(["Rscript", "-e", _IHW], cwd=work, capture_output=True, text=True)
        ihw = None if done.returncode else float(done.stdout)
    for method in ("camt-fwer", "camt-fdr"):
        line = f"{method} single.tsv.gz --covariate x -o single.out.tsv.gz"
        yield Timing(f"{method}, {rows / 1e6:g}M by 1, in-sample", *ours(work, line), "IHW's fit alone", ihw)
    yield Timing("--help", *ours(work, "--help"))
