"""Covariates for our rows, in little memory: most annotations are 0 or 1, and those take a bit."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.methods.covariates.columns import Column, Rows


@dataclass(frozen=True)
class PackedBlock:
    """Some rows of a set of covariates."""

    count: int
    bits: Array  # eight covariates to a row of bytes
    floats: dict[int, Array]  # those that are not all 0 or 1 here

    @classmethod
    def of(cls, columns: list[Array], rows: int) -> "PackedBlock":
        bits, floats = np.zeros((-(-len(columns) // 8), rows), np.uint8), {}
        for index, values in enumerate(columns):
            ones = values if values.dtype == bool else values == 1
            if values.dtype == bool or np.array_equal(ones, values):
                bits[index // 8] += ones.view(np.uint8) * np.uint8(1 << index % 8)
            else:
                floats[index] = values
        return cls(len(columns), bits, floats)

    def values(self, index: int, rows: Rows = slice(None)) -> Array:
        if index in self.floats:
            return np.asarray(self.floats[index][rows], np.float32)
        return np.asarray((self.bits[index // 8][rows] & np.uint8(1 << index % 8) != 0).astype(np.float32))


class CovariateStore:
    def __init__(self, count: int, size: int) -> None:
        self._held = PackedBlock(count, np.zeros((-(-count // 8), size), np.uint8), {})
        self._missing = np.ones(size, bool)

    def put(self, targets: Array, block: PackedBlock, sources: Array) -> None:
        held, take, put = self._held, simplest(sources), simplest(targets)
        if widened := block.floats.keys() - held.floats.keys():
            empty = self._missing.all()  # then there are no bits to copy, and fresh zeros cost nothing
            for index in widened:
                held.floats[index] = np.zeros(len(self._missing), np.float32) if empty else held.values(index)
        for index, values in held.floats.items():
            values[put] = block.values(index, take)
        for target, source in zip(held.bits, block.bits, strict=True):
            target[put] = source[take]
        self._missing[put] = False

    def keep(self, slots: Array) -> None:
        """Only these rows, in this order. The arrays are most of a run's memory, so one at a time is replaced."""
        held = self._held
        for index, values in held.floats.items():
            held.floats[index] = values[slots]
        self._held = PackedBlock(held.count, held.bits.take(slots, axis=1), held.floats)
        self._missing = self._missing[slots]

    def columns(self) -> list[Column]:
        complete = not self._missing.any()

        def column(index: int) -> Column:
            if complete:
                return lambda rows: self._held.values(index, rows)
            return lambda rows: np.where(self._missing[rows], np.float32("nan"), self._held.values(index, rows))

        return [column(index) for index in range(self._held.count)]
