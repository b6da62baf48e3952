"""BED intervals as a covariate: 0-based and half open, so `chr1 9 10` holds position 10."""

import os

import numpy as np

from gwas_adapt.arrays import Array, concatenate_ranges, spans
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.cells import parse_covariates
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, has_extension, without_extension
from gwas_adapt.io.tables.table import open_headerless
from gwas_adapt.io.variants import Variants, X, by_distinct_value, chromosome_code, parse_positions

_EXTENSIONS = "bed|bedgraph|bdg|narrowpeak|broadpeak"
_COLUMNS = ("chrom", "start", "end", "name", "score")
_PAIRS_AT_ONCE = 1 << 22


def is_bed(pattern: str) -> bool:
    return has_extension(pattern, _EXTENSIONS)


class Intervals:
    """One covariate, named after the file. It is the largest value of the intervals over a variant, else 0."""

    format = "bed"

    def __init__(self, pattern: str, warnings: list[str]) -> None:
        self.pattern, self.paths, self._warnings = pattern, expand(pattern), warnings
        stem = without_extension(os.path.basename(pattern), _EXTENSIONS)
        self.names = [stem.replace(f".{CHROMOSOME}", "").replace(CHROMOSOME, "") or "intervals"]
        self.value_from = "presence"

    def files(self) -> list[str]:
        return list(self.paths.values())

    def covariate(self, variants: Variants) -> Array:
        if not variants.placed.any():
            raise DataError(f"{self.pattern} holds intervals, and the variants have no positions. Supply them.")
        tables = (open_headerless(path, self._warnings, _COLUMNS, 3) for path in self.files())
        parts = [part for table in tables for part in table.read(_parse)]
        starts, ends, names, scores = map(np.concatenate, zip(*parts, strict=True))
        values = np.ones(len(starts))
        if not np.isnan(names).all():
            values, self.value_from = names, "column 4"
        elif not np.isnan(scores).any() and np.ptp(scores) > 0:
            values, self.value_from = scores, "column 5"

        sites = variants.sites()
        order = np.argsort(sites, kind="stable")
        first, last = (np.searchsorted(sites[order], edge, side="right") for edge in (starts, ends))
        counts = last - first
        if not counts.any():
            raise DataError(
                f"{self.pattern}: none of its {len(starts):,} intervals holds a variant. "
                "Check the chromosome names and the genome build."
            )
        covariate = np.full(len(variants), -np.inf, np.float32)
        for span in spans(np.cumsum(counts) // _PAIRS_AT_ONCE):
            rows = order[concatenate_ranges(first[span], counts[span])]
            np.fmax.at(covariate, rows, np.repeat(values[span], counts[span]).astype(np.float32))
        known = variants.placed
        if "" not in self.paths:
            covered = np.isin(variants.chrom, [chromosome_code(token) for token in self.paths])
            if absent := [str(own) for own in np.unique(variants.chrom[known & ~covered]) if own < X]:
                self._warnings.append(
                    f"{self.pattern} has no file for chromosome {', '.join(absent)}. Check that the set is whole."
                )
            known &= covered
        return np.where(known, np.where(np.isneginf(covariate), 0, covariate), np.nan)


def _parse(batch: Batch) -> tuple[Array, Array, Array, Array]:
    chrom = by_distinct_value(batch.text(0), chromosome_code, np.int64) << 32
    start, end = parse_positions(batch, 1), parse_positions(batch, 2)
    if (wrong := end < start).any():
        raise batch.error(int(np.argmax(wrong)), 2, "which is before the interval's start. Correct it.")
    return chrom | start, chrom | end, _numbers_if_any(batch, 3), _numbers_if_any(batch, 4)


def _numbers_if_any(batch: Batch, column: int) -> Array:
    if column in batch.columns and not (block := parse_covariates(batch, [column])).levels:
        return block.packed.values(0)
    return np.full(batch.rows, np.nan)
