"""BED intervals as a covariate."""

import os
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, concatenate_ranges, sites_of, spans
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.annotations.cells import parse_covariates
from gwas_adapt.io.bed import BED_EXTENSIONS, parse_intervals
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.chromosomes import as_human, chromosome_code, missing_autosomes, numbered_past_22
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import to_numpy, try_numbers
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, has_extension, without_extension
from gwas_adapt.io.tables.table import TextTable, open_headerless
from gwas_adapt.io.variants import Variants

_COLUMNS = ("chrom", "start", "end", "name", "score")
_PAIRS_AT_ONCE = 1 << 22
_MOST_STATES = 100
_TILING_SHARE = 0.9  # of the variants, for intervals to be a segmentation
_DENSE_COLUMNS = 9  # ChromHMM's file for browsers, which numbers its states
_ENOUGH_TO_TELL = 20


class Intervals:
    """One covariate, named after the file. It is the largest value of the intervals over a variant, else 0.

    In a segmentation, it is the state.
    """

    format = "bed"

    def __init__(self, pattern: str, findings: Findings) -> None:
        self.pattern, self.paths, self._findings = pattern, expand(pattern), findings
        stem = without_extension(os.path.basename(pattern), BED_EXTENSIONS)
        self.names = [stem.replace(f".{CHROMOSOME}", "").replace(CHROMOSOME, "") or "intervals"]
        self.value_from = "presence"
        self.levels: list[str] = []  # a segmentation's states, known once it is read
        self._first: TextTable | None = self._open(self.files()[0])
        self.build = build_named_in(self._first.preamble)

    def files(self) -> list[str]:
        return list(self.paths.values())

    def _open(self, path: str) -> TextTable:
        return open_headerless(path, self._findings, _COLUMNS, 3)

    def covariate(self, variants: Variants) -> Array:
        if not variants.placed.any():
            raise DataError(f"{self.pattern} holds intervals, and the variants have no positions. Supply them.")
        tables = chain([self._first or self._open(self.files()[0])], map(self._open, self.files()[1:]))
        self._first = None
        parts = [part for table in tables for part in table.read(_parse)]
        chrom = np.concatenate([part.chrom for part in parts])
        is_human = not numbered_past_22(variants.chrom).any()
        chrom = as_human(chrom) if is_human else chrom
        starts = sites_of(chrom, np.concatenate([part.start for part in parts]))
        ends = sites_of(chrom, np.concatenate([part.end for part in parts]))

        sites = variants.sites()
        order = np.argsort(sites, kind="stable")
        first, last = (np.searchsorted(sites[order], edge, side="right") for edge in (starts, ends))
        counts = last - first
        if not counts.any():
            raise DataError(
                f"{self.pattern}: none of its {len(starts):,} intervals holds a variant. "
                "Check the chromosome names and the genome build."
            )
        on_its_chromosomes = np.count_nonzero(np.isin(variants.chrom, np.unique(chrom)) & variants.placed)
        values = self._values(parts, tiles=counts.sum() >= _TILING_SHARE * on_its_chromosomes)
        covariate = np.full(len(variants), -np.inf, np.float32)
        for span in spans(np.cumsum(counts) // _PAIRS_AT_ONCE):
            rows = order[concatenate_ranges(first[span], counts[span])]
            np.fmax.at(covariate, rows, np.repeat(values[span], counts[span]).astype(np.float32))
        known = variants.placed
        if "" not in self.paths:
            named = np.array([chromosome_code(token) for token in self.paths])
            named = as_human(named) if is_human else named
            if absent := missing_autosomes(variants.chrom[known], named):
                message = f"{self.pattern} has no file for chromosome {absent}. Check that the set is whole."
                self._findings.add(Code.MISSING_CHROMOSOME, message)
            known &= np.isin(variants.chrom, named)
        outside = np.nan if self.levels else 0
        return np.where(known, np.where(np.isneginf(covariate), outside, covariate), np.nan)

    def _values(self, parts: list["_Rows"], tiles: bool) -> Array:
        """Column 4 is a value in bedGraph. In BED it is a name, and column 5 a score."""
        numbers = np.concatenate([part.name_as_number for part in parts])
        scores = np.concatenate([part.score for part in parts])
        width = parts[0].width
        is_numeric = not np.isnan(numbers).all()
        is_graph = has_extension(self.pattern, "bedgraph|bdg")
        if width > 3 and tiles and not is_graph and (not is_numeric or width >= _DENSE_COLUMNS):
            names = pa.concat_arrays([part.name for part in parts]).dictionary_encode()
            if 1 < len(names.dictionary) <= min(_MOST_STATES, len(names) / 2):
                self.value_from = "column 4"
                self.levels = names.dictionary.to_pylist()
                return to_numpy(names.indices)
        is_serial = len(numbers) >= _ENOUGH_TO_TELL and np.array_equal(
            np.sort(numbers) - numbers.min(), np.arange(len(numbers))
        )
        if is_numeric and (is_graph or (width == 4 and not is_serial)):
            self.value_from = "column 4"
            return numbers
        if not np.isnan(scores).any() and np.ptp(scores) > 0:
            self.value_from = "column 5"
            return scores
        return np.ones(len(numbers))


@dataclass(frozen=True)
class _Rows:
    width: int
    chrom: Array
    start: Array
    end: Array
    name: pa.Array
    name_as_number: Array
    score: Array


def _parse(batch: Batch) -> _Rows:
    chrom, start, end = parse_intervals(batch)
    name = batch.text(3) if 3 in batch.columns else pa.nulls(batch.rows, pa.string())
    # In a longer line column 4 is a name, and some of those may be numbers.
    numbers = try_numbers(batch, 3)[0] if len(batch.names) > 4 else _numbers_if_any(batch, 3)
    return _Rows(len(batch.names), chrom, start, end, name, numbers, _numbers_if_any(batch, 4))


def _numbers_if_any(batch: Batch, column: int) -> Array:
    if column in batch.columns and not (block := parse_covariates(batch, [column])).levels:
        return block.packed.values(0)
    return np.full(batch.rows, np.nan)
