"""Biobank-like input files of any size: statistics, baselineLD-like annotations and a panel with LD."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.demo.simulation import simulate_block
from gwas_adapt.io.output.results import join
from gwas_adapt.io.output.tsv import tsv_lines
from gwas_adapt.io.tables.batch import bytes_of
from gwas_adapt.io.tables.numbers import format_logs
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.pvalues import log_p_from_z

CHROMOSOME_MB = (249, 243, 198, 191, 181, 171, 159, 146, 141, 136, 135, 134, 115, 107, 103, 90, 81, 78, 59, 63, 48, 51)
SAMPLES = 500
BLOCK = 100  # variants in LD with each other
_DISTINCT_BLOCKS = 400  # the genome is tiled from these, each copy with its samples shuffled
_SPACING = 320  # base pairs, as for 9 million variants


@dataclass(frozen=True)
class Shape:
    variants: int
    binary: int = 65  # with the next, the 75 annotations of the FWER paper
    continuous: int = 10
    panel: bool = True

    def __str__(self) -> str:
        return f"{self.variants / 1e6:.3g}M by {self.binary + self.continuous}"


def _text(values: Array, decimals: int | None = None) -> pa.Array:
    return pa.array(values if decimals is None else np.round(values.astype(float), decimals)).cast(pa.string())


def _write(path: Path, columns: dict[str, pa.Array], header: bool = True) -> None:
    with igzip.open(path, "wb", compresslevel=2) as file:
        file.write(("\t".join(columns) + "\n").encode() * header)
        for piece in blocks(slice(0, len(next(iter(columns.values())))), 1 << 18):
            file.write(bytes_of(join([join([column[piece] for column in columns.values()], "\t"), "\n"], "")))


def _annotations(rng: np.random.Generator, size: int, shape: Shape) -> tuple[Array, Array]:
    """Binary annotations that come in stretches, and skewed continuous ones."""
    shares = np.geomspace(0.004, 0.45, shape.binary)
    binary = np.array([np.repeat(rng.random(size // 4) < share, 4) for share in shares])
    by_block = np.repeat(rng.standard_normal((shape.continuous, size // BLOCK), np.float32), BLOCK, axis=1)
    return binary, np.exp(0.6 * by_block + 0.5 * rng.standard_normal((shape.continuous, size), np.float32))


def _binary_text(binary: Array) -> pa.Array:
    """Each row's cells as one text, which is far quicker than a column at a time."""
    codes = np.full((binary.shape[1], 2 * len(binary) - 1), ord("\t"), np.uint8)
    codes[:, ::2] = binary.T + np.uint8(ord("0"))
    offsets = np.arange(len(codes) + 1, dtype=np.int32) * codes.shape[1]
    return pa.StringArray.from_buffers(len(codes), pa.py_buffer(offsets), pa.py_buffer(codes))


@cache
def _distinct_blocks() -> tuple[Array, Array]:
    """Their genotypes, and those standardised."""
    rng = np.random.default_rng(0)
    pool = np.array([simulate_block(rng, BLOCK, SAMPLES) for _ in range(_DISTINCT_BLOCKS)])
    return pool, np.array([standardise(block)[0] for block in pool])


def _with_panel(rng: np.random.Generator, effects: Array, path: Path) -> tuple[Array, Array]:
    """Writes a part of the .bed file, and returns z and the allele frequency."""
    pool, scaled = _distinct_blocks()
    z, frequency = np.empty((2, len(effects)))
    with open(path, "wb") as bed:
        for rows in blocks(slice(0, len(effects)), BLOCK):
            which = rng.integers(_DISTINCT_BLOCKS)
            z[rows] = scaled[which] @ (effects[rows] @ scaled[which] + rng.standard_normal(SAMPLES))
            frequency[rows] = pool[which].mean(axis=1) / 2
            codes = np.array([3, 2, 0], np.uint8)[pool[which][:, rng.permutation(SAMPLES)]]
            bed.write((codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6).tobytes())
    return z, frequency


