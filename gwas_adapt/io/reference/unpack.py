"""Panels and annotations as they are downloaded: in an archive, or as PLINK 2's .pgen.zst."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xopen import xopen

from gwas_adapt.errors import DataError
from gwas_adapt.io.bed import BED_EXTENSIONS
from gwas_adapt.io.tables.patterns import CHROMOSOME, companion, expand, has_extension
from gwas_adapt.io.tables.sets import ANNOTS, LD_SCORES, PANELS, TABLES, as_pattern
from gwas_adapt.io.tables.source import is_content, open_archive, refusing_damage
from gwas_adapt.run.guard import open_input
from gwas_adapt.run.outputs import write_failure

_ARCHIVES = (".tgz", ".tar.gz", ".tar.bz2", ".tar.xz", ".tar", ".zip")
_COMPANIONS = ((".pvar", ".pvar.zst", ".bim"), (".psam", ".fam"))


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
        with open_input(path) as file, _unpacking(path), open(f"{prefix}.pgen", "wb") as target:
            shutil.copyfileobj(xopen(file, "rb", threads=0), target)
        for endings in _COMPANIONS:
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
        intervals = [os.path.join(name, member) for member in members if has_extension(member, BED_EXTENSIONS)]
        return intervals or [as_pattern(name, [TABLES])]
    return [as_pattern(name, (ANNOTS, LD_SCORES)) if any(re.search(r"\.(annot|l2)\.", m) for m in members) else name]


def _unpack(path: str, folder: str) -> None:
    """Every file shows in `folder` under its last name, so that a set is found however deep it was packed."""
    from archivey import sanitize_names

    with open_input(path) as file, _unpacking(path), open_archive(file) as archive:
        report = archive.extract_all(Path(folder, ".tree").absolute(), members=is_content, filter=sanitize_names)
    for result in report.results:
        member, last = result.member, os.path.basename(result.member.name)
        if last.startswith(".") or not (member.is_file or member.is_link):
            continue
        if not member.is_current or os.path.exists(os.path.join(folder, last)):
            raise DataError(f"{path} holds more than one {last}. Unpack it, and name the set to use.")
        if result.path is None or not result.path.is_file():
            raise DataError(f"{path}: {member.name} leads to no file that it holds. Pack it again with `tar -h`.")
        os.symlink(result.path, os.path.join(folder, last))


@contextmanager
def _unpacking(path: str) -> Iterator[None]:
    """Tells a full disk from a damaged download."""
    with refusing_damage(path):
        try:
            yield
        except OSError as error:
            if error.errno is None:  # a decompressor's
                raise
            raise write_failure(f"What {path} holds", error.strerror or str(error)) from None
