"""Views of the bytes behind Arrow's text cells."""

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array


def offsets_of(cells: pa.Array) -> Array:
    """Where each cell starts in the array's text, and where the last one ends."""
    width = np.int64 if cells.type == pa.large_string() else np.int32
    return np.frombuffer(cells.buffers()[1], width, len(cells) + 1, cells.offset * np.dtype(width).itemsize)


def bytes_of(cells: pa.Array) -> memoryview:
    """The cells' text end to end, without a copy."""
    offsets = offsets_of(cells)
    return memoryview(cells.buffers()[2] or b"").cast("B")[offsets[0] : offsets[-1]]
