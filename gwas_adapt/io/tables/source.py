"""The one place where bytes come in: decompression, encodings and line endings, all known by content."""

import codecs
import io
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from xopen import xopen

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.tables.bgzf import MOST_BLOCK_BYTES, ends_with_data_block
from gwas_adapt.limits import MAX_LINE_BYTES
from gwas_adapt.run import memory, progress
from gwas_adapt.run.guard import note_input, open_input

if TYPE_CHECKING:
    from archivey import ArchiveMember, ForwardArchiveReader

STDIN = "-"
BLOCK_BYTES = 1 << 23
_HEAD_BYTES = 1 << 16
_MOST_WRAPPINGS = 4
_FETCH_AGAIN = "Copy or download it again."
_NOT_ONE_FILE = "this is a spreadsheet, or an archive of other than one file. Unpack it, or save it as text."
_BINARY_KINDS = {b"PAR1": "parquet", b"BCF\x02": "bcf", b"\x93NUMPY": "npy"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ARCHIVE = re.compile(rb"PK\x03\x04|.{257}ustar|.\x2a\x4d\x18", re.DOTALL)  # zip, tar, and zstd as pzstd frames it
_WIDE_ENCODINGS = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ASCII_TO_SPACES = bytes.maketrans(bytes(range(128)), b" " * 128)


def label_of(path: str) -> str:
    return "standard input" if path == STDIN else path


@dataclass(frozen=True)
class TextBlock:
    data: bytes  # whole lines of UTF-8, each ending in \n
    first_line: int
    lines: int


class _Counted(io.RawIOBase):
    """Keeps count of what was read, and its end. It has no name, so no library goes by a misleading extension."""

    def __init__(self, stream: Any, label: str) -> None:
        self._stream, self._label = stream, label
        self.count = 0
        self.tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with refusing_damage(self._label):  # here, or an archive within would take the error for its own
            size: int = self._stream.readinto(buffer)
        self.count += size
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
        self._raw = _Counted(self._file, self.label)
        self._plain = io.BufferedReader(self._raw, _HEAD_BYTES)
        self._archives: list[Iterator[BinaryIO]] = []
        with refusing_damage(self.label):
            for _ in range(_MOST_WRAPPINGS):
                if (content := self._unwrapped(self._plain)) is self._plain:
                    break
                self._plain = io.BufferedReader(_Counted(content, self.label), _HEAD_BYTES)
            self._head = head = self._plain.peek()
        self.kind = next((kind for magic, kind in _BINARY_KINDS.items() if head.startswith(magic)), "text")
        if re.match(rb"PAR1[ \t,][ -~\t\r]*\n", head):  # a row on the first pseudoautosomal region
            self.kind = "text"

    def likely_lines(self, first: TextBlock) -> int | None:
        """In the whole file, once `first` has been read."""
        if len(first.data) < BLOCK_BYTES:
            return first.lines
        return round(first.lines * self.size / self._raw.count) if self.size else None

    @property
    def is_plain_file(self) -> bool:
        return self.size is not None and self._plain.raw is self._raw

    def read_all(self) -> bytes:
        data = self._plain.read()
        self._check_complete()
        self.close()
        return data

    def close(self) -> None:
        if self.path != STDIN:
            self._file.close()

    def text_blocks(self) -> Iterator[TextBlock]:
        stream: Any = self._plain
        encoding = _encoding_of(self._head, *_WIDE_ENCODINGS) if b"\0" in self._head else None
        is_wide = encoding in _WIDE_ENCODINGS
        if is_wide or (b"\r" in self._head and b"\n" not in self._head):  # its lines do not end at the byte \n
            stream = io.TextIOWrapper(stream, encoding if is_wide else "latin-1")
        line, is_last = 1, False
        try:
            while not is_last:
                with refusing_damage(self.label):
                    data = stream.read(BLOCK_BYTES) + stream.readline(MAX_LINE_BYTES + 1)
                if is_last := len(data) < BLOCK_BYTES:
                    self._check_complete()
                if not data:
                    break
                data = self._cleaned(
                    data if isinstance(data, bytes) else data.encode("utf-8" if is_wide else "latin-1")
                )
                self._check_lines(data, line)
                lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                yield TextBlock(data, line, lines)
                line += lines
                if self.size:
                    progress.report(self._raw.count / self.size)
        finally:
            self.close()

    def _unwrapped(self, stream: "io.BufferedReader[_Counted]") -> BinaryIO:
        """What a compressed file or an archive holds, or else `stream` itself."""
        if stream.peek().startswith(_OLD_EXCEL):
            raise DataError(f"{self.label}: {_NOT_ONE_FILE}")
        if not _ARCHIVE.match(stream.peek()):
            return xopen(stream, "rb", threads=0)  # with no threads it starts no other program
        members = open_archive(stream).stream_members(is_content)
        files = (file for member, file in members if member.is_file and file)
        self._archives.append(files)
        if (first := next(files, None)) is None:
            raise DataError(f"{self.label}: {_NOT_ONE_FILE}")
        return first

    def _check_complete(self) -> None:
        """A second file in an archive shows only at the end of the first, and so does BGZF cut between two blocks."""
        with refusing_damage(self.label):
            if any(next(files, None) for files in reversed(self._archives)):
                raise DataError(f"{self.label}: {_NOT_ONE_FILE}")
        if ends_with_data_block(self._raw.tail):
            raise DataError(f"{self.label}: the file is cut off (it has no bgzip end marker). {_FETCH_AGAIN}")

    def _cleaned(self, data: bytes) -> bytes:
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.removesuffix(b"\x1a")
        data = data if data.endswith(b"\n") else data + b"\n"
        return data if data.isascii() else self._as_utf8(data.replace(codecs.BOM_UTF8, b""))

    def _as_utf8(self, data: bytes) -> bytes:
        """Each block is judged apart, since the first accent may come late. Neither encoding can change ASCII."""
        encoding = _encoding_of(data.translate(_ASCII_TO_SPACES))  # ASCII could only mislead
        if encoding == "cp1252":
            note = f"{self.label} is not UTF-8 and was read as Windows-1252. That affects only accented letters."
            self._findings.add(Code.ENCODING, note)
        return data.decode(encoding, "replace").replace("\xa0", " ").encode()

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


def _encoding_of(data: bytes, *others: str) -> str:
    import chardet  # its models take 30 MB, which a file of plain ASCII is spared

    candidates = ["ascii", "utf-8", "cp1252", *others]
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=candidates, compat_names=False)
    return found["encoding"] or "cp1252"


