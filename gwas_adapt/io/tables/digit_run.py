"""A short cut through LDSC's annotations, which are mostly neighbouring columns of 0 and 1.

Such a run has a fixed width. So it can be copied out of each line, which is far quicker than parsing its cells.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from gwas_adapt.arrays import Array

_FEWEST_COLUMNS = 6
_PROBE_BYTES = 1 << 14
_SLACK = 24  # bytes by which the cells before the run may be longer than in the first line


@dataclass(frozen=True)
class DigitRun:
    columns: range
    digits: Array  # (column, line)
    rest: pa.Buffer  # the lines without these columns


def cut_digit_run(codes: Array, separator: str, allowed: Collection[int]) -> DigitRun | None:
    """The longest run of `allowed` columns that hold one digit in every line. It is never the first or last column."""
    probe = [line.split(separator.encode()) for line in codes[:_PROBE_BYTES].tobytes().split(b"\n")[:-1]]
    columns = _likely_run(probe, allowed)
    if len(columns) < _FEWEST_COLUMNS:
        return None
    ends = np.flatnonzero(codes == ord("\n")) + 1
    starts = np.append(0, ends[:-1])
    head_width = sum(len(cell) + 1 for cell in probe[0][: columns.start]) + _SLACK
    padded = np.append(codes, np.zeros(head_width + 2 * len(columns), np.uint8))
    heads = sliding_window_view(padded, head_width)[starts]
    last_separator = _place_of_nth(heads == ord(separator), columns.start)
    if np.any(last_separator == head_width):
        return None
    run_starts = starts + last_separator + 1

    # A digit and its separator are one 16-bit number, so one comparison checks both.
    pairs = sliding_window_view(padded, 2 * len(columns))[run_starts].view("<u2")
    digits = pairs - np.uint16(ord("0") | ord(separator) << 8)
    width = int(np.argmax(np.append(digits.max(axis=0), 10) > 9))
    run_ends = run_starts + 2 * width
    if width < _FEWEST_COLUMNS or np.any(run_ends >= ends):
        return None
    offsets = np.append(0, np.column_stack([run_starts, run_ends]).ravel())
    offsets = np.append(offsets, len(codes)).astype(np.int32)
    pieces = pa.BinaryArray.from_buffers(pa.binary(), len(offsets) - 1, [None, *map(pa.py_buffer, (offsets, codes))])
    rest = pieces.take(np.arange(0, len(pieces), 2)).buffers()[2][: len(codes) - 2 * width * len(starts)]
    return DigitRun(columns[:width], np.ascontiguousarray(digits[:, :width].astype(np.uint8).T), rest)


def _place_of_nth(marks: Array, count: int) -> Array:
    """Where each row has its `count`th mark, or the row's length if it has fewer."""
    seen = np.zeros(len(marks), np.uint16)
    place = np.zeros(len(marks), np.uint16)
    for column in np.ascontiguousarray(marks.T):  # faster than a cumulative sum along such short rows
        seen += column
        place += seen < count
    return place


def _likely_run(lines: list[list[bytes]], allowed: Collection[int]) -> range:
    by_column = list(zip(*lines, strict=False))

    def holds_digits(column: int) -> bool:
        return column in allowed and all(len(cell) == 1 and cell.isdigit() for cell in set(by_column[column]))

    runs = [list(run) for is_run, run in groupby(range(1, len(by_column) - 1), holds_digits) if is_run]
    longest = max(runs, key=len, default=None)
    return range(longest[0], longest[-1] + 1) if longest else range(0)
