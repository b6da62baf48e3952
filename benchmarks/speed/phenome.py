"""The time that many traits take: all their pairs, borrowing from them, and a tissue's table of eQTLs."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from benchmarks.speed.files import Shape
from benchmarks.speed.jobs import Timing, measure, ours, pandas_seconds, with_reference
from gwas_adapt.arrays import Array
from gwas_adapt.io.builtin.data import LABEL, builtin_variants
from gwas_adapt.io.library.markers import Markers, identity_of
from gwas_adapt.io.library.store import FOLDER, Library, Source, StoredTrait
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.methods.pvalues import log_p_from_z

_VARIANTS_A_TRAIT = 9000  # the benchmark's usual size gives 1,000 traits
_VARIANTS_A_GENE = 450  # and 20,000 genes
_LOCI = 200
_WINDOW = 1_000_000  # on each side of a gene
_SLOPE = 0.02
_LETTERS = np.array(list("NACGT"))
_COLUMNS = "gene_id variant_id tss_distance ma_samples ma_count maf pval_nominal slope slope_se"


def _make_library(folder: Path, stored: Reference | None, traits: int, like: Array | None = None) -> None:
    """Its traits are one noise, turned round by different amounts. One in fifty has some of the z that it is `like`."""
    if folder.exists():
        return
    markers, rng = Markers.of(stored), np.random.default_rng(0)
    described = identity_of(stored), stored.label if stored else LABEL, markers.count, markers.core, markers.scores
    library = Library.create(str(folder / FOLDER), *described)
    noise, spread = rng.standard_normal(markers.count, np.float32), np.ones(markers.count, np.float32)
    spread[markers.core] = np.sqrt(1 + _SLOPE * markers.scores)
    for number in range(traits):
        z = np.roll(noise, rng.integers(markers.count)) * spread
        if like is not None and number % 50 == 0:
            z += like * (np.abs(like) > 3)
        library.add(StoredTrait(f"trait{number}", Source("", {}, []), {"status": "holds"}, [1, _SLOPE]), z)


def correlate(work: Path, variants: int) -> Iterator[Timing]:
    folder, traits = work / "phenome", max(variants // _VARIANTS_A_TRAIT, 2)
    shutil.rmtree(folder, ignore_errors=True)
    _make_library(folder / "library", None, traits - 2)
    builtin, rng = builtin_variants(), np.random.default_rng(1)
    rows = np.flatnonzero((builtin.rs > 0) & np.isfinite(builtin.score))[:: 1 + 1_200_000 // variants]
    keys = {
        "SNP": np.char.add("rs", builtin.rs[rows].astype(str)),
        "CHR": builtin.chrom[rows],
        "BP": builtin.pos["GRCh37"][rows],
    }
    keys |= {"A1": _LETTERS[builtin.effect[rows]], "A2": _LETTERS[builtin.other[rows]], "N": 100_000}
    signal = np.sqrt(_SLOPE * builtin.score[rows]) * rng.standard_normal(len(rows))
    for name in ("first", "second"):
        z = (signal + rng.standard_normal(len(rows))).round(3)
        pd.DataFrame(keys | {"Z": z}).to_csv(
            folder / f"{name}.sumstats.gz", sep="\t", index=False, compression={"method": "gzip", "compresslevel": 1}
        )
    line = "correlate first.sumstats.gz second.sumstats.gz -o"
    theirs = None
    if shutil.which("pyldsc"):
        scores = pd.DataFrame(keys)[["CHR", "SNP", "BP"]].assign(L2=builtin.score[rows])
        scores.to_csv(folder / "scores.l2.ldscore", sep="\t", index=False)
        (folder / "scores.l2.M_5_50").write_text(f"{builtin.common}\n")
        command = "pyldsc rg --rg first.sumstats.gz,second.sumstats.gz --ref-ld scores --w-ld scores --out theirs"
        theirs, _ = measure(folder, command.split())
    yield Timing(f"correlate, two files of {len(rows):,} variants", *ours(folder, f"{line} pair"), "pyldsc", theirs)
    read = json.loads((folder / "pair" / "log.json").read_text())["timings"]["read"]
    yield Timing(
        "its reading and each trait's own regression",
        read,
        0,
        "pandas reads them",
        pandas_seconds(folder, "*.sumstats.gz"),
    )
    yield Timing(f"correlate, all pairs of {traits:,} traits", *ours(folder, f"{line} library"))
    shutil.rmtree(folder)


def library(work: Path, variants: int) -> Iterator[Timing]:
    folder, traits = with_reference(work, Shape(variants)), max(variants // _VARIANTS_A_TRAIT, 2)
    study = pd.read_csv(folder / "sumstats.tsv.gz", sep="\t", usecols=["BETA", "SE"], engine="pyarrow")
    _make_library(
        folder / "library", Reference(str(folder / "ref")), traits, (study["BETA"] / study["SE"]).to_numpy("f4")
    )
    line = "discover sumstats.tsv.gz --ref ref -o found --related"
    with_one, _ = ours(folder, f"{line} related.tsv.gz")
    yield Timing(
        f"discover with a library of {traits:,}", *ours(folder, f"{line} library"), "with one related file", with_one
    )


def _make_tissue(folder: Path, name: str, genes: int, everywhere: bool) -> int:
    """As GTEx's. Half of the genes have an eQTL, a stretch of the study's own z. Returns the number of rows."""
    study = pd.read_csv(folder / "sumstats.tsv.gz", sep="\t", engine="pyarrow")
    z, rng = (study["BETA"] / study["SE"]).to_numpy(), np.random.default_rng(0)
    parts = (pa.array(study[column]).cast(pa.string()) for column in ("CHR", "BP", "A2", "A1"))
    ids = pc.binary_join_element_wise(*parts, "b37", "_")
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    sites = study["CHR"].to_numpy() << 32 | study["BP"].to_numpy()
    # The cells of any z are made once, since making the table would otherwise take longer than reading it.
    steps = np.arange(-4000, 4001) / 100
    cells = pa.array(
        [
            f"100\t200\t220\t0.22\t{np.exp(p):.5g}\t{t * 0.05:.6g}\t0.05\n"
            for t, p in zip(steps, log_p_from_z(steps), strict=True)
        ]
    )
    peaks = np.argsort(-np.abs(z))[: 50 * genes]
    centres = np.sort(rng.integers(len(z), size=genes) if everywhere else rng.choice(peaks, genes))
    rows = 0
    with igzip.open(folder / name, "wb", 1) as file:
        file.write("\t".join(_COLUMNS.split()).encode() + b"\n")
        for gene, centre in enumerate(centres):
            span = slice(*np.searchsorted(sites, sites[centre] + np.array([-_WINDOW, _WINDOW])))
            own = z[span] * (1 if gene % 2 or not everywhere else 2 / max(np.abs(z[span]).max(), 2))
            numbers = cells.take(np.clip(np.rint(100 * own).astype(int), -4000, 4000) + 4000)
            lines = pc.binary_join_element_wise(f"ENSG{gene:011}.1", ids[span], numbers, "\t")
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
            rows += len(own)
    return rows


def coloc(work: Path, variants: int) -> Iterator[Timing]:
    folder, genes = with_reference(work, Shape(variants)), variants // _VARIANTS_A_GENE
    rows = _make_tissue(folder, "tissue.tsv.gz", genes, everywhere=True)
    study = pd.read_csv(folder / "sumstats.tsv.gz", sep="\t", usecols=["CHR", "BP", "P"], engine="pyarrow")
    best = study.groupby(["CHR", study["BP"] // _WINDOW])["P"].min().sort_values().to_numpy()
    threshold = min(max(best[min(_LOCI, len(best) - 1)], 1e-300), 1e-3)
    timing = ours(folder, f"coloc sumstats.tsv.gz tissue.tsv.gz --ref ref --threshold {threshold:g} -o genes")
    counts = json.loads((folder / "genes" / "log.json").read_text())["counts"]["coloc"]
    job = (
        f"coloc, {counts['regions']:,} loci and {genes:,} genes in {rows:,} rows, with {counts['with_a_signal']:,} fits"
    )
    yield Timing(job, *timing)
    (folder / "tissue.tsv.gz").unlink()


def genes(work: Path, variants: int) -> Iterator[Timing]:
    folder, many = with_reference(work, Shape(variants)), max(variants // _VARIANTS_A_TRAIT, 10)
    seconds = {}
    for count, threads in ((many // 10, 2), (many, 1), (many, 2)):
        _make_tissue(folder, "genes.tsv.gz", count, everywhere=False)
        seconds[count, threads], gigabytes = ours(folder, f"finemap genes.tsv.gz --ref ref --threads {threads} -o sets")
    job = f"finemap, {many:,} genes' eQTLs"
    yield Timing(job, seconds[many, 2], gigabytes, f"{many // 10:,} genes", seconds[many // 10, 2])
    yield Timing("the same", seconds[many, 2], gigabytes, "on one core", seconds[many, 1])
