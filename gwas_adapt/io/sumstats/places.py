"""What a file's chromosome codes and positions mean, and whether they can be right."""

import os
import re
from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.chromosomes import as_human, has_both_names_of_x, is_human
from gwas_adapt.io.tables.patterns import without_extension
from gwas_adapt.io.tables.source import Source
from gwas_adapt.io.variants import Variants

_ENOUGH_TO_TELL = 20
_ROWS_AT_A_ROUNDED_SITE = 5


def metadata_path(path: str) -> str | None:
    """GWAS-SSF's metadata file, if one lies beside the table, or beside the one that it is a link to."""
    tables = (path, os.path.realpath(path))
    names = (f"{stem}-meta.yaml" for own in tables for stem in (own, without_extension(own, "gz"), f"{own}.gz"))
    return next(filter(os.path.isfile, names), None)


def _text_of(metadata: str) -> str:
    return b"".join(block.data for block in Source(metadata, Findings()).text_blocks()).decode()


def _metadata_value(metadata: str, key: str) -> str:
    found = re.search(rf"""^{key}\s*:\s*['"]?(.*)""", _text_of(metadata), re.MULTILINE | re.IGNORECASE)
    return found[1] if found else ""


def metadata_numbers(metadata: str, key: str) -> list[int]:
    """One for each of the study's samples."""
    found = re.findall(rf"""^[\s-]*{key}\s*:\s*['"]?(\d+)""", _text_of(metadata), re.MULTILINE | re.IGNORECASE)
    return [int(number) for number in found]


def counts_from_zero(metadata: str) -> bool:
    return _metadata_value(metadata, "coordinate_?system").startswith("0")


def declared_build(metadata: str) -> str | None:
    return build_named_in(_metadata_value(metadata, "genome_?assembly"))


def named_by_species(variants: Variants, label: str, is_catalog: bool, findings: Findings) -> Variants:
    """In a human file 23 is X. In another species' it is an autosome."""
    if not is_human(variants.chrom, variants.pos):
        return variants
    if has_both_names_of_x(variants.chrom):
        findings.add(
            Code.SPECIES,
            f"{label} has both chromosome 23 and X, which were taken as one, as in humans. If they are two, rename 23.",
            Severity.WARNING,
        )
    return replace(variants, chrom=as_human(variants.chrom, is_catalog))


def check_not_rounded(variants: Variants, tested: Array, label: str) -> None:
    """A spreadsheet saves 123,001,666 as 1.23E+08, and then many variants share one round position."""
    is_round = by_blocks(lambda pos: (pos > 0) & (pos // 100 * 100 == pos), variants.pos, dtype=bool)
    rows = np.flatnonzero(tested & is_round)
    _, counts = np.unique(variants.take(rows).sites(), return_counts=True)
    piled = counts[counts >= _ROWS_AT_A_ROUNDED_SITE].sum()
    ids = variants.id[rows]
    repeats_variants = ids.any() and len(np.unique(ids)) <= 2 * len(counts)
    if piled >= max(_ENOUGH_TO_TELL, np.count_nonzero(tested) / 50) and not repeats_variants:
        raise DataError(
            f"{label}: {piled:,} rows share a few round positions, so the positions seem to have been rounded, as a "
            "spreadsheet does. Use the original file, or go without them with --pos-col none."
        )