def open_archive(file: BinaryIO) -> "ForwardArchiveReader":
    """For one pass, so that a pipe will do."""
    import archivey  # it is slow to load, and most runs meet no archive

    logging.getLogger("archivey").setLevel(logging.ERROR)  # what matters among its warnings becomes our one message
    faults = ("archive_eof_marker_missing", "archive_trailing_data", "digest_unverifiable")
    config = archivey.ArchiveyConfig(
        diagnostic_policy=archivey.DiagnosticPolicy(raise_on=map(archivey.DiagnosticCode, faults)),
        extraction_limits=archivey.ExtractionLimits.UNLIMITED,  # a panel may be of any size
    )
    return archivey.open_archive(file, streaming=True, config=config)


def is_content(member: "ArchiveMember") -> bool:
    """macOS adds files of its own to an archive."""
    return not re.search(r"(^|/)(__MACOSX/|\._|\.DS_Store)", member.name)


@contextmanager
def refusing_damage(label: str) -> Iterator[None]:
    """Each decompressor has errors of its own, and which one is used is the libraries' choice."""
    try:
        yield
    except Exception as error:
        if isinstance(error, DataError) or memory.is_exhaustion(error):
            raise
        from archivey import ArchiveyError, EncryptionError, PackageNotInstalledError, UnsupportedFeatureError

        if isinstance(error, EncryptionError | PackageNotInstalledError | UnsupportedFeatureError):
            raise DataError(f"{label}: this kind of archive is not read ({error}). Unpack it first.") from None
        what = "archive or spreadsheet" if isinstance(error, ArchiveyError) else "file"
        raise DataError(f"{label}: the {what} is cut off or damaged ({error}). {_FETCH_AGAIN}") from None
