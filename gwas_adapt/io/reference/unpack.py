"""Panels and annotations as they are downloaded: in an archive, or as PLINK 2's .pgen.zst."""

import gzip
import lzma
import os
import posixpath
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from gwas_adapt.errors import DataError
from gwas_adapt.io.tables.patterns import CHROMOSOME, companion, expand, has_extension
from gwas_adapt.io.tables.sets import ANNOTS, LD_SCORES, PANELS, TABLES, as_pattern
from gwas_adapt.run.guard import note_input
from gwas_adapt.run.outputs import write_failure

_AT_ONCE = 1 << 22
_ARCHIVES = (".tgz", ".tar.gz", ".tar.bz2", ".tar.xz", ".tar", ".zip")
_INTERVALS = "bed|bedgraph|bdg|narrowpeak|broadpeak"
_COMPANIONS = {".pvar": (".pvar", ".pvar.zst", ".bim"), ".psam": (".psam", ".fam")}


def is_packed(name: str) -> bool:
    return name.lower().endswith((*_ARCHIVES, ".pgen.zst"))


def unpacked_panel(name: str, scratch: str) -> str:
    """A name that `Panel` opens. Whatever has to be unpacked goes into the new folder `scratch`."""
    if name.lower().endswith(_ARCHIVES):
        _unpack(name, scratch)
        name = as_pattern(scratch, (*PANELS, r"pgen\.zst"))
    try:
        packed = expand(name.removesuffix(".pgen.zst"), (".bed", ".pgen", ".pgen.zst"))
    except DataError:
        return name
    if not all(path.endswith(".zst") for path in packed.values()):
        return name
    os.makedirs(scratch, exist_ok=True)
    for token, path in packed.items():
        prefix = os.path.join(scratch, f"unpacked.{token}".rstrip("."))
        try:
            with pa.CompressedInputStream(path, "zstd") as source:
                _copy(source, f"{prefix}.pgen", path)
        except pa.ArrowException as error:
            raise DataError(f"{path}: the file is cut off or damaged ({error}). Download it again.") from None
        for endings in _COMPANIONS.values():
            stem = path.removesuffix(".pgen.zst")
            beside = companion(stem, endings)
            os.symlink(os.path.abspath(beside), prefix + beside.removeprefix(stem))
    return os.path.join(scratch, "unpacked" if "" in packed else f"unpacked.{CHROMOSOME}")


def unpacked_annotations(name: str, scratch: str) -> list[str]:
    """LDSC's archives have both annotations and their scores. Only the annotations cover every variant."""
    if name.lower().endswith(_ARCHIVES):
        _unpack(name, scratch)
        name = scratch
    if not os.path.isdir(name):
        return [name]
    members = sorted(os.listdir(name))
    if not any(has_extension(member, f"{ANNOTS}|{LD_SCORES}|parquet") for member in members):
        intervals = [os.path.join(name, member) for member in members if has_extension(member, _INTERVALS)]
        return intervals or [as_pattern(name, [TABLES])]
    return [as_pattern(name, (ANNOTS, LD_SCORES)) if any(re.search(r"\.(annot|l2)\.", m) for m in members) else name]


def _unpack(path: str, folder: str) -> None:
    """Every file goes into `folder` under its last name, so an archive cannot write anywhere else."""
    note_input(path)
    os.makedirs(folder)
    links: dict[str, str] = {}
    stored: dict[str, str] = {}
    try:
        for name, source in _members(path):
            last = os.path.basename(name)
            if last.startswith(".") or name.startswith("__MACOSX/"):
                continue
            if os.path.exists(os.path.join(folder, last)) or last in map(os.path.basename, links):
                raise DataError(f"{path} holds more than one {last}. Unpack it, and name the set to use.")
            if isinstance(source, str):
                links[posixpath.normpath(name)] = posixpath.normpath(source)
            else:
                stored[posixpath.normpath(name)] = os.path.join(folder, last)
                _copy(source, os.path.join(folder, last), path)
    except (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError) as error:
        raise _damaged(path, error) from None
    for name in links:
        target = name
        for _ in links:
            target = links.get(target, target)
        if target not in stored:
            raise DataError(
                f"{path}: {name} is a link to {target}, which it does not hold. Pack it again with `tar -h`."
            )
        os.symlink(os.path.basename(stored[target]), os.path.join(folder, os.path.basename(name)))


def _damaged(path: str, cause: object) -> DataError:
    return DataError(f"{path}: the archive is cut off or damaged ({cause}). Download it again.")


def _copy(source: IO[bytes], target: str, label: str) -> None:
    try:
        with open(target, "wb") as file:
            shutil.copyfileobj(source, file, _AT_ONCE)
    except OSError as error:
        if error.errno is None:  # a decompressor's
            raise _damaged(label, error) from None
        raise write_failure(f"What {label} holds", error.strerror or str(error)) from None


def _members(path: str) -> Iterator[tuple[str, IO[bytes] | str]]:
    """Each with its content, or for a link with the name of the member that it stands for."""
    if path.lower().endswith(".zip"):
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                if stat.S_ISLNK(entry.external_attr >> 16):
                    yield entry.filename, _beside(entry.filename, zipped.read(entry).decode(errors="replace"))
                elif not entry.is_dir():
                    yield entry.filename, zipped.open(entry)
        return
    with tarfile.open(path) as archive:
        for member in archive:
            if member.issym() or member.islnk():
                yield member.name, _beside(member.name, member.linkname) if member.issym() else member.linkname
            elif member.isfile() and (source := archive.extractfile(member)):
                yield member.name, source
        _read_to_the_end(archive, path)


def _beside(link: str, target: str) -> str:
    return posixpath.join(posixpath.dirname(link), target)


def _read_to_the_end(archive: tarfile.TarFile, path: str) -> None:
    """tarfile stops without a word at a header that it cannot read, and a compressor's checksum comes last of all."""
    stream = archive.fileobj
    assert stream is not None
    has_end = stream.tell() - archive.offset == tarfile.BLOCKSIZE
    try:
        while rest := stream.read(_AT_ONCE):
            has_end &= not rest.strip(b"\0")
    except OSError as error:
        raise _damaged(path, error) from None
    if not has_end:
        raise _damaged(path, "its list of files does not end as it should")
