"""The commands on public data, beside what R CAMT 1.1 and IHW 1.26 find there."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.validation.genomes import real_data_folder
from benchmarks.validation.monte_carlo import Row, Settings

# R CAMT's log-likelihood, and its counts for FDR (knockoff+) and FWER.
_OMICS = {
    "airway": (34_081.6, 4854, 1536),
    "bottomly": (8404.5, 1606, 379),
    "pasilla": (4128.7, 763, 226),
    "yeast": (1233.8, 231, 44),
    "mwas": (358.6, 60, 11),
}


def _run(output: Path, *arguments: object) -> dict[str, Any]:
    subprocess.run([sys.executable, "-m", "gwas_adapt", *map(str, arguments), "--quiet", "-o", output], check=True)
    return json.loads(Path(f"{output}.log.json").read_text())


def _t1d(real: Path, work: Path) -> list[object]:
    rows = pd.read_csv(real / "t1d" / "t1d.tsv.gz", sep="\t")
    rows = rows.assign(RA_pval=-np.log10(rows["RA_pval"]), H3K27ac=np.log(rows["H3K27ac"].clip(1e-3)))
    rows.to_csv(work / "t1d.tsv", sep="\t", index=False)
    return [work / "t1d.tsv", "--p-col=T1D_pval", *(f"--covariate={c}" for c in ("MAF", "RA_pval", "DGF", "H3K27ac"))]


def gwas(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        work, biobank = Path(folder), real / "polyfun-annot"
        with_annot = [biobank / "sumstats.parquet", "--add-positions", "--annot"]
        # The arguments, and the most that any peer finds for FWER and for FDR.
        studies = {
            "Type 1 diabetes, 4 covariates": (_t1d(real, work), 2324, 8042),
            "UK Biobank, 6 annotations": ([*with_annot, biobank / "annotations.{chr}.annot.parquet"], 940, 3998),
            "UK Biobank, LD scores": ([*with_annot, biobank / "annotations.{chr}.l2.ldscore.parquet"], 1029, 4570),
        }
        for name, (arguments, *peers) in list(studies.items())[: 1 if settings.tiny else None]:
            for command, peer in zip(("camt-fwer", "camt-fdr"), peers, strict=True):
                _run(work / "result.tsv", command, *arguments)
                _run(work / "loci.tsv", "clump-summary", work / "result.tsv")
                summary = pd.read_csv(work / "loci.tsv", sep="\t", index_col="method")
                ours, baseline = (summary.loc[own] for own in (summary.index[0], summary["baseline"].iloc[0]))
                yield {
                    "data": name,
                    "method": command,
                    "variants": f"{ours['variants']:,}",
                    "best peer's": f"{peer:,}",
                    "Holm's or BH's": f"{baseline['variants']:,}",
                    "loci": f"{ours['loci']:,}",
                    "their loci": f"{baseline['loci']:,}",
                }


def omics(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, (likelihood, fdr_count, fwer_count) in list(_OMICS.items())[-1 if settings.tiny else 0 :]:
            arguments = real / "omics" / f"{name}.tsv.gz", "--fit=in-sample", "--covariate=covariate", "--spline-df=6"
            fdr = _run(Path(folder, "result.tsv"), "camt-fdr", *arguments, "--control=knockoff+")
            fwer = _run(Path(folder, "result.tsv"), "camt-fwer", *arguments)
            yield {
                "data": name,
                "log-likelihood": f"{fdr['fit']['log_likelihood']:,.1f} ({likelihood:,.1f})",
                "camt-fdr, knockoff+": f"{fdr['counts']['rejected']:,} ({fdr_count:,})",
                "camt-fwer": f"{fwer['counts']['rejected']:,} ({fwer_count:,})",
            }
