"""Folds for cross-fitting, chosen so that LD does not link a fold to the rows it learns from."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gwas_adapt.arrays import Array, spans

FOLDS = 5
MIN_TRAINING_ROWS = 1000
GAP = 1_000_000  # base pairs left out of training on each side of a held-out segment
_DOMINANT_SHARE = 0.75  # held out whole, such a chromosome would learn from under a third as many rows as it has
_MAX_UNITS = 100
_MIN_TRAINING_PIECES = 12  # the penalty is chosen by holding pieces out, which needs a fair number of them


@dataclass(frozen=True)
class Fold:
    held_out: list[slice]
    training: list[slice]
    placed: bool = True  # False for the rows with no place, which could be in LD with anything


def rows_in(pieces: list[slice]) -> int:
    return sum(piece.stop - piece.start for piece in pieces)


def gather(values: Array, pieces: list[slice]) -> Array:
    return np.concatenate([values[:0], *(values[piece] for piece in pieces)])


def make_folds(chrom: Array, pos: Array) -> list[Fold]:
    """Folds of whole chromosomes, or of segments if one has most of the rows. Rows are in genomic order."""
    chromosomes = [span for span in spans(chrom) if chrom[span.start] != 0]
    unplaced = [span for span in spans(chrom) if chrom[span.start] == 0]
    if (largest := _dominant(chromosomes, pos)) is not None:
        first_placed = largest.start + int(np.searchsorted(pos[largest], 1))
        unplaced += [slice(largest.start, first_placed)] if first_placed > largest.start else []
        segmented = slice(first_placed, largest.stop)
        folds = _segment_folds(segmented, pos)
        if others := [span for span in chromosomes if span != largest]:
            folds.append(Fold(others, _subdivide([segmented])))
    else:
        folds = _chromosome_folds(chromosomes)
    if unplaced:
        folds.append(Fold(unplaced, [piece for fold in folds for piece in fold.held_out], placed=False))
    return folds


def _dominant(chromosomes: list[slice], pos: Array) -> slice | None:
    """The chromosome to cut into segments, if there is one."""
    if len(chromosomes) < 2:
        return chromosomes[0] if chromosomes else None
    largest = max(chromosomes, key=lambda span: span.stop - span.start)
    return largest if np.count_nonzero(pos[largest]) > _DOMINANT_SHARE * rows_in(chromosomes) else None


def _chromosome_folds(chromosomes: list[slice]) -> list[Fold]:
    if len(chromosomes) > _MAX_UNITS:
        # An assembly of many scaffolds: neighbours in the list are held out together.
        parts = np.array_split(np.arange(len(chromosomes)), _MAX_UNITS)
        chromosomes = [slice(chromosomes[part[0]].start, chromosomes[part[-1]].stop) for part in parts]
    groups: list[list[slice]] = [[] for _ in range(min(FOLDS, len(chromosomes)))]
    for span in sorted(chromosomes, key=lambda span: span.start - span.stop):
        min(groups, key=rows_in).append(span)
    return [
        Fold([c for c in chromosomes if c in held], _subdivide([c for c in chromosomes if c not in held]))
        for held in groups
    ]


def _segment_folds(chromosome: slice, pos: Array) -> list[Fold]:
    folds = []
    for segment in _split(chromosome, FOLDS):
        reach = [pos[segment.start] - GAP, pos[segment.stop - 1] + GAP + 1]
        left, right = (chromosome.start + np.searchsorted(pos[chromosome], reach)).tolist()
        sides = [slice(chromosome.start, left), slice(right, chromosome.stop)]
        folds.append(Fold([segment], _subdivide([side for side in sides if side.stop > side.start])))
    return folds


def _subdivide(pieces: list[slice]) -> list[slice]:
    parts = -(-_MIN_TRAINING_PIECES // max(len(pieces), 1))
    return [part for piece in pieces for part in _split(piece, parts)]


def _split(span: slice, parts: int) -> list[slice]:
    edges = np.unique(np.linspace(span.start, span.stop, parts + 1).astype(int)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]
