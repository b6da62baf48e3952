"""The array type, and small array helpers that every layer uses."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LN10 = float(np.log(10))


def spans(labels: Array) -> list[slice]:
    """The stretches of equal neighbouring labels."""
    if len(labels) == 0:
        return []
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def blocks(span: slice, size: int) -> list[slice]:
    """`span` cut into pieces of at most `size`."""
    return [slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)]


def merged(pieces: Sequence[slice]) -> list[slice]:
    """`pieces` with each that starts where the last one stops joined to it."""
    result: list[slice] = []
    for piece in pieces:
        touches = result and result[-1].stop == piece.start
        result.append(slice(result.pop().start, piece.stop) if touches else piece)
    return result


def rows_of(pieces: Sequence[slice], step: int = 1) -> Array:
    return np.concatenate([np.arange(0), *(np.arange(piece.start, piece.stop, step) for piece in pieces)])


def sites_of(chrom: Array, pos: Array) -> Array:
    """Chromosome and position as one number that sorts in genomic order."""
    return np.asarray((chrom.astype(np.int64) << 32) | np.maximum(pos, 0))


def is_placed(sites: Array) -> Array:
    return np.asarray((sites >> 32 != 0) & (sites & 0xFFFFFFFF > 0))


def scatter(values: Array, rows: Array, size: int, fill: float = np.nan) -> Array:
    """An array of `size` with `values` at `rows` and `fill` elsewhere."""
    full = np.full(size, fill, dtype=values.dtype)
    full[rows] = values
    return full


def concatenate_ranges(starts: Array, lengths: Array) -> Array:
    """`arange(start, start + length)` for each pair, end to end."""
    offsets: Array = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return offsets + np.arange(len(offsets))
