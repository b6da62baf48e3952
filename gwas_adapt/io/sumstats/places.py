"""What a file's chromosome codes and positions mean, and whether they can be right."""

import os
import re

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.tables.patterns import without_extension
from gwas_adapt.io.variants import MITOCHONDRION, PSEUDOAUTOSOMAL, Variants, X, chromosome_code, contig_code

_MOST_AUTOSOMES = 100
_NOT_PSEUDOAUTOSOMAL = (3_000_000, 88_000_000)  # a stretch of the human X, in any build
_ENOUGH_TO_TELL = 20
_ROWS_AT_A_ROUNDED_SITE = 5


def metadata_path(path: str) -> str | None:
    """GWAS-SSF's metadata file, if one lies beside the table."""
    names = (f"{stem}-meta.yaml" for stem in (path, without_extension(path, "gz"), f"{path}.gz"))
    return next(filter(os.path.isfile, names), None)


def counts_from_zero(metadata: str) -> bool:
    with open(metadata, encoding="utf-8", errors="replace") as file:
        return re.search(r"""^coordinate_?system\s*:\s*['"]?0""", file.read(), re.MULTILINE | re.IGNORECASE) is not None


def is_human(variants: Variants) -> bool:
    """Cattle, dogs and sheep have autosomes numbered 23 and beyond."""
    late = np.flatnonzero((variants.chrom >= PSEUDOAUTOSOMAL) & (variants.chrom < _MOST_AUTOSOMES))
    chrom, pos = variants.chrom[late], variants.pos[late]
    mid_arm = (chrom == PSEUDOAUTOSOMAL) & (pos > _NOT_PSEUDOAUTOSOMAL[0]) & (pos < _NOT_PSEUDOAUTOSOMAL[1])
    return bool(not np.any(chrom > MITOCHONDRION) and np.count_nonzero(mid_arm) < _ENOUGH_TO_TELL)


def settle_code_25(variants: Variants, is_catalog: bool) -> None:
    variants.chrom[variants.chrom == PSEUDOAUTOSOMAL] = MITOCHONDRION if is_catalog else X


def code_in_other_species(name: str) -> int:
    """There X is not 23."""
    code = chromosome_code(name)
    return contig_code(f"named {code}", name.strip()) if X <= code <= MITOCHONDRION and str(code) not in name else code


def check_not_rounded(variants: Variants, tested: Array, label: str) -> None:
    """A spreadsheet saves 123,001,666 as 1.23E+08, and then many variants share one round position."""
    rows = np.flatnonzero(tested & (variants.pos > 0) & (variants.pos % 100 == 0))
    _, counts = np.unique(variants.take(rows).sites(), return_counts=True)
    piled = counts[counts >= _ROWS_AT_A_ROUNDED_SITE].sum()
    ids = variants.id[rows]
    repeats_variants = ids.any() and len(np.unique(ids)) <= 2 * len(counts)
    if piled >= max(_ENOUGH_TO_TELL, np.count_nonzero(tested) / 50) and not repeats_variants:
        raise DataError(
            f"{label}: {piled:,} rows share a few round positions, so the positions seem to have been rounded, as a "
            "spreadsheet does. Use the original file, or go without them with --pos-col none."
        )
