"""BGZF blocks (SAM specification, section 4.1). Each is a gzip member, so threads can make them apart."""

import re
import struct

from isal import isal_zlib

END_OF_FILE = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
MOST_BLOCK_BYTES = 1 << 16
_HEADER = END_OF_FILE[:16]
_BLOCK_BYTES = 0xFF00
_LEVEL = 1


def compress(data: bytes | memoryview) -> bytes:
    view, parts = memoryview(data), []
    for start in range(0, len(view), _BLOCK_BYTES):
        block = view[start : start + _BLOCK_BYTES]
        deflated = isal_zlib.compress(block, _LEVEL, wbits=-15)
        trailer = struct.pack("<II", isal_zlib.crc32(block), len(block))
        parts += [_HEADER, struct.pack("<H", len(deflated) + 25), deflated, trailer]
    return b"".join(parts)


def ends_with_data_block(tail: bytes) -> bool:
    """Whether a file's last member is a block other than the end marker, as when it was cut between two."""
    starts = (match.start() for match in re.finditer(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC\x02\x00..", tail, re.DOTALL))
    whole = any(start + 1 + struct.unpack_from("<H", tail, start + 16)[0] == len(tail) for start in starts)
    return whole and not tail.endswith(END_OF_FILE)
