"""The public data sets that the tests and the benchmarks share, and what R CAMT 1.1 finds there."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd


class OmicsFigures(NamedTuple):
    log_likelihood: float
    knockoff_count: int
    fwer_count: int


OMICS = {
    "airway": OmicsFigures(34_081.6, 4854, 1536),
    "bottomly": OmicsFigures(8404.5, 1606, 379),
    "pasilla": OmicsFigures(4128.7, 763, 226),
    "yeast": OmicsFigures(1233.8, 231, 44),
    "mwas": OmicsFigures(358.6, 60, 11),
}


def real_data_folder() -> Path | None:
    folder = os.environ.get("GWAS_ADAPT_REAL_DATA")
    return Path(folder) if folder else None


def omics_arguments(real: Path, name: str) -> list[object]:
    return [real / "omics" / f"{name}.tsv.gz", "--fit=in-sample", "--covariate=covariate", "--spline-df=6"]


def t1d_arguments(real: Path, work: Path) -> list[object]:
    """Writes the table to `work`, with its covariates on the scales that the peers were given."""
    rows = pd.read_csv(real / "t1d" / "t1d.tsv.gz", sep="\t")
    rows = rows.assign(RA_pval=-np.log10(rows["RA_pval"]), H3K27ac=np.log(rows["H3K27ac"].clip(1e-3)))
    rows.to_csv(work / "t1d.tsv", sep="\t", index=False)
    return [work / "t1d.tsv", "--p-col=T1D_pval", *(f"--covariate={c}" for c in ("MAF", "RA_pval", "DGF", "H3K27ac"))]
