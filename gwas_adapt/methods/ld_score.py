"""LD scores: for each variant, how much of each annotation it tags (Bulik-Sullivan and others 2015)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, spans
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.ld.scores import stream_scores
from gwas_adapt.methods.covariates.columns import Column, Covariates, as_covariates
from gwas_adapt.methods.covariates.design import MAX_COLUMNS, MAX_LEVELS
from gwas_adapt.methods.inputs import Columns, as_places, as_vector
from gwas_adapt.run.parallel import thread_budget

TOTAL = "L2"
_FEWEST_SAMPLES = 3


def ld_score(
    genotypes: ArrayLike | GenotypeReader,
    pos: ArrayLike,
    annotations: "Columns | None" = None,
    *,
    chrom: ArrayLike | None = None,
    window: float = 1_000_000,
    threads: int | None = None,
) -> dict[str, Array]:
    """The total score "L2", and "<name>L2" for each annotation, over the variants at most `window` away.

    `genotypes` has a row of 0, 1, 2 for each variant, NaN or negative if missing. `pos` and `window` are in the
    same unit, base pairs or centimorgans. `annotations` are given as covariates are, and a missing value counts as 0.
    """
    place = as_vector("pos", pos)
    if not 0 < window < np.inf:
        raise OptionError(f"window is {window}: give a positive distance.")
    if len(place) == 0 or not np.isfinite(place).all():
        raise DataError("Every variant needs a position. Leave out those that have none.")
    columns = score_columns(as_covariates(annotations, len(place)))
    with thread_budget(threads):
        parts = scores_in_order(
            as_places(chrom, None, len(place))[0], place, window, as_reader(genotypes, len(place)), columns
        )
        return dict(zip(columns, np.concatenate(list(parts)).T, strict=True))


def score_columns(annotations: Covariates) -> dict[str, Column | None]:
    """What each score sums, under the score's name; None for 1. Text gives a score for each of its values."""

    def indicator(column: Column, code: int) -> Column:
        return lambda rows: (column(rows) == code).astype(np.float32)

    columns: dict[str, Column | None] = {TOTAL: None}
    for name, column in annotations.columns.items():
        if len(levels := annotations.levels.get(name, [])) > MAX_LEVELS:
            raise DataError(f"Annotation {name!r} is text with over {MAX_LEVELS} different values. Leave it out.")
        columns |= {f"{name}={level}{TOTAL}": indicator(column, i) for i, level in enumerate(levels)} or {
            name + TOTAL: column
        }
    if len(columns) > MAX_COLUMNS + 1:
        raise DataError(f"There are {len(columns) - 1:,} annotations, and the limit is {MAX_COLUMNS:,}. Give fewer.")
    return columns


def scores_in_order(
    chrom: Array, place: Array, window: float, read: GenotypeReader, columns: dict[str, Column | None]
) -> Iterator[Array]:
    """The scores of consecutive rows, in the order given. Only rows that are sorted can be streamed."""
    if (samples := read(np.zeros(1, int)).shape[1]) < _FEWEST_SAMPLES:
        raise DataError(
            f"LD scores need at least {_FEWEST_SAMPLES} samples, and there are {samples}. Use a larger panel."
        )
    runs = spans(chrom)
    is_sorted = len({chrom[run.start] for run in runs}) == len(runs) and all(
        np.all(np.diff(place[run]) >= 0) for run in runs
    )
    order = None if is_sorted else np.lexsort((place, chrom))

    def values(span: slice) -> Array:
        out = np.ones((len(columns), span.stop - span.start), np.float32)
        for row, column in zip(out, columns.values(), strict=True):
            if column is not None:
                row[:] = column(span if order is None else order[span])
        return np.ascontiguousarray(np.where(np.isnan(out), 0, out).T)

    if order is None:
        yield from stream_scores(chrom, place, window, read, samples, values)
        return
    parts = stream_scores(chrom[order], place[order], window, lambda rows: read(order[rows]), samples, values)
    yield np.concatenate(list(parts))[np.argsort(order)]
