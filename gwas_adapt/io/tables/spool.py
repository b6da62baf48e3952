"""Parks a large table's cells in temporary files until the output is written, so that they take no memory."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pyarrow as pa

from gwas_adapt.io.tables.batch import Batch

BYTES_IN_MEMORY = 1 << 26


class _File:
    """One thread writes it, and any may read it. It goes when the last batch in it does."""

    def __init__(self) -> None:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        self._descriptor = file.fileno()
        self._end = 0

    def write(self, cells: pa.Array) -> tuple[int, int]:
        records, sink = pa.record_batch([cells], ["cells"]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, records.schema) as writer:
            writer.write_batch(records)
        data = sink.getvalue()
        start = self._end
        if os.pwrite(self._descriptor, data, start) < data.size:
            raise OSError("the temporary folder is full")
        self._end += data.size
        return start, data.size

    def read(self, start: int, size: int) -> pa.Array:
        return pa.ipc.open_stream(os.pread(self._descriptor, size, start)).read_next_batch().column(0)


class Spool:
    """Threads may use it at once. If the temporary folder cannot take a batch, that batch stays in memory."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen = 0
        self._files: dict[int, _File] = {}  # by thread, since writers of one file wait for each other

    def park(self, batch: Batch) -> Batch:
        with self._lock:
            self._seen += sum(cells.nbytes for cells in batch.columns.values())
            if self._seen <= BYTES_IN_MEMORY:
                return batch
        thread = threading.get_ident()
        try:
            file = self._files[thread] = self._files.get(thread) or _File()
            places = {column: file.write(cells) for column, cells in batch.columns.items()}
        except OSError:
            return batch
        return replace(batch, columns=_Parked(file, places))


class _Parked(Mapping[int, pa.Array]):
    def __init__(self, file: _File, places: dict[int, tuple[int, int]]) -> None:
        self._file, self._places = file, places

    def __getitem__(self, column: int) -> pa.Array:
        return self._file.read(*self._places[column])

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
