"""Outputs are written beside their targets and renamed together, so a failure leaves the old ones as they were."""

import fcntl
import os
import re
import secrets
import signal
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.limits import ENDING_SIGNALS
from gwas_adapt.run.guard import note_output
from gwas_adapt.run.scratch import remove, remove_abandoned

STDOUT = "-"


def _descriptor(path: str) -> int | None:
    """The open descriptor that a name stands for. Opening the name again would truncate what it points to."""
    for _ in range(8):
        if named := {STDOUT: 1, "/dev/stdout": 1, "/dev/stderr": 2}.get(path):
            return named
        if match := re.fullmatch(r"/(dev|proc/self)/fd/(\d+)", path):
            return int(match[2])
        if not os.path.islink(path):
            break
        path = os.path.normpath(os.path.join(os.path.dirname(os.path.abspath(path)), os.readlink(path)))
    return None


def is_stream(path: str) -> bool:
    """Standard output, a pipe or a device: written directly, never replaced."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return is_special or _descriptor(path) is not None


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Any thread may receive a signal, and Python then runs its handler in the main one. So a mask would not do."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handled = [number for number in ENDING_SIGNALS if signal.getsignal(number) not in (None, signal.SIG_IGN)]
    handlers = {number: signal.signal(number, lambda sent, _: received.append(sent)) for number in handled}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def _hidden(name: str | None) -> str:
    """The pattern of what is staged for a name, or for any."""
    return rf"\.{'.+' if name is None else re.escape(name[:100])}\.[0-9a-f]{{8}}\.tmp"


class Outputs:
    """A context that renames what was staged in it on success, and removes it otherwise."""

    def __init__(self) -> None:
        self._staged: dict[str, str] = {}
        self._claimed: set[str] = set()
        self._scratch: list[str] = []
        self._retired: list[str] = []
        self._new_folders: dict[str, str] = {}
        self._own_folders: dict[str, str] = {}  # each with the name that it was given
        self._locks = ExitStack()

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A signal in here would leave a new table beside an old log.
        with _signals_deferred(), self._locks:
            try:
                if kind is None:
                    self._commit()
            finally:
                for temporary in self._scratch:
                    remove(temporary)

    def _commit(self) -> None:
        for path in (*self._staged, *self._retired):
            note_output(path)  # again, since a reader that tries several forms may have caught the first refusal
        for folder in self._new_folders.keys() & self._own_folders.keys():
            if os.path.isdir(folder) and os.listdir(folder):
                raise self._taken(folder)
        for target, temporary in self._staged.items():
            if os.path.exists(target):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            os.replace(temporary, self._for_now(target))
        for temporary in set(self._scratch) - set(self._new_folders.values()):
            remove(temporary)  # or it would move with a new folder
        for folder, temporary in self._new_folders.items():
            self._move_in(temporary, folder)
        for path in self._retired:
            if os.path.realpath(path) not in self._staged:
                remove(path)

    def _move_in(self, temporary: str, folder: str) -> None:
        try:
            os.rename(temporary, folder)
        except OSError:
            if folder in self._own_folders:
                raise self._taken(folder) from None
            for name in os.listdir(temporary):  # another run has made the folder that both share
                os.replace(os.path.join(temporary, name), os.path.join(folder, name))

    def _taken(self, folder: str) -> DataError:
        return DataError(
            f"Another run is writing {self._own_folders[folder]}, or has just written it, so this one wrote nothing. "
            "Give each run its own folder."
        )

    def _for_now(self, path: str) -> str:
        """Where a path lies until the new folders are renamed."""
        for folder, temporary in self._new_folders.items():
            if f"{path}{os.sep}".startswith(f"{folder}{os.sep}"):
                return temporary + path.removeprefix(folder)
        return path

    def claim(self, *targets: str | None) -> None:
        """Name outputs before the work, so that one that cannot be written is refused at once."""
        for target in (target for target in targets if target and not is_stream(target)):
            path = os.path.realpath(target)
            folder = self._for_now(os.path.dirname(path))
            if os.path.isdir(target) or not os.path.basename(target):
                raise DataError(f"The output {target!r} is a folder. Give a file name.")
            if not os.path.isdir(folder):
                raise DataError(f"The folder for {target} does not exist. Create {folder} first.")
            if not os.access(folder, os.W_OK | os.X_OK):
                raise DataError(f"The folder for {target} is not writable. Choose another.")
            if path in self._claimed:
                raise OptionError(f"Two outputs are both called {target}. Give each its own name.")
            self._claimed.add(path)
            note_output(target)

    def folder(self, target: str) -> None:
        """Let outputs go into a folder. If it is not there, it appears with them all, or not at all."""
        path = os.path.realpath(target)
        if os.path.exists(path) and not os.path.isdir(path):
            raise DataError(f"The output {target} is a file, where a folder is needed. Choose another name.")
        remove_abandoned(os.path.dirname(path), _hidden(os.path.basename(path)))
        try:
            if self._for_now(path) != path:
                os.makedirs(self._for_now(path), exist_ok=True)
            elif not os.path.exists(path):
                os.makedirs(os.path.dirname(path), exist_ok=True)
                self._new_folders[path] = self.scratch(path)
                os.mkdir(self._new_folders[path])
            elif not os.access(path, os.W_OK | os.X_OK):
                raise DataError(f"The folder {target} is not writable. Choose another.")
        except OSError as error:
            raise write_failure(target, error.strerror or str(error)) from None
        remove_abandoned(path, _hidden(None))

    def own_folder(self, target: str) -> None:
        """As `folder`, for one that holds a single run's result."""
        path = os.path.realpath(target)
        if path in self._own_folders:
            return
        self._own_folders[path] = target
        self.folder(target)
        if path not in self._new_folders:
            descriptor = os.open(path, os.O_RDONLY)
            self._locks.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise self._taken(path) from None
            except OSError:
                pass  # some network file systems have no locks

    def scratch(self, beside: str) -> str:
        """An unused name next to `beside`. Whatever has it at the end is removed."""
        folder, name = os.path.split(os.path.realpath(beside))
        if is_stream(beside):
            folder, name = tempfile.gettempdir(), "stream"
        folder = self._for_now(folder)
        remove_abandoned(folder, _hidden(name))
        self._scratch.append(os.path.join(folder, f".{name[:100]}.{secrets.token_hex(4)}.tmp"))
        return self._scratch[-1]

    def retire(self, path: str) -> None:
        """Remove a file that the new outputs make stale, if they are made."""
        note_output(path)
        self._retired.append(path)

    def stage(self, target: str) -> str:
        """Where to write what is to become `target`."""
        note_output(target)
        self._staged[os.path.realpath(target)] = temporary = self.scratch(target)
        return temporary

    @contextmanager
    def open(self, target: str, path: str | None = None) -> Iterator[BinaryIO]:
        """A file that becomes `target`, or that is the scratch file `path` on the way to it."""
        try:
            name = path or (target if is_stream(target) else self.stage(target))
            with open(name if (number := _descriptor(name)) is None else os.dup(number), "wb") as file:
                yield file
        except BrokenPipeError:
            pass  # the reader has all that it wants, as `head` has. The other outputs are still written
        except OSError as error:
            raise write_failure(target, error.strerror or str(error)) from None


def write_failure(target: str, reason: str) -> DataError:
    name = "standard output" if target == STDOUT else target
    return DataError(f"{name} could not be written ({reason}). Free some space, or write elsewhere.")
