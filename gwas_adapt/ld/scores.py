"""LD scores, a stretch of a chromosome at a time. Each pair's r2 is computed once, and serves both variants."""

from collections.abc import Callable, Iterator

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.correlation import GenotypeReader, people_in, standardise
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

_BLOCK_ROWS = 384
_STRETCH_ROWS, _STRETCH_CALLS = 16_384, 1 << 23
_CALLS_AT_ONCE = 1 << 18


def stream_scores(
    chrom: Array, place: Array, window: float, read: GenotypeReader, samples: int, values: Callable[[slice], Array]
) -> Iterator[Array]:
    """The scores of consecutive rows, as (row, annotation): the sum of r2 - (1 - r2) / (n - 2) times `values`.

    Each chromosome's rows are together, in order of `place`. Those at most `window` apart count. A variant that
    does not vary is in LD with itself alone.
    """
    people = people_in(read(np.zeros(1, int)))

    def on_stretch(job: tuple[slice, slice]) -> tuple[int, Array]:
        block, chromosome = job
        ends = np.searchsorted(place[block.start : chromosome.stop], place[block] + window, side="right")
        reach = slice(block.start, block.start + int(ends[-1]))
        scaled, varies = np.empty((ends[-1], samples), np.float32), np.empty((ends[-1], 1), bool)
        for piece in blocks(slice(0, len(scaled)), 1 + _CALLS_AT_ONCE // samples):
            scaled[piece], squares = standardise(read(np.arange(piece.start, piece.stop) + block.start))
            varies[piece, 0] = squares > 0.25
        given = values(reach)
        scores = _forward_sums(scaled, given * varies, ends, people) * varies
        scores[: len(ends)] += (given * ~varies)[: len(ends)]
        return len(ends), scores

    size = int(np.clip(_STRETCH_CALLS // samples, 4 * _BLOCK_ROWS, _STRETCH_ROWS))
    jobs = [(block, chromosome) for chromosome in spans(chrom) for block in blocks(chromosome, size)]
    carried: Array | None = None  # what earlier stretches add to the rows that follow them
    for count, scores in progress.track(ordered_map(on_stretch, jobs), len(jobs)):
        if carried is not None:
            scores[: len(carried)] += carried
        yield scores[:count]
        carried = scores[count:]


def _forward_sums(scaled: Array, values: Array, ends: Array, people: float) -> Array:
    """What the pairs (i, j) with i <= j < ends[i] add to the scores of both.

    In a dense panel a third of the variants repeat a neighbour's genotypes. A kind of row is multiplied once.
    """
    kind, first, bounds = _kinds(scaled)
    distinct = scaled[first]
    order = np.argsort(kind, kind="stable")
    summed = np.add.reduceat(values[order], np.searchsorted(kind[order], np.arange(len(first))))
    scores, by_kind = np.zeros(values.shape, np.float32), np.zeros(summed.shape, np.float32)
    for number, block in enumerate(blocks(slice(0, len(ends)), _BLOCK_ROWS)):
        own = slice(bounds[number], bounds[number + 1])
        stop = ends[block.stop - 1]
        r2 = distinct[own] @ distinct[own.start : max(own.stop, kind[block.start : stop].max() + 1)].T
        r2 *= r2
        r2 -= np.float32(1 / (people - 1))
        # The blocks that all of this one reaches are summed by kind, and the window's edge row by row.
        is_whole = block.stop - block.start == _BLOCK_ROWS
        reached = ends[block.start] // _BLOCK_ROWS if is_whole else number
        inner = r2[:, : bounds[reached] - own.start]
        by_kind[own] += inner @ summed[own.start : bounds[reached]]
        by_kind[own.stop : max(bounds[reached], own.stop)] += inner[:, own.stop - own.start :].T @ summed[own]
        edge = slice(reached * _BLOCK_ROWS, stop)
        r2 = r2.take(kind[edge] - own.start, axis=1).take(kind[block] - own.start, axis=0)
        r2 *= np.arange(edge.start, edge.stop) < ends[block, None]
        if (inside := max(block.stop - edge.start, 0)) > 0:
            r2[:, :inside] *= np.arange(block.start, block.stop)[:, None] < ends[block]
        scores[block] += r2 @ values[edge]
        scores[edge.start + inside : stop] += r2[:, inside:].T @ values[block]
    return np.asarray((scores + by_kind[kind]) * np.float32((people - 1) / (people - 2)))


def _kinds(scaled: Array) -> tuple[Array, Array, list[int]]:
    """Each row's kind, a row of each kind, and each block's first kind. Equal or opposite rows are alike."""
    kind = np.empty(len(scaled), np.intp)
    first: list[int] = []
    bounds = [0]
    for block in blocks(slice(0, len(scaled)), _BLOCK_ROWS):
        rows = scaled[block]
        turned = rows * np.where(rows[:, :1] < 0, np.float32(-1), np.float32(1))
        seen: dict[bytes, int] = {}
        for row, key in enumerate(map(bytes, turned.view(f"V{turned.strides[0]}").ravel().tolist()), block.start):
            kind[row] = number = seen.setdefault(key, len(first))
            if number == len(first):
                first.append(row)
        bounds.append(len(first))
    return kind, np.array(first), bounds
