"""A folder of results. Only what an earlier run wrote there is replaced or removed."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.run.log import FOLDER_LOG, Json
from gwas_adapt.run.outputs import is_stream
from gwas_adapt.run.run import Run

REPORT = "report.html"


def claim_folder(
    run: Run, folder: str, names: Sequence[str], earlier: Sequence[str], stale: Sequence[str] = ()
) -> None:
    """The run writes `names`. `earlier` are those that it may replace, and `stale` are removed if it does not."""
    command = run.log.command
    if is_stream(folder):
        raise OptionError(f"{command} writes a folder. Give -o its name.")
    run.outputs.own_folder(folder)
    for name in names:
        if os.path.exists(path := os.path.join(folder, name)) and name not in earlier:
            raise DataError(f"{path} is not from an earlier {command}, and would be lost. Give -o another folder.")
    run.outputs.claim(*(os.path.join(folder, name) for name in names))
    for name in stale:
        run.outputs.retire(os.path.join(folder, name))


def written_by(folder: str, command: str, table: str, header: str) -> bool:
    """By its log. A workflow may have removed that and left the rest, and then one `table` is known by its `header`."""
    if os.path.exists(os.path.join(folder, FOLDER_LOG)):
        return json_in(folder, FOLDER_LOG).get("command") == command
    return starts_with(os.path.join(folder, table), header)


def starts_with(path: str, text: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(text)) == text.encode()
    return False


def json_in(folder: str, name: str) -> Json:
    """Empty for a file that is missing, or is someone else's."""
    with suppress(OSError, ValueError), open(os.path.join(folder, name), "rb") as file:
        if isinstance(content := json.load(file), dict):
            return content
    return {}
