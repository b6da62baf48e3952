"""Biobank-like input files of any size: statistics, baselineLD-like annotations and a panel with LD."""

import gzip
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.demo.simulation import simulate_block
from gwas_adapt.io.output.tsv import tsv_lines
from gwas_adapt.io.tables.numbers import format_logs
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.pvalues import log_p_from_z

CHROMOSOME_MB = (249, 243, 198, 191, 181, 171, 159, 146, 141, 136, 135, 134, 115, 107, 103, 90, 81, 78, 59, 63, 48, 51)
BINARY, CONTINUOUS = 65, 10  # as in the 75 annotations of the FWER paper
SAMPLES = 500
BLOCK = 100  # variants in LD with each other
_DISTINCT_BLOCKS = 400  # the genome is tiled from these, each copy with its samples shuffled
_SPACING = 320  # base pairs, as for 9 million variants


def _text(values: Array, decimals: int | None = None) -> pa.Array:
    return pa.array(values if decimals is None else np.round(values.astype(float), decimals)).cast(pa.string())


def _table(columns: dict[str, pa.Array], header: bool) -> bytes:
    return ("\t".join(columns) + "\n").encode() * header + bytes(tsv_lines(list(columns.values())))


def _annotations(rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    """Binary annotations that come in stretches, and skewed continuous ones."""
    shares = np.geomspace(0.004, 0.45, BINARY)
    binary = np.array([np.repeat(rng.random(size // 4) < share, 4) for share in shares])
    by_block = np.repeat(rng.standard_normal((CONTINUOUS, size // BLOCK)), BLOCK, axis=1)
    return binary, np.exp(0.6 * by_block + 0.5 * rng.standard_normal((CONTINUOUS, size)))


def _chromosome(folder: Path, variants: int, chrom: int) -> None:
    pool_rng, rng = np.random.default_rng(0), np.random.default_rng(chrom)
    pool = np.array([simulate_block(pool_rng, BLOCK, SAMPLES) for _ in range(_DISTINCT_BLOCKS)])
    scaled = np.array([standardise(block)[0] for block in pool])
    size = BLOCK * max(round(variants * CHROMOSOME_MB[chrom - 1] / sum(CHROMOSOME_MB) / BLOCK), 1)
    binary, continuous = _annotations(rng, size)
    enrichment = np.exp(1.5 * binary[:30:5].sum(axis=0)) * continuous[0]
    effects = (rng.random(size) < 6e-4 * enrichment) * rng.standard_t(5, size) * 2.8
    z, frequency = np.empty(size), np.empty(size)
    with open(folder / f"panel.{chrom}.part", "wb") as bed:
        for start in range(0, size, BLOCK):
            which, own = rng.integers(_DISTINCT_BLOCKS), slice(start, start + BLOCK)
            z[own] = scaled[which] @ (effects[own] @ scaled[which] + rng.standard_normal(SAMPLES))
            frequency[own] = pool[which].mean(axis=1) / 2
            codes = np.array([3, 2, 0], np.uint8)[pool[which][:, rng.permutation(SAMPLES)]]
            bed.write((codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6).tobytes())

    chroms, pos = _text(np.full(size, chrom)), _text(np.cumsum(rng.integers(1, 2 * _SPACING, size)))
    ids = pc.binary_join_element_wise("rs", _text(rng.permutation(size) * 23 + chrom), "")
    pair = rng.choice(6, size, p=[0.34, 0.34, 0.08, 0.08, 0.08, 0.08])
    a1, a2 = (pa.array(list(letters)).take(pair) for letters in ("ACAGAC", "GTCTTG"))
    zero, se = _text(np.zeros(size, int)), 1 / np.sqrt(9e5 * frequency * (1 - frequency))
    statistics = {"SNP": ids, "CHR": chroms, "BP": pos, "A1": a1, "A2": a2, "EAF": _text(frequency, 6)}
    statistics |= {"BETA": _text(z * se, 8), "SE": _text(se, 8), "P": format_logs(log_p_from_z(z))}
    statistics |= {"N": _text(np.full(size, 450_000))}
    (folder / f"sumstats.{chrom}.part").write_bytes(gzip.compress(_table(statistics, chrom == 1), 4))
    annot = {"CHR": chroms, "BP": pos, "SNP": ids, "CM": zero}
    annot |= {f"class_{i}": _text(row.view(np.int8)) for i, row in enumerate(binary)}
    annot |= {f"score_{i}": _text(row, 4) for i, row in enumerate(continuous)}
    (folder / f"annot.{chrom}.annot.gz").write_bytes(gzip.compress(_table(annot, True), 4))
    (folder / f"bim.{chrom}.part").write_bytes(tsv_lines([chroms, ids, zero, pos, a1, a2]))


def _concatenate(folder: Path, stem: str, target: str, start: bytes = b"") -> None:
    with open(folder / target, "wb") as file:
        file.write(start)
        for chrom in range(1, len(CHROMOSOME_MB) + 1):
            part = folder / f"{stem}.{chrom}.part"
            file.write(part.read_bytes())
            part.unlink()


def make_genome(folder: Path, variants: int) -> None:
    """sumstats.tsv.gz, annot.{chr}.annot.gz and the PLINK set `panel`, unless they are there already."""
    if (folder / "panel.fam").exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(_chromosome, folder, variants), range(1, len(CHROMOSOME_MB) + 1)))
    _concatenate(folder, "sumstats", "sumstats.tsv.gz")
    _concatenate(folder, "bim", "panel.bim")
    _concatenate(folder, "panel", "panel.bed", b"\x6c\x1b\x01")
    (folder / "panel.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(SAMPLES)))


def make_single_covariate(path: Path, rows: int) -> None:
    """Independent p-values with one informative covariate, as in the papers' set-up S0."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal(rows)
    z = rng.standard_normal(rows) + 2.8 * (rng.random(rows) < 1 / (1 + np.exp(3.5 + x)))
    columns = {"id": _text(np.arange(rows)), "p": format_logs(log_p_from_z(z)), "x": _text(x, 5)}
    path.write_bytes(gzip.compress(_table(columns, True), 4))
