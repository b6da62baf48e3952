"""The one writer of folders of results. Only what an earlier run wrote there is replaced or removed."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from typing import BinaryIO

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.write import write_rows
from gwas_adapt.run.log import FOLDER_LOG, command_logged
from gwas_adapt.run.outputs import is_stream
from gwas_adapt.run.run import Run

REPORT = "report.html"
LOCI = "loci.tsv"


class ResultFolder:
    def __init__(self, run: Run, path: str, names: Sequence[str], earlier: Sequence[str]) -> None:
        """The run will write `names`. `earlier` are an earlier run's files, which are replaced or else removed."""
        command = run.log.command
        if is_stream(path):
            raise OptionError(f"{command} writes a folder. Give -o its name.")
        self.path = path
        self._outputs = run.outputs
        run.outputs.own_folder(path)
        for name in names:
            if os.path.exists(self / name) and name not in earlier:
                raise DataError(
                    f"{self / name} is not from an earlier {command}, and would be lost. Give -o another folder."
                )
        run.outputs.claim(*(self / name for name in names))
        for name in earlier:
            run.outputs.retire(self / name)

    def __truediv__(self, name: str) -> str:
        return os.path.join(self.path, name)

    def open(self, name: str) -> AbstractContextManager[BinaryIO]:
        return self._outputs.open(self / name)

    def write(self, name: str, content: bytes) -> None:
        with self.open(name) as file:
            file.write(content)

    def write_rows(self, name: str, rows: Sequence[Sequence[object]]) -> None:
        write_rows(self._outputs, self / name, rows)


def written_by(folder: str, command: str, table: str, header: str) -> bool:
    """By its log. A workflow may have removed that and left the rest, and then one `table` is known by its `header`."""
    if os.path.exists(os.path.join(folder, FOLDER_LOG)):
        return command_logged(folder) == command
    return starts_with(os.path.join(folder, table), header)


def starts_with(path: str, text: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(text)) == text.encode()
    return False
