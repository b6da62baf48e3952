"""Tables of several traits, such as eQTLs with a row for each gene and variant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import to_numpy
from gwas_adapt.io.variants import by_distinct_value


@dataclass(frozen=True)
class Traits:
    names: list[str]  # in the order of the alphabet
    of_row: Array  # an index into those
    genes: list[str | None]  # each one's symbol, if the table has those

    @classmethod
    def in_columns(cls, batches: Sequence[Batch], column: int, symbols: int | None) -> "Traits":
        def cells_of(index: int) -> pa.ChunkedArray:
            return pa.chunked_array([pc.utf8_trim_whitespace(batch.text(index)) for batch in batches], pa.string())

        cells = cells_of(column).fill_null("NA")
        names = cells.unique().sort()
        of_row = to_numpy(pc.index_in(cells, names).combine_chunks())
        firsts = np.unique(of_row, return_index=True)[1]
        genes = [None] * len(names) if symbols is None else cells_of(symbols).take(firsts).to_pylist()
        return cls(names.to_pylist(), of_row, genes)

    def split(self, rows: Array) -> list[Array]:
        """For each trait, its own among `rows`, in the order given."""
        codes = self.of_row[rows]
        stops = np.cumsum(np.bincount(codes, minlength=len(self.names)))
        return np.split(rows[np.argsort(codes, kind="stable")], stops[:-1])


def rows_of_trait(batch: Batch, columns: Sequence[int], wanted: str) -> Array:
    """A mask. An Ensembl ID needs no version."""
    wanted = wanted.strip().casefold()

    def is_it(cell: str) -> bool:
        name = cell.strip().casefold()
        return wanted in (name, re.sub(r"^(ens[a-z]+\d+)\.\d+$", r"\1", name))

    return np.asarray(np.any([by_distinct_value(batch.text(column), is_it, bool) for column in columns], axis=0))
