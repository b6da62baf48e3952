"""The commands on public data, beside what R CAMT 1.1 and IHW 1.26 find there."""

import json
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.public_data import OMICS, omics_arguments, real_data_folder, t1d_arguments
from benchmarks.validation.monte_carlo import Row, Settings
from gwas_adapt.cli.main import cli
from gwas_adapt.methods.finemap.record import DOUBTS


def _run(output: Path, *arguments: object) -> dict[str, Any]:
    cli.main([*map(str, arguments), "--quiet", "-o", str(output)], standalone_mode=False)
    return json.loads((output / "log.json" if output.is_dir() else Path(f"{output}.log.json")).read_text())


def peers(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        work, biobank = Path(folder), real / "polyfun-annot"
        with_annot = [biobank / "sumstats.parquet", "--add-positions", "--annot"]
        # The arguments, and the most that any peer finds for FWER and for FDR.
        studies = {
            "Type 1 diabetes, 4 covariates": (t1d_arguments(real, work), 2324, 8042),
            "UK Biobank, 6 annotations": ([*with_annot, biobank / "annotations.{chr}.annot.parquet"], 940, 3998),
            "UK Biobank, LD scores": ([*with_annot, biobank / "annotations.{chr}.l2.ldscore.parquet"], 1029, 4570),
        }
        for name, (arguments, *peers) in list(studies.items())[: 1 if settings.tiny else None]:
            for command, peer in zip(("camt-fwer", "camt-fdr"), peers, strict=True):
                _run(work / "result.tsv", command, *arguments, "--deflate=1")  # as the peers do
                _run(work / "loci.tsv", "clump-summary", work / "result.tsv")
                summary = pd.read_csv(work / "loci.tsv", sep="\t", index_col="method")
                ours, baseline = (summary.loc[method] for method in (summary.index[0], summary["baseline"].iloc[0]))
                yield {
                    "data": name,
                    "method": command,
                    "variants": f"{ours['variants']:,}",
                    "best peer's": f"{peer:,}",
                    "Holm's or BH's": f"{baseline['variants']:,}",
                    "loci": f"{ours['loci']:,}",
                    "their loci": f"{baseline['loci']:,}",
                }


def _loci_jobs(real: Path) -> Iterator[tuple[str, str, list[object]]]:
    """The data, what is added to them, and discover's arguments."""
    biobank, height, psychiatric = real / "polyfun-annot", real / "height-genome", real / "scz-bip"
    scores = [biobank / "sumstats.parquet", "--annot", biobank / "annotations.{chr}.l2.ldscore.parquet"]
    yield "UK Biobank, 182,298 variants", "7 LD scores", scores
    european = height / "EUR.glm.linear.gz"
    tracks = [f"--annot={track}" for track in sorted(height.glob("tracks/*"))]
    total = ["--ld-scores", height / "total.l2.ldscore.gz"]
    for name, given in (
        ("nothing", []),
        ("total LD scores", total),
        ("those, a panel and 6 tracks", [*total, "--ld-ref", height / "panel" / "1000G.{chr}", *tracks]),
    ):
        yield "Height, 523,425 variants", name, [european, *given]
    dense = real / "dense-chr21-22"
    for name, given in (("nothing", []), ("a panel", ["--ld-ref", dense / "EUR.chr{chr}"])):
        yield "A dense study, chromosomes 21 and 22", name, [dense / "gwas.txt.gz", *given]
    pairs = {
        "Bipolar disorder, chromosome 1": (psychiatric, "bip.tsv.gz", "scz.tsv.gz", "schizophrenia"),
        "Height in 4,849 Africans": (height, "AFR.glm.linear.gz", "EUR.glm.linear.gz", "European height"),
    }
    for name, (folder, tested, other, title) in pairs.items():
        arguments = [folder / tested, "--ld-scores", folder / "total.l2.ldscore.gz"]
        yield name, "total LD scores", arguments
        yield name, f"those, and {title}", [*arguments, "--related", folder / other]


def loci(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        for data, covariates, arguments in islice(_loci_jobs(real), 1 if settings.tiny else None):
            log = _run(Path(folder), "discover", *arguments, "--variants=none")
            counts = {key: f"{log['counts']['loci'][key]:,}" for key in ("conventional", "fwer", "lost", "fdr")}
            yield {
                "data": data,
                "helped by": covariates,
                **counts,
                "status": log["guarantee"]["status"],
                "confounding": log["guarantee"]["checks"]["confounding"],
                "null variance": f"{log['fit']['null_variance']:.2f}",
            }


def _signal_jobs(real: Path) -> Iterator[tuple[str, list[object], str, pd.DataFrame]]:
    """The data, finemap's arguments, and whose answer it is set beside: the `set`, `chrom` and `pos` of its members."""
    bolt, ldl, dense = real / "bolt-1000g", real / "ldl-locus", real / "dense-chr21-22"
    cables = pd.read_csv(real / "published-signals" / "cables1.tsv", sep="\t").rename(columns={"chr": "chrom"})
    arguments = [bolt / "bolt.sumstats.txt.gz", "--ld-ref", bolt / "1000G.subset.{chr}"]
    yield "Height at CABLES1", arguments, "SuSiE, with UK Biobank's own LD", cables
    sparse = pd.read_csv(ldl / "rsparsepro.tsv.gz", sep="\t").query("cs > 0")
    arguments = [ldl / "ldl.tsv.gz", "--pos-col", "POS19", "--ld-ref", ldl / "EUR"]
    yield (
        "LDL at one locus",
        arguments,
        "RSparsePro",
        sparse.rename(columns={"cs": "set", "CHR": "chrom", "POS19": "pos"}),
    )
    cojo = pd.read_csv(real / "published-signals" / "dense.cojo.tsv", sep="\t")
    arguments = [dense / "gwas.txt.gz", "--ld-ref", dense / "EUR.chr{chr}", "--threshold", "2e-6"]
    cojo = cojo.rename(columns={"SNPID": "set", "CHR": "chrom", "BP": "pos"})
    yield "A dense study, at `--threshold 2e-6`", arguments, "GCTA's COJO", cojo


def signals(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        for data, arguments, peer, theirs in islice(_signal_jobs(real), 1 if settings.tiny else None):
            _run(Path(folder), "finemap", *arguments)
            found, members = (
                pd.read_csv(Path(folder, f"{name}.tsv"), sep="\t") for name in ("signals", "credible_sets")
            )
            found = found[found["chrom"].isin(theirs["chrom"])]
            is_doubtful = found["flags"].fillna("").astype(str).str.contains("|".join(DOUBTS))
            in_any = theirs.merge(members, on=["chrom", "pos"])
            shared = theirs.merge(members[members["signal"].isin(found["signal"][~is_doubtful])], on=["chrom", "pos"])
            yield {
                "data": data,
                "unflagged sets": f"{np.count_nonzero(~is_doubtful)}",
                "flagged": f"{np.count_nonzero(is_doubtful)}",
                "peer": peer,
                "its signals": f"{theirs['set'].nunique()}",
                "of them, in a set": f"{in_any['set'].nunique()}",
                "of them, in an unflagged set": f"{shared['set'].nunique()}",
            }


def omics(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, (likelihood, fdr_count, fwer_count) in list(OMICS.items())[-1 if settings.tiny else 0 :]:
            arguments = omics_arguments(real, name)
            fdr = _run(Path(folder, "result.tsv"), "camt-fdr", *arguments, "--control=knockoff+")
            fwer = _run(Path(folder, "result.tsv"), "camt-fwer", *arguments)
            yield {
                "data": name,
                "log-likelihood": f"{fdr['fit']['log_likelihood']:,.1f} ({likelihood:,.1f})",
                "camt-fdr, knockoff+": f"{fdr['counts']['rejected']:,} ({fdr_count:,})",
                "camt-fwer": f"{fwer['counts']['rejected']:,} ({fwer_count:,})",
            }