def _chromosome(folder: Path, shape: Shape, chrom: int) -> None:
    rng = np.random.default_rng(chrom)
    size = BLOCK * max(round(shape.variants * CHROMOSOME_MB[chrom - 1] / sum(CHROMOSOME_MB) / BLOCK), 1)
    binary, continuous = _annotations(rng, size, shape)
    enrichment = np.exp(1.5 * binary[:30:5].sum(axis=0)) * continuous[0]
    effects = (rng.random(size) < 6e-4 * enrichment) * rng.standard_t(5, size) * 2.8
    if shape.panel:
        z, frequency = _with_panel(rng, effects, folder / f"panel.{chrom}.part")
    else:
        shared = np.repeat(effects.reshape(-1, 10).sum(axis=1) + rng.standard_normal(size // 10), 10)
        z, frequency = 0.8 * shared + 0.6 * rng.standard_normal(size), rng.uniform(0.01, 0.99, size)

    spacing = max(min(_SPACING, _SPACING * 9_000_000 // shape.variants), 2)
    chroms, pos = _text(np.full(size, chrom)), _text(np.cumsum(rng.integers(1, 2 * spacing, size)))
    ids = pc.binary_join_element_wise("rs", _text(rng.permutation(size) * 23 + chrom), "")
    pair = rng.choice(6, size, p=[0.34, 0.34, 0.08, 0.08, 0.08, 0.08])
    a1, a2 = (pa.array(list(letters)).take(pair) for letters in ("ACAGAC", "GTCTTG"))
    zero, se = _text(np.zeros(size, int)), 1 / np.sqrt(9e5 * frequency * (1 - frequency))
    traits = {"sumstats": z} | (
        {"related": 0.5 * z + 0.87 * rng.standard_normal(size) + effects} if shape.panel else {}
    )
    for name, trait_z in traits.items():
        statistics = {"SNP": ids, "CHR": chroms, "BP": pos, "A1": a1, "A2": a2, "EAF": _text(frequency, 6)}
        statistics |= {"BETA": _text(trait_z * se, 8), "SE": _text(se, 8), "P": format_logs(log_p_from_z(trait_z))}
        _write(folder / f"{name}.{chrom}.part", statistics | {"N": _text(np.full(size, 450_000))}, chrom == 1)
    annot = {"CHR": chroms, "BP": pos, "SNP": ids, "CM": zero}
    annot["\t".join(f"class_{i}" for i in range(len(binary)))] = _binary_text(binary)
    _write(
        folder / f"annot.{chrom}.annot.gz", annot | {f"score_{i}": _text(row, 4) for i, row in enumerate(continuous)}
    )
    if shape.panel:
        (folder / f"bim.{chrom}.part").write_bytes(tsv_lines([chroms, ids, zero, pos, a1, a2]))


def _concatenate(folder: Path, stem: str, target: str, start: bytes = b"") -> None:
    with open(folder / target, "wb") as file:
        file.write(start)
        for chrom in range(1, len(CHROMOSOME_MB) + 1):
            part = folder / f"{stem}.{chrom}.part"
            file.write(part.read_bytes())
            part.unlink()


def make_genome(work: Path, shape: Shape) -> Path:
    """The folder with sumstats.tsv.gz and annot.{chr}.annot.gz; with a panel, also related.tsv.gz and `panel`."""
    folder = work / f"{shape.variants}x{shape.binary + shape.continuous}"
    if not (folder / "sumstats.tsv.gz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(2) as pool:
            list(pool.map(partial(_chromosome, folder, shape), range(1, len(CHROMOSOME_MB) + 1)))
        if shape.panel:
            _concatenate(folder, "related", "related.tsv.gz")
            _concatenate(folder, "bim", "panel.bim")
            _concatenate(folder, "panel", "panel.bed", b"\x6c\x1b\x01")
            (folder / "panel.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(SAMPLES)))
        _concatenate(folder, "sumstats", "sumstats.tsv.gz")
    return folder


def make_single_covariate(path: Path, rows: int) -> None:
    """Independent p-values with one informative covariate, as in the papers' set-up S0."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal(rows)
    z = rng.standard_normal(rows) + 2.8 * (rng.random(rows) < 1 / (1 + np.exp(3.5 + x)))
    columns = {"id": _text(np.arange(rows)), "p": format_logs(log_p_from_z(z)), "x": _text(x, 5)}
    _write(path, columns)
