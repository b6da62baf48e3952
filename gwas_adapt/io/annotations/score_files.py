"""LD scores as prepared Parquet, or as LDSC's text."""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.io.annotations.keyed import PREPARED_KEY, PREPARED_VERSION
from gwas_adapt.io.output.parquet import write_batches
from gwas_adapt.io.output.results import encode, write_encoded
from gwas_adapt.io.output.tsv import tsv_lines, tsv_text
from gwas_adapt.io.roles import Header
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import format_numbers
from gwas_adapt.run.parallel import ordered_map

_LDSC_KEYS = ("CHR", "SNP", "BP")
_ROWS_AT_ONCE = 1 << 16


def _beside_keys(keys: list[Batch], scores: Iterator[Array]) -> Iterator[tuple[dict[str, pa.Array], Array]]:
    """The two come in pieces of different lengths."""
    held: list[Array] = []
    for batch in keys:
        cells = {name: batch.columns[index] for index, name in enumerate(batch.names)}
        for piece in blocks(slice(0, batch.rows), _ROWS_AT_ONCE):
            while sum(map(len, held)) < (count := piece.stop - piece.start):
                held.append(next(scores))
            joined = held[0] if len(held) == 1 else np.concatenate(held)
            yield {name: column[piece] for name, column in cells.items()}, joined[:count]
            held = [joined[count:]]


def write_prepared(file: BinaryIO, parts: Iterable[dict[str, pa.Array]], few_values: Sequence[str] = ()) -> None:
    """`few_values` names the columns that a dictionary makes smaller, apart from the keys."""
    batches = (pa.record_batch(columns, metadata={PREPARED_KEY: str(PREPARED_VERSION)}) for columns in parts)
    coded = ["CHR", "A1", "A2", *few_values]
    write_batches(file, batches, compression="lz4", use_dictionary=coded, write_statistics=False)


def write_scores_parquet(file: BinaryIO, keys: list[Batch], names: list[str], scores: Iterator[Array]) -> None:
    def by_name(values: Array) -> dict[str, pa.Array]:
        return dict(zip(names, map(pa.array, np.ascontiguousarray(values.T)), strict=True))

    write_prepared(file, (cells | by_name(values) for cells, values in _beside_keys(keys, scores)))


def write_scores_text(
    file: BinaryIO, keys: list[Batch], names: list[str], scores: Iterator[Array], compressed: bool
) -> None:
    def render(pair: tuple[dict[str, pa.Array], Array]) -> bytes | memoryview:
        # Four digits of each score's typical size: an annotation may be on any scale.
        sizes = np.abs(pair[1]).mean(axis=0)
        decimals = np.clip(4 - np.floor(np.log10(np.maximum(sizes, 1e-20))), 3, 24).astype(int)
        numbers = [
            format_numbers(np.round(column.astype(float), d) + 0.0)
            for column, d in zip(pair[1].T, decimals, strict=True)
        ]
        return encode(tsv_lines([*(pair[0][key].cast(pa.string()) for key in _LDSC_KEYS), *numbers]), compressed)

    write_encoded(file, tsv_text([[*_LDSC_KEYS, *names]]), ordered_map(render, _beside_keys(keys, scores)), compressed)


def total_score_column(names: list[str]) -> str | None:
    """The likeliest column of total LD scores."""
    index = Header("", names).first(("l2", "basel2", "base", "ldscore", "ld_score"))
    return None if index is None else names[index]
