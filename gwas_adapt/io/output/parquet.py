"""Parquet output. A text column becomes numbers where that loses nothing."""

from collections.abc import Iterable
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.results import NewColumn, ResultTable, as_integers, as_text
from gwas_adapt.io.roles import KEY_ROLES
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import common_missing_to_null, matches, to_numpy
from gwas_adapt.methods.pvalues import LN_SMALLEST_DOUBLE
from gwas_adapt.run.parallel import ordered_map

_TYPES = (pa.int64(), pa.float64(), pa.string())


def write_batches(file: BinaryIO, batches: Iterable[pa.RecordBatch], **options: object) -> None:
    stream = iter(batches)
    first = next(stream)
    with parquet.ParquetWriter(file, first.schema, **options) as writer:
        for batch in chain([first], stream):
            if batch.num_rows:  # some readers, such as R's nanoparquet, fail on an empty group of rows
                writer.write_batch(batch)


def write_parquet(file: BinaryIO, table: ResultTable) -> None:
    source = table.sumstats.file
    labels = {index for role, index in source.roles.index.items() if role in KEY_ROLES and role != "pos"}
    typed = (
        [] if source.table.format in ("parquet", "frame") else [index for index in table.kept if index not in labels]
    )
    needs = ordered_map(lambda batch: [_narrowest(batch.columns[i]) for i in typed], table.sumstats.batches)
    types = {index: _TYPES[max(needed)] for index, needed in zip(typed, zip(*needs, strict=True), strict=True)}
    names = _distinct(table.names)

    def render(batch: Batch, _: slice, values: list[Array]) -> pa.RecordBatch:
        kept = [_cast(batch.columns[i], types[i]) if i in types else batch.columns[i] for i in table.kept]
        return pa.RecordBatch.from_arrays([*kept, *map(_as_typed, table.new, values)], names)

    write_batches(file, table.map(render), compression="zstd")


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        return cells
    return common_missing_to_null(cells).cast(kind)


def _narrowest(cells: pa.Array) -> int:
    """The index in _TYPES of the first that keeps every value: 007 and 1e-400 need text."""
    for index, kind in enumerate(_TYPES[:-1]):
        try:
            values = to_numpy(_cast(cells, kind))
        except pa.ArrowInvalid:
            continue
        extreme = (np.abs(values) < 1e-300) | (np.abs(values) > 2**53)
        if not matches(cells.filter(extreme), r"^[^eE]*[1-9]").any() and not matches(cells, r"^0[\dxX]").any():
            return index
    return len(_TYPES) - 1


def _as_typed(column: NewColumn, values: Array) -> pa.Array:
    if column.kind == "label":
        return as_text(column, values)
    if column.kind == "integer":
        return as_integers(values)
    # The least positive double is still an upper bound, where 0 would be wrong.
    numbers = np.exp(np.maximum(values, LN_SMALLEST_DOUBLE)) if column.kind == "log" else values
    return pa.array(numbers, mask=np.isnan(values))


def _distinct(names: list[str]) -> list[str]:
    return [f"{name}.{copies}" if (copies := names[:i].count(name)) else name for i, name in enumerate(names)]
