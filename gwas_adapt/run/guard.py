"""No run may replace or remove a file that it reads.

Whatever opens an input says so here, and so does whatever names an output. The second of the two is refused.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import BinaryIO

from gwas_adapt.errors import DataError

_Identity = tuple[int, int]  # device and inode, which are the same under every link


@dataclass
class _Files:
    inputs: set[_Identity] = field(default_factory=set)
    outputs: dict[_Identity, str] = field(default_factory=dict)


_of_this_run: ContextVar[_Files | None] = ContextVar("files", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Inside, inputs and outputs are compared with each other, and with none from outside."""
    token = _of_this_run.set(_Files())
    try:
        yield
    finally:
        _of_this_run.reset(token)


def open_input(path: str) -> BinaryIO:
    note_input(path)
    return open(path, "rb")


def note_input(path: str) -> None:
    """For a file that a library will open, or that is part of an input and may never be opened."""
    if (files := _of_this_run.get()) and (identity := _identity(path)):
        files.inputs.add(identity)
        _refuse_if_both(files, identity)


def note_output(path: str) -> None:
    if (files := _of_this_run.get()) and (identity := _identity(path)):
        files.outputs[identity] = path
        _refuse_if_both(files, identity)


def _identity(path: str) -> _Identity | None:
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return None


def _refuse_if_both(files: _Files, identity: _Identity) -> None:
    if identity in files.inputs and identity in files.outputs:
        raise DataError(
            f"The output {files.outputs[identity]} is also an input, and would be lost. Choose another name."
        )
