"""The files that ship in the package. tools/builtin_reference.py makes them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array
from gwas_adapt.io.annotations.genes import Genes

LABEL = "the built-in reference"
FOLDER = Path(__file__).parent
VARIANTS = "variants.parquet"
GENES = "genes.parquet"
BUILDS = ("GRCh37", "GRCh38")
BASES = {"A": 1, "C": 2, "G": 3, "T": 4}  # as `Variants` codes them
PEOPLE = 503
HAPLOTYPES = 2 * PEOPLE
SCORE_STEPS = 64  # in each doubling, so a score is stored to half a percent
_COMMON = 0.05  # LDSC's heritability is that of the variants with a larger minor allele frequency


@dataclass(frozen=True, eq=False)
class BuiltinVariants:
    """In order along GRCh37."""

    chrom: Array
    pos: dict[str, Array]  # on each build, and 0 where it has no place
    rs: Array  # the number of the rsID, or 0
    effect: Array
    other: Array
    frequency: Array  # of the effect allele, in Europeans
    score: Array  # NaN in the MHC

    def __len__(self) -> int:
        return len(self.chrom)

    @property
    def common(self) -> int:
        return int(np.count_nonzero(np.abs(self.frequency - 0.5) < 0.5 - _COMMON))


def _read(name: str) -> pa.Table:
    from pyarrow import parquet

    return parquet.ParquetFile(FOLDER / name).read(use_threads=False)


@cache
def builtin_variants() -> BuiltinVariants:
    table = _read(VARIANTS)
    column = {name: table[name].to_numpy() for name in table.column_names}
    return BuiltinVariants(
        chrom=column["chrom"],
        pos={"GRCh37": column["GRCh37"], "GRCh38": column["GRCh37"] + column["shift"]},
        rs=column["rs"],
        effect=column["effect"].view(np.uint8),
        other=column["other"].view(np.uint8),
        frequency=column["copies"] / np.float32(HAPLOTYPES),
        score=np.exp2(column["score"].astype(np.float32) / SCORE_STEPS),
    )


def builtin_genes(build: str) -> Genes:
    table = _read(GENES)
    chrom, start, end = (table[name].to_numpy() for name in ("chrom", f"start{build[-2:]}", f"end{build[-2:]}"))
    placed = start > 0
    names = np.array(table["name"].to_pylist())[placed]
    return Genes(LABEL, "built-in", build, chrom[placed], start[placed], end[placed], names, np.ones(len(names), bool))
