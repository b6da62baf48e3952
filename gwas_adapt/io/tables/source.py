"""The one place where bytes come in: decompression, encodings and line endings, all known by content."""

import bz2
import codecs
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from isal import igzip, isal_zlib

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.tables.archives import ERRORS, open_member
from gwas_adapt.io.tables.bgzf import END_OF_FILE, MOST_BLOCK_BYTES, ends_with_data_block
from gwas_adapt.limits import MAX_LINE_BYTES
from gwas_adapt.run import progress
from gwas_adapt.run.guard import note_input, open_input

STDIN = "-"
BLOCK_BYTES = 1 << 23
_SNIFF_BYTES = 1 << 16
_MOST_WRAPPINGS = 4
_FETCH_AGAIN = "Copy or download it again."
_BINARY_KINDS = {b"PAR1": "parquet", b"BCF\x02": "bcf", b"\x93NUMPY": "npy"}
_DAMAGE = (EOFError, OSError, isal_zlib.error, zlib.error, lzma.LZMAError, pa.ArrowException, UnicodeError, *ERRORS)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def label_of(path: str) -> str:
    return "standard input" if path == STDIN else path


@dataclass(frozen=True)
class TextBlock:
    data: bytes  # whole lines of UTF-8, each ending in \n
    first_line: int
    lines: int


class _Sniffed(io.RawIOBase):
    """A stream whose first bytes can be looked at before it is read, even if it is a pipe."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.head: bytes = stream.read(_SNIFF_BYTES)
        self.unread = self.head
        self.tail = b""
        self.count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.unread:
            size = min(len(buffer), len(self.unread))
            buffer[:size], self.unread = self.unread[:size], self.unread[size:]
        else:
            size = self._stream.readinto(buffer)
        self.count += size
        if self.head.startswith(END_OF_FILE[:4]):
            self.tail = (self.tail + bytes(buffer[max(size - MOST_BLOCK_BYTES, 0) : size]))[-MOST_BLOCK_BYTES:]
        return size


class Source:
    """An open input. `kind` is text, parquet, bcf or npy, after any compression."""

    def __init__(self, path: str, findings: Findings) -> None:
        self.path, self.label, self._findings = path, label_of(path), findings
        if path == STDIN:
            note_input("/dev/stdin")  # the shell may have opened a file as that
        try:
            self._file = sys.stdin.buffer if path == STDIN else open_input(path)
        except OSError as error:
            raise DataError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
        self.size = os.path.getsize(path) if path != STDIN and os.path.isfile(path) else None
        self._raw = self._plain = _Sniffed(self._file)
        with self._decompressing():
            for _ in range(_MOST_WRAPPINGS):
                inner = self._plain
                stream = _decompressor(inner) or open_member(
                    self.label, inner.head, inner, path if self.is_plain_file else None
                )
                if stream is None:
                    break
                self._plain = _Sniffed(stream)
        head = self._plain.head
        self.kind = next((kind for magic, kind in _BINARY_KINDS.items() if head.startswith(magic)), "text")
        if re.match(rb"PAR1[ \t,][ -~\t\r]*\n", head):  # a row on the first pseudoautosomal region
            self.kind = "text"

    def likely_lines(self, first: TextBlock) -> int | None:
        """In the whole file, once `first` has been read."""
        if len(first.data) < BLOCK_BYTES:
            return first.lines
        return round(first.lines * self.size / self._raw.count) if self.size and not self._raw.unread else None

    @property
    def is_plain_file(self) -> bool:
        return self.size is not None and self._plain is self._raw

    def read_all(self) -> bytes:
        with self._decompressing():
            data = self._plain.readall()
        self._check_complete()
        self.close()
        return data

    def close(self) -> None:
        if self.path != STDIN:
            self._file.close()

    def text_blocks(self) -> Iterator[TextBlock]:
        encoding = _wide_encoding(self._plain.head)
        stream: Any = io.BufferedReader(self._plain, _SNIFF_BYTES)
        if encoding or (b"\r" in self._plain.head and b"\n" not in self._plain.head):
            stream = io.TextIOWrapper(stream, encoding or "latin-1")
        line = 1
        try:
            while True:
                with self._decompressing():
                    data = stream.read(BLOCK_BYTES) + stream.readline(MAX_LINE_BYTES + 1)
                if len(data) < BLOCK_BYTES:
                    self._check_complete()
                if not data:
                    break
                data = self._cleaned(
                    data if isinstance(data, bytes) else data.encode("utf-8" if encoding else "latin-1")
                )
                self._check_lines(data, line)
                lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                yield TextBlock(data, line, lines)
                line += lines
                if self.size:
                    progress.report(self._raw.count / self.size)
        finally:
            self.close()

    @contextmanager
    def _decompressing(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise DataError(f"{self.label}: the file is cut off or damaged ({error}). {_FETCH_AGAIN}") from None

    def _check_complete(self) -> None:
        """BGZF that was cut between two blocks decompresses without an error."""
        if self._raw.head.startswith(END_OF_FILE[:4]) and ends_with_data_block(self._raw.tail):
            raise DataError(f"{self.label}: the file is cut off (it has no bgzip end marker). {_FETCH_AGAIN}")

    def _cleaned(self, data: bytes) -> bytes:
        if not data.isascii():
            data = (
                data.replace(codecs.BOM_UTF8, b"").replace(b"\xc2\xa0", b" ") if _is_utf8(data) else self._legacy(data)
            )
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.removesuffix(b"\x1a")
        return data if data.endswith(b"\n") else data + b"\n"

    def _legacy(self, data: bytes) -> bytes:
        note = f"{self.label} is not UTF-8 and was read as Windows-1252. That affects only accented letters."
        self._findings.add(Code.ENCODING, note)
        lines = data.splitlines(keepends=True)
        text = "".join(line.decode() if _is_utf8(line) else line.decode("cp1252", "replace") for line in lines)
        return text.replace("\ufeff", "").replace("\xa0", " ").encode()

    def _check_lines(self, data: bytes, first_line: int) -> None:
        def refuse(offset: int, problem: str) -> DataError:
            line = first_line + data.count(b"\n", 0, offset)
            return DataError(f"{self.label}, line {line}: {problem}")

        if (offset := data.find(b"\0")) >= 0:
            raise refuse(offset, "binary data where text should be. Give a text table, Parquet, VCF or BCF.")
        start = 0
        while start + MAX_LINE_BYTES < len(data):
            if (end := data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)) < 0:
                raise refuse(start, f"longer than the limit of {MAX_LINE_BYTES:,} bytes. Check that this is a table.")
            start = end + 1


def _decompressor(raw: _Sniffed) -> Any:
    if raw.head.startswith(b"\x1f\x8b"):
        return igzip.open(io.BufferedReader(raw))
    if raw.head.startswith(b"BZh") and raw.head[3:4].isdigit():
        return bz2.open(io.BufferedReader(raw))
    if raw.head.startswith(b"\xfd7zXZ\0"):
        return lzma.open(io.BufferedReader(raw))
    if raw.head.startswith(b"\x28\xb5\x2f\xfd") or raw.head[1:4] == b"\x2a\x4d\x18":
        return pa.CompressedInputStream(io.BufferedReader(raw), "zstd")
    return None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
