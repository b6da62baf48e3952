"""Temporary files, and what killed runs have left of theirs."""

import os
import re
import shutil
import tempfile
import time
from contextlib import suppress

_ABANDONED_AFTER = 24 * 3600  # seconds without a write
_PREFIX = "gwas-adapt-"


def temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    remove_abandoned(tempfile.gettempdir(), rf"{_PREFIX}\w{{8}}")
    return tempfile.TemporaryDirectory(prefix=_PREFIX)


def remove(path: str) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if os.path.isdir(path) and not os.path.islink(path) else os.unlink(path)


def remove_abandoned(folder: str, pattern: str) -> None:
    """What killed runs left there, by a pattern of its name. A recent one may be a living run's."""
    with suppress(OSError):
        for entry in os.scandir(folder):
            if re.fullmatch(pattern, entry.name) and entry.stat(follow_symlinks=False).st_uid == os.getuid():
                inside = [os.path.join(root, name) for root, _, names in os.walk(entry.path) for name in names]
                if time.time() - max(os.lstat(path).st_mtime for path in (entry.path, *inside)) > _ABANDONED_AFTER:
                    remove(entry.path)
