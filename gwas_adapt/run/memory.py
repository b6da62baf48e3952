"""The memory that this job may use, and what to say when that is too little."""

import errno
import re
import resource
from contextlib import suppress
from pathlib import Path

_EXHAUSTED = re.compile(
    r"start new thread|failed to map segment|cannot allocate|bad_alloc|malloc|launch worker", re.IGNORECASE
)
_NO_LIMIT = 1 << 60
_ADDRESS_SPACE = 1.0e9  # what libraries and threads map without using, which only `ulimit -v` counts
_PROGRAM = 1.5e8
_BUFFERS = 1.5e8
_TINY_JOB = 2e7  # if the program has started, this much more will fit


def limit(cgroup: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> tuple[float, float] | None:
    """The tightest of the cgroups' and ulimit's limits in bytes, and the part of it that the job cannot use."""
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    limits = [(float(address_space), _ADDRESS_SPACE)] if address_space > 0 else []
    for group in _control_groups(own):
        for file in (cgroup / group / "memory.max", cgroup / "memory" / group / "memory.limit_in_bytes"):  # v2 and v1
            with suppress(OSError, ValueError):
                limits += [(float(size), 0.0)] if (size := int(file.read_text())) < _NO_LIMIT else []
    return min(limits, key=lambda pair: pair[0] - pair[1], default=None)


def _control_groups(own: Path) -> set[Path]:
    """This process's and their parents, since a limit on a parent binds it too."""
    groups = {Path()}
    with suppress(OSError, ValueError):
        for name in re.findall(r"^\d+:(?:memory)?:/(.*)", own.read_text(), re.MULTILINE):
            groups |= {Path(name), *Path(name).parents}
    return groups


def shortfall(for_rows: float) -> str | None:
    """What to tell the user, if a job whose rows need about so many bytes will not fit."""
    needed = _PROGRAM + for_rows + min(for_rows, _BUFFERS)
    if for_rows < _TINY_JOB or (found := limit()) is None or needed + found[1] <= found[0]:
        return None
    return (
        f"This job needs about {(needed + found[1]) / 1e9:.1f} GB of memory, and its limit is {found[0] / 1e9:.1f} GB. "
        "Ask for more, or use fewer covariates or --threads."
    )


def is_exhaustion(error: Exception) -> bool:
    """Under a limit, a failure to start a thread or to load a library is one of memory too."""
    is_short = isinstance(error, OSError) and error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or is_short or _EXHAUSTED.search(str(error)) is not None


def exhaustion_message() -> str:
    found = limit()
    size = "" if found is None else f" (the limit is {found[0] / 1e9:.1f} GB)"
    return f"Out of memory{size}. Give the job more, or use fewer covariates or fewer --threads."
