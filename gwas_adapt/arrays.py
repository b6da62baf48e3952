"""The array type, and small array helpers that every layer uses."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwas_adapt.run.parallel import ordered_map, run_all

Array = NDArray[Any]

LN10 = float(np.log(10))
BLOCK_ROWS = 1 << 16  # few enough for a pass's temporaries to stay in cache


def spans(labels: Array) -> list[slice]:
    """The stretches of equal neighbouring labels."""
    if len(labels) == 0:
        return []
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def blocks(span: slice, size: int) -> list[slice]:
    """`span` cut into pieces of at most `size`."""
    return [slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)]


def by_blocks(function: Callable[..., Array], *arrays: Array, dtype: type = float) -> Array:
    """An elementwise `function`, on the thread budget and without large temporaries."""
    out: Array = np.empty(len(arrays[0]), dtype)
    pieces = blocks(slice(0, len(out)), BLOCK_ROWS)
    run_all(lambda block: np.copyto(out[block], function(*(array[block] for array in arrays))), pieces)
    return out


def merged(pieces: Sequence[slice]) -> list[slice]:
    """`pieces` with each that starts where the last one stops joined to it."""
    result: list[slice] = []
    for piece in pieces:
        touches = result and result[-1].stop == piece.start
        result.append(slice(result.pop().start, piece.stop) if touches else piece)
    return result


def stable_order(values: Array) -> Array:
    """A stable argsort of doubles without NaN, or of 64-bit hashes, several times as fast as NumPy's.

    NumPy sorts integers with vector instructions. So the leading bits of each value and its index are sorted as one
    integer, and the few neighbours that those bits cannot tell apart are put right afterwards.
    """
    index_mask = np.uint64((1 << len(values).bit_length()) - 1)
    pieces, keys = blocks(slice(0, len(values)), BLOCK_ROWS), np.empty(len(values), np.uint64)
    for piece in pieces:
        if values.dtype.kind == "f":
            bits = (values[piece] + 0.0).view(np.int64)
            leading = (bits ^ ((bits >> 63) | np.int64(-(2**63)))).view(np.uint64)
        else:
            leading = values[piece]
        keys[piece] = leading & ~index_mask | np.arange(piece.start, piece.stop, dtype=np.uint64)
    keys.sort()
    unsettled = [np.zeros(0, np.uint64)]
    for piece in pieces:
        neighbours = keys[piece.start : piece.stop + 1]
        alike = np.flatnonzero((neighbours[1:] ^ neighbours[:-1]) <= index_mask)
        wrong = values[neighbours[alike] & index_mask] > values[neighbours[alike + 1] & index_mask]
        unsettled.append(neighbours[alike[wrong]] & ~index_mask)
    groups = np.concatenate(unsettled)
    is_first = np.ones(len(groups), bool)  # they ascend already, and np.unique would hash them slowly
    is_first[1:] = groups[1:] != groups[:-1]
    groups = groups[is_first]
    starts = np.searchsorted(keys, groups)
    rows = concatenate_ranges(starts, np.searchsorted(keys, groups | index_mask, side="right") - starts)
    keys &= index_mask
    order = keys.view(np.int64)
    order[rows] = order[rows][np.argsort(values[order[rows]], kind="stable")]
    return order


def least_from_here(order: Array, value_of: Callable[[slice], Array], out: Array) -> Array:
    """Fill `out[order[i]]` with the least of 0 and the values at ranks i and beyond, as q-values need."""
    least = 0.0
    pieces = blocks(slice(0, len(order)), BLOCK_ROWS)[::-1]
    for piece, values in zip(pieces, ordered_map(value_of, pieces), strict=True):
        running = np.minimum.accumulate(np.minimum(values, least)[::-1])[::-1]
        out[order[piece]], least = running, running[0]
    return out


def sums_from(terms: Array, starts: Array) -> Array:
    """Double-precision sums along the last axis, from each start to the next, without widening all of `terms`."""
    edges = [*starts.tolist(), terms.shape[-1]]
    return np.array([np.add.reduce(terms[..., start:stop], axis=-1, dtype=float) for start, stop in pairwise(edges)])


def simplest(index: Array) -> Array | slice:
    """A slice where one will do, which is far faster and copies nothing."""
    consecutive = len(index) and index[-1] - index[0] == len(index) - 1 and np.all(index[1:] > index[:-1])
    return slice(index[0], index[-1] + 1) if consecutive else index


def rows_of(pieces: Sequence[slice], step: int = 1) -> Array:
    return np.concatenate([np.arange(0), *(np.arange(piece.start, piece.stop, step) for piece in pieces)])


def rows_where(mask: Array, pieces: Sequence[slice]) -> Array:
    return np.concatenate([np.arange(0), *(piece.start + np.flatnonzero(mask[piece]) for piece in pieces)])


def sites_of(chrom: Array, pos: Array) -> Array:
    """Chromosome and position as one number that sorts in genomic order."""
    sites = np.left_shift(chrom, 32, dtype=np.int64)
    sites |= pos if pos.min(initial=0) >= 0 else np.maximum(pos, 0)
    return np.asarray(sites)


def ascend(chrom: Array, pos: Array, strictly: bool) -> bool:
    """Whether the places are in genomic order."""
    follows = pos[1:] > pos[:-1] if strictly else pos[1:] >= pos[:-1]
    return bool(np.all(chrom[1:] >= chrom[:-1]) and np.all(follows | (chrom[1:] != chrom[:-1])))


def is_placed(sites: Array) -> Array:
    return np.asarray((sites >> 32 != 0) & (sites & 0xFFFFFFFF > 0))


def are_within(sites: Array, bounds: Array) -> Array:
    """`bounds` are the first and last sites of regions that ascend and do not overlap."""
    return np.asarray(np.searchsorted((bounds + np.array([0, 1])).ravel(), sites, side="right") % 2 == 1)


def scatter(values: Array, rows: Array, size: int, fill: float = np.nan) -> Array:
    """An array of `size` with `values` at `rows` and `fill` elsewhere."""
    full = np.full(size, fill, dtype=values.dtype)
    full[rows] = values
    return full


def concatenate_ranges(starts: Array, lengths: Array) -> Array:
    """`arange(start, start + length)` for each pair, end to end."""
    offsets: Array = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return offsets + np.arange(len(offsets))


def or_missing(values: Array | None, size: int) -> Array:
    return np.full(size, np.nan) if values is None else values
