"""Writing a simulated study in the formats that real ones come in."""

from pathlib import Path

import numpy as np

from gwas_adapt.arrays import Array, spans
from gwas_adapt.demo.simulation import Study
from gwas_adapt.io.output.tsv import tsv_text
from gwas_adapt.io.tables import bgzf
from gwas_adapt.io.tables.numbers import format_logs
from gwas_adapt.methods.pvalues import log_p_from_z


def _write(path: Path, columns: dict[str, Array | list[str]]) -> None:
    data = tsv_text([list(columns), *zip(*columns.values(), strict=True)]).encode()
    path.write_bytes(bgzf.compress(data) + bgzf.END_OF_FILE if path.suffix == ".gz" else data)


def write_study(study: Study, folder: Path) -> None:
    """sumstats.tsv.gz, annot/ldscores.{chr}.tsv.gz and the PLINK 1 set `panel`."""
    from bed_reader import to_bed

    size = len(study.z)
    keys: dict[str, Array] = {
        "CHR": study.chrom,
        "BP": study.pos,
        "SNP": np.char.add("sim", np.arange(1, size + 1).astype(str)),
    }
    alleles = {"A1": np.resize(["A", "C", "G", "T"], size), "A2": np.resize(["G", "T", "T", "C"], size)}
    se = 1 / np.sqrt(study.samples)
    statistics: dict[str, Array | list[str]] = {
        "BETA": np.char.mod("%.6g", study.z * se),
        "SE": [f"{se:.6g}"] * size,
        "P": format_logs(log_p_from_z(study.z)).to_pylist(),
        "N": np.full(size, study.samples),
    }
    (folder / "annot").mkdir(parents=True, exist_ok=True)
    _write(folder / "sumstats.tsv.gz", {**keys, **alleles, **statistics})
    scores = keys | {name: np.char.mod("%.3f", values) for name, values in study.annotations.items()}
    for span in spans(study.chrom):
        path = folder / "annot" / f"ldscores.{study.chrom[span.start]}.tsv.gz"
        _write(path, {name: values[span] for name, values in scores.items()})
    properties = {"chromosome": study.chrom, "bp_position": study.pos, "sid": keys["SNP"]}
    properties |= {"allele_1": alleles["A1"], "allele_2": alleles["A2"]}
    to_bed(folder / "panel.bed", study.panel.T, properties, num_threads=1)
