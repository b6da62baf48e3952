"""Tables of several traits, such as eQTLs with a row for each gene and variant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.io.tables.batch import Batch, map_batches
from gwas_adapt.io.tables.numbers import to_numpy
from gwas_adapt.io.variants import by_distinct_value


@dataclass(frozen=True)
class Traits:
    names: list[str]  # in the order of the alphabet
    of_row: Array  # an index into those
    genes: list[str | None]  # each one's symbol, if the table has those

    @classmethod
    def in_columns(cls, batches: Sequence[Batch], column: int, symbols: int | None) -> "Traits":
        def in_batch(batch: Batch, _: slice) -> tuple[list[str], Array, list[str | None]]:
            coded = batch.text(column).fill_null("NA").dictionary_encode()
            codes, names = to_numpy(coded.indices), [name.strip() for name in coded.dictionary.to_pylist()]
            examples = scatter(np.arange(len(codes)), codes, len(names), 0)
            return (
                names,
                codes,
                [None] * len(names) if symbols is None else batch.text(symbols).take(examples).to_pylist(),
            )

        parts = list(map_batches(batches, in_batch))
        genes = {name: gene for names, _, own in parts for name, gene in zip(names, own, strict=True)}
        numbers = {name: number for number, name in enumerate(sorted(genes))}
        of_row = [np.array([numbers[name] for name in names], np.int32)[codes] for names, codes, _ in parts]
        return cls(list(numbers), np.concatenate(of_row), [genes[name] for name in numbers])

    def split(self, rows: Array) -> list[Array]:
        """For each trait, its own among `rows`, in the order given."""
        codes = self.of_row[rows]
        stops = np.cumsum(np.bincount(codes, minlength=len(self.names)))
        return np.split(rows[np.argsort(codes, kind="stable")], stops[:-1])


def is_called(name: str, wanted: str) -> bool:
    """An Ensembl ID needs no version."""
    name = name.strip().casefold()
    return wanted.strip().casefold() in (name, re.sub(r"^(ens[a-z]+\d+)\.\d+$", r"\1", name))


def rows_of_trait(batch: Batch, columns: Sequence[int], wanted: str) -> Array:
    """A mask."""

    def is_it(cell: str) -> bool:
        return is_called(cell, wanted)

    return np.asarray(np.any([by_distinct_value(batch.text(column), is_it, bool) for column in columns], axis=0))
