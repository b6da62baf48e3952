"""BGZF blocks (SAM specification, section 4.1). Each is a gzip member, so threads can make them apart."""

import struct

from isal import isal_zlib

END_OF_FILE = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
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
