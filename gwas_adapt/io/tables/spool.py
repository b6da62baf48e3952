"""Parks a large table's cells in a temporary file until the output is written, so that they take no memory."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO

import pyarrow as pa

from gwas_adapt.io.tables.batch import Batch

BYTES_IN_MEMORY = 1 << 26


class Spool:
    """Threads may use it at once. If the temporary folder cannot take a batch, that batch stays in memory."""

    def __init__(self) -> None:
        self._lock, self._seen, self._end = threading.Lock(), 0, 0
        self._file: IO[bytes] | None = None

    def park(self, batch: Batch) -> Batch:
        with self._lock:
            self._seen += sum(cells.nbytes for cells in batch.columns.values())
            if self._seen <= BYTES_IN_MEMORY:
                return batch
        try:
            places = {column: self._write(cells) for column, cells in batch.columns.items()}
        except OSError:
            return batch
        return replace(batch, columns=_Parked(self, places))

    def _write(self, cells: pa.Array) -> tuple[int, int]:
        records, sink = pa.record_batch([cells], ["cells"]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, records.schema) as writer:
            writer.write_batch(records)
        data = sink.getvalue()
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start, self._end = self._end, self._end + data.size
        if os.pwrite(self._file.fileno(), data, start) < data.size:
            raise OSError("the temporary folder is full")
        return start, data.size

    def read(self, start: int, size: int) -> pa.Array:
        assert self._file is not None
        return pa.ipc.open_stream(os.pread(self._file.fileno(), size, start)).read_next_batch().column(0)


class _Parked(Mapping[int, pa.Array]):
    def __init__(self, spool: Spool, places: dict[int, tuple[int, int]]) -> None:
        self._spool, self._places = spool, places

    def __getitem__(self, column: int) -> pa.Array:
        return self._spool.read(*self._places[column])

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
