"""--figures: each of a page's plots as a file of its own. Only an earlier run's are replaced or removed."""

import os
import zlib
from contextlib import suppress

from gwas_adapt.errors import DataError
from gwas_adapt.report.page import Gallery
from gwas_adapt.report.style import save_figure
from gwas_adapt.run.run import Run

_EARLIER_RELEASES = b"Matplotlib"  # their figures had no mark of their own
_LARGEST = 1 << 26  # bytes that are searched for a mark


def save_figures(run: Run, gallery: Gallery, trait: str, folder: str | None, kind: str) -> None:
    if folder is None:
        return
    run.outputs.folder(folder)
    prefix = f"{trait.strip('./')}.".replace(os.sep, "_")
    for plot in gallery.plots:
        path = os.path.join(folder, f"{prefix}{plot.name.removesuffix(f'-{trait}')}.{kind}".replace(os.sep, "_"))
        if os.path.exists(path) and not _holds(path, _EARLIER_RELEASES):
            raise DataError(f"{path} is not from an earlier run, and would be lost. Give --figures another folder.")
        with run.outputs.open(path) as output:
            save_figure(plot, output, kind, _mark(run, trait, path))
    for name in os.listdir(folder) if os.path.isdir(folder) else []:
        path = os.path.join(folder, name)
        if name.startswith(prefix) and name.endswith(f".{kind}") and _holds(path, _mark(run, trait, path).encode()):
            run.outputs.retire(path)


def _mark(run: Run, trait: str, path: str) -> str:
    """It is made from the file's name too, so a figure that the user has renamed is theirs."""
    owner = f"{trait}/{os.path.basename(path)}".encode(errors="replace")
    return f"gwas-adapt {run.log.command} {zlib.crc32(owner):08x}"


def _holds(path: str, mark: bytes) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return mark in file.read(_LARGEST)
    return False
