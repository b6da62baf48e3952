"""The first three columns of a BED file."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.tables.patterns import has_extension
from gwas_adapt.io.variants import by_distinct_value, parse_positions

BED_COLUMNS = ("chrom", "start", "end")
BED_EXTENSIONS = "bed|bedgraph|bdg|narrowpeak|broadpeak"


def is_bed(pattern: str) -> bool:
    return has_extension(pattern, BED_EXTENSIONS)


def parse_intervals(batch: Batch) -> tuple[Array, Array, Array]:
    """Chromosome, start and end. They are 0-based and half open, so `chr1 9 10` holds position 10."""
    for column in (1, 2):
        # Taken as 0, a missing start would stretch the interval to the chromosome's beginning.
        if (missing := ~(parse_numbers(batch, column, whole=True) >= 0)).any():
            problem = "where an interval needs a position. Correct the line, or start it with # if it is a comment."
            raise batch.error(int(np.argmax(missing)), column, problem)
    start = parse_positions(batch, 1)
    end = parse_positions(batch, 2)
    if (backwards := end < start).any():
        raise batch.error(int(np.argmax(backwards)), 2, "which is before the interval's start. Correct it.")
    return by_distinct_value(batch.text(0), chromosome_code, np.int64), start, end
