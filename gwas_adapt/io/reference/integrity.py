"""That a reference is the one that was made, and stays so until a run ends."""

import os
from collections.abc import Iterable

import numpy as np
from isal import isal_zlib

_BLOCK = 1 << 16
_MOST_BLOCKS = 1024


def checksum(path: str) -> str:
    """The CRC-32 of a file of up to 64 MiB, and otherwise of that much of it, in blocks spread from end to end."""
    size = os.path.getsize(path)
    is_small = size <= _MOST_BLOCKS * _BLOCK
    starts = range(0, size, _BLOCK) if is_small else (np.arange(_MOST_BLOCKS) * (size - _BLOCK) // (_MOST_BLOCKS - 1))
    crc = 0
    with open(path, "rb") as file:
        for start in starts:
            crc = isal_zlib.crc32(os.pread(file.fileno(), _BLOCK, int(start)), crc)
    return f"{crc:08x}"


def identities(paths: Iterable[str]) -> list[tuple[int, int, int] | None]:
    """What changes when a file is replaced or written to. None for one that is not there."""
    found: list[tuple[int, int, int] | None] = []
    for path in paths:
        try:
            status = os.stat(path)
        except OSError:
            found.append(None)
        else:
            found.append((status.st_ino, status.st_size, status.st_mtime_ns))
    return found
