"""Writing a simulated study in the formats that real ones come in."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, spans
from gwas_adapt.demo.simulation import BLOCK, OTHER_TRAITS, RELATED_SIZE_RATIO, Study
from gwas_adapt.io.output.tsv import tsv_lines, tsv_text
from gwas_adapt.io.tables import bgzf
from gwas_adapt.io.tables.numbers import format_logs
from gwas_adapt.methods.pvalues import log_p_from_z

_ID_PREFIX = "sim"
_VARIANTS_A_GENE = 8
_BED_START = b"\x6c\x1b\x01"
_BED_CODES = np.array([0b11, 0b10, 0b00], np.uint8)  # for 0, 1 and 2 copies of the first allele


def row_named(variant: str) -> int:
    return int(variant.removeprefix(_ID_PREFIX)) - 1


def _write(path: Path, columns: dict[str, Array | list[str]]) -> None:
    cells = [pa.array(column).cast(pa.string()) for column in columns.values()]
    data = tsv_text([list(columns)]).encode() + bytes(tsv_lines(cells))
    path.write_bytes(bgzf.compress(data) + bgzf.END_OF_FILE if path.suffix == ".gz" else data)


def write_study(study: Study, folder: Path) -> None:
    """Several studies' statistics, eQTLs, functional classes and their LD scores, genes, and the PLINK set `panel`."""
    size = len(study.z)
    keys: dict[str, Array] = {
        "CHR": study.chrom,
        "BP": study.pos,
        "SNP": np.char.add(_ID_PREFIX, np.arange(1, size + 1).astype(str)),
    }
    alleles = {"A1": np.resize(["A", "C", "G", "T"], size), "A2": np.resize(["G", "T", "T", "C"], size)}
    for name in ("annot", "classes", "traits"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for name, z, samples in (
        ("sumstats", study.z, study.samples),
        ("related", study.related_z, RELATED_SIZE_RATIO * study.samples),
        ("replication", study.replication_z, study.samples),
    ):
        se = 1 / np.sqrt(samples)
        statistics: dict[str, Array | list[str]] = {
            "BETA": np.char.mod("%.6g", z * se),
            "SE": [f"{se:.6g}"] * size,
            "P": format_logs(log_p_from_z(z)).to_pylist(),
            "N": np.full(size, samples),
        }
        _write(folder / f"{name}.tsv.gz", {**keys, **alleles, **statistics})
    for name, columns in (
        ("classes/functional", {name: member.astype(int) for name, member in study.classes.items()}),
        ("annot/ldscores", {name: np.char.mod("%.3f", values) for name, values in study.annotations.items()}),
    ):
        for span in spans(study.chrom):
            path = folder / f"{name}.{study.chrom[span.start]}.tsv.gz"
            _write(path, {heading: values[span] for heading, values in (keys | columns).items()})
    for name, z in zip(OTHER_TRAITS, study.others_z, strict=True):
        sizes = np.full(size, RELATED_SIZE_RATIO * study.samples)
        _write(folder / "traits" / f"{name}.tsv.gz", {**keys, **alleles, "Z": z.round(3), "N": sizes})
    _write_eqtls(study, keys | alleles, folder / "eqtls.tsv.gz")
    starts = np.arange(0, size, _VARIANTS_A_GENE)
    genes = {"chrom": study.chrom[starts], "start": study.pos[starts], "end": study.pos[starts + _VARIANTS_A_GENE // 2]}
    _write(folder / "genes.tsv", {**genes, "gene": [f"GENE{number + 1}" for number in range(len(starts))]})
    sites = [study.chrom, keys["SNP"], np.zeros(size, int), study.pos, alleles["A1"], alleles["A2"]]
    write_plink(folder / "panel", study.panel, sites)


def _write_eqtls(study: Study, keys: dict[str, Array], path: Path) -> None:
    """In tensorQTL's layout, for two genes of each block that has a causal variant."""
    rows = np.tile(np.flatnonzero(~study.null), 2)
    which = np.repeat([0, 1], len(rows) // 2)
    z = study.expression_z[which, rows]
    parts = (pa.array(keys[name][rows]).cast(pa.string()) for name in ("CHR", "BP", "A2", "A1"))
    genes = rows // BLOCK * (BLOCK // _VARIANTS_A_GENE) + 2 * which + 2
    columns: dict[str, Array | list[str]] = {
        "phenotype_id": np.char.add("GENE", genes.astype(str)),
        "variant_id": pc.binary_join_element_wise(*parts, "_").to_pylist(),
        "pval_nominal": format_logs(log_p_from_z(z)).to_pylist(),
        "slope": (z / 20).round(5),
        "slope_se": np.full(len(z), 1 / 20),
    }
    _write(path, columns)


def write_plink(prefix: Path, genotypes: Array, sites: list[Array]) -> None:
    """A PLINK 1 set. `genotypes` counts the first allele, and `sites` has the six columns of a .bim."""
    variants, samples = genotypes.shape
    codes = np.zeros((variants, -(-samples // 4) * 4), np.uint8)
    codes[:, :samples] = _BED_CODES[genotypes]
    packed = codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    Path(f"{prefix}.bed").write_bytes(_BED_START + packed.tobytes())
    Path(f"{prefix}.bim").write_bytes(tsv_lines([pa.array(column).cast(pa.string()) for column in sites]))
    Path(f"{prefix}.fam").write_text("".join(f"0 iid{number + 1} 0 0 0 0\n" for number in range(samples)))
