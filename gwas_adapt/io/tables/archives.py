"""A zip or tar archive that holds one file, read as that file."""

import io
import os
import tarfile
import zipfile
from typing import Any

from gwas_adapt.errors import DataError

ERRORS = (zipfile.BadZipFile, tarfile.TarError, NotImplementedError)


def _is_content(name: str) -> bool:
    """macOS adds files of its own to an archive."""
    return not name.startswith("__MACOSX/") and not os.path.basename(name).startswith(("._", ".DS_Store"))


def _refusal(label: str) -> DataError:
    return DataError(
        f"{label}: this is a spreadsheet, or an archive of other than one file. Unpack it, or save it as text."
    )


def open_member(label: str, head: bytes, stream: Any, path: str | None) -> Any:
    """None if `head` does not start an archive. `path` is given if the stream is a plain file."""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise _refusal(label)
    if head[257:262] == b"ustar":
        return _TarMember(label, stream)
    if not head.startswith(b"PK\x03\x04"):
        return None
    try:
        archive = zipfile.ZipFile(path or io.BytesIO(stream.readall()))
    except zipfile.BadZipFile:
        raise DataError(f"{label}: this zip archive or spreadsheet is cut off or damaged. Copy it again.") from None
    with archive:
        members = [own for own in archive.infolist() if not own.is_dir() and _is_content(own.filename)]
        if len(members) != 1 or members[0].flag_bits & 1:
            raise _refusal(label)
        return archive.open(members[0])


class _TarMember(io.RawIOBase):
    """A tar file has no list of contents, so a second file shows only at the end of the first."""

    def __init__(self, label: str, stream: Any) -> None:
        self._label, self._archive = label, tarfile.open(fileobj=io.BufferedReader(stream), mode="r|")  # noqa: SIM115
        self._members = (own for own in self._archive if own.isfile() and _is_content(own.name))
        if (first := next(self._members, None)) is None:
            raise _refusal(label)
        self._file: Any = self._archive.extractfile(first)
        self._left = first.size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._file.readinto(buffer) if self._left else 0
        self._left -= size
        if not self._left and next(self._members, None) is not None:
            raise _refusal(self._label)
        return size
