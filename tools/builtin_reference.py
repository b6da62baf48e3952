"""Make the built-in reference from public data: `python -m tools.builtin_reference DATA`.

DATA holds hapmap3-eur/EUR.{chr}.pgen, builds/hg19ToHg38.over.chain.gz, genes/coding.tsv.gz and genes/glist-hg19.gz.
docs/reference.md credits their makers.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Findings
from gwas_adapt.io.builtin.data import BASES, FOLDER, GENES, HAPLOTYPES, SCORE_STEPS, VARIANTS
from gwas_adapt.io.chain import Chain, read_chain
from gwas_adapt.io.chromosomes import X
from gwas_adapt.io.lists.regions import MHC
from gwas_adapt.io.panels.listing import list_panel
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import allele_frequency

# UCSC's list does not say which genes code. These are the names of those that do not.
_NOT_CODING = r"^(?:MIR|LOC|LINC|SNOR|SCARNA|RNU|RNA5|XIST$|TSIX$|JPX$|FTX$|FIRRE$)|-(?:AS|IT|OT)\d*$"
_ROWS_AT_ONCE = 1 << 15


def lifted(chain: Chain, chrom: Array, pos: Array) -> Array:
    """0 for a place that the chain lacks, or moves to another chromosome."""
    moved = chain.apply(Variants(chrom, pos.astype(np.int64), *[np.zeros(len(pos), np.uint32)] * 4))
    return np.where(moved.chrom == chrom, moved.pos, 0)


def variants_table(pattern: str, chain: Chain) -> pa.Table:
    with tempfile.TemporaryDirectory() as folder:
        scores = f"{folder}/scores.parquet"
        subprocess.run([sys.executable, "-m", "gwas_adapt", "ld-score", "--ld-ref", pattern, "-o", scores], check=True)
        rows = pd.read_parquet(scores)
    listing = list_panel(Panel(pattern, Findings()), False, Findings())
    pieces = np.array_split(np.arange(len(rows)), 1 + len(rows) // _ROWS_AT_ONCE)
    rows["frequency"] = np.concatenate([allele_frequency(listing.counts(piece)) for piece in pieces])
    rows["CHR"] = rows["CHR"].astype(int)
    is_snp = rows["A1"].isin(BASES) & rows["A2"].isin(BASES)
    rows = rows[is_snp]
    has_name = rows["SNP"].str.fullmatch(r"rs\d+") & ~rows["SNP"].duplicated(keep=False)
    rows = rows.assign(SNP=rows["SNP"].where(has_name, "rs0"))
    rows = rows.sort_values(["CHR", "BP"], kind="stable")
    chrom, pos = rows["CHR"].to_numpy(), rows["BP"].to_numpy()
    # The MHC's LD and its effects are so great that it would set the line.
    in_mhc = (chrom == MHC[0]) & (pos >= MHC[1]) & (pos <= MHC[2])
    steps = np.rint(np.log2(np.maximum(rows["L2"].to_numpy(), 0.5)) * SCORE_STEPS)
    columns = {
        "chrom": chrom.astype(np.int8),
        "GRCh37": pos.astype(np.int32),
        "shift": (lifted(chain, chrom, pos) - pos).astype(np.int32),
        "rs": rows["SNP"].str[2:].to_numpy(np.int32),
        "effect": rows["A1"].map(BASES).to_numpy(np.int8),
        "other": rows["A2"].map(BASES).to_numpy(np.int8),
        "copies": np.rint(rows["frequency"].to_numpy() * HAPLOTYPES).astype(np.int16),
        "score": pa.array(steps.astype(np.int16), mask=in_mhc),
    }
    return pa.table(columns)


def genes_table(data: Path, chain: Chain) -> pa.Table:
    genes = pd.read_csv(data / "genes" / "coding.tsv.gz", sep="\t")
    listed = pd.read_csv(data / "genes" / "glist-hg19.gz", sep=" ", names=["chrom", "start37", "end37", "name"])
    on_x = listed[(listed["chrom"] == "X") & ~listed["name"].str.contains(_NOT_CODING)]
    genes = pd.concat([genes, on_x.assign(chrom=X)], ignore_index=True)
    chrom = genes["chrom"].to_numpy(int)
    ends = np.sort([lifted(chain, chrom, genes[name].to_numpy()) for name in ("start37", "end37")], axis=0)
    is_whole = (ends[0] > 0) & (ends[1] - ends[0] < 2 * (genes["end37"] - genes["start37"]))
    for name, by_chain in zip(("start38", "end38"), ends * is_whole.to_numpy(), strict=True):
        genes[name] = genes[name].fillna(pd.Series(by_chain))
    places = genes[["chrom", "start37", "end37", "start38", "end38"]].astype(np.int32)
    return pa.table({"name": genes["name"].tolist(), **{name: places[name].to_numpy() for name in places}})


def main(data: Path, folder: Path = FOLDER) -> None:
    chain = read_chain(str(data / "builds" / "hg19ToHg38.over.chain.gz"), Findings())
    variants = variants_table(str(data / "hapmap3-eur" / "EUR.{chr}"), chain)
    parquet.write_table(
        variants,
        folder / VARIANTS,
        row_group_size=len(variants),
        compression="zstd",
        compression_level=19,
        use_dictionary=["chrom", "shift", "effect", "other", "copies", "score"],
        column_encoding={"GRCh37": "DELTA_BINARY_PACKED", "rs": "BYTE_STREAM_SPLIT"},
    )
    parquet.write_table(genes_table(data, chain), folder / GENES, compression="zstd", compression_level=19)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
