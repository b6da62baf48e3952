"""LD scores, a stretch of a chromosome at a time. Each pair's r2 is computed once, and serves both variants."""

from collections.abc import Callable, Iterator

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.machine import progress
from gwas_adapt.machine.parallel import ordered_map

_BLOCK_ROWS = 256
_STRETCH_ROWS, _STRETCH_CALLS = 16_384, 1 << 23
_CALLS_AT_ONCE = 1 << 18


def stream_scores(
    chrom: Array, place: Array, window: float, read: GenotypeReader, samples: int, values: Callable[[slice], Array]
) -> Iterator[Array]:
    """The scores of consecutive rows, as (row, annotation): the sum of r2 - (1 - r2) / (n - 2) times `values`.

    Each chromosome's rows are together, in order of `place`. Those at most `window` apart count. A variant that
    does not vary is in LD with itself alone.
    """

    def on_stretch(job: tuple[slice, slice]) -> tuple[int, Array]:
        block, chromosome = job
        ends = np.searchsorted(place[block.start : chromosome.stop], place[block] + window, side="right")
        reach = slice(block.start, block.start + int(ends[-1]))
        scaled, varies = np.empty((ends[-1], samples), np.float32), np.empty((ends[-1], 1), bool)
        for piece in blocks(slice(0, len(scaled)), 1 + _CALLS_AT_ONCE // samples):
            scaled[piece], squares = standardise(read(np.arange(piece.start, piece.stop) + block.start))
            varies[piece, 0] = squares > 0.25
        given = values(reach)
        scores = _forward_sums(scaled, given * varies, ends) * varies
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


def _forward_sums(scaled: Array, values: Array, ends: Array) -> Array:
    """What the pairs (i, j) with i <= j < ends[i] add to the scores of both."""
    samples, scores = scaled.shape[1], np.zeros(values.shape, np.float32)
    for block in blocks(slice(0, len(ends)), _BLOCK_ROWS):
        count, near = block.stop - block.start, slice(block.start, ends[block.stop - 1])
        r2 = scaled[block] @ scaled[near].T
        r2 *= r2
        r2 -= np.float32(1 / (samples - 1))
        edge = ends[block.start] - block.start
        r2[:, edge:] *= np.arange(ends[block.start], near.stop) < ends[block, None]
        if edge < count:
            r2[:, :count] *= np.arange(block.start, block.stop)[:, None] < ends[block]
        scores[block] += r2 @ values[near]
        scores[block.stop : near.stop] += r2[:, count:].T @ values[block]
    return scores * np.float32((samples - 1) / (samples - 2))
