"""The control groups that limit this process. A limit on any parent binds it too."""

from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
OWN = Path("/proc/self/cgroup")


def folders_of(controller: str, root: Path, membership: Path) -> set[Path]:
    """Where its limits may be, under version 2 and under version 1."""
    groups = [Path("/")]
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups.append(Path(path))
    relative = {str(folder).lstrip("/") for path in groups for folder in (path, *path.parents)}
    return {base / group for base in (root, root / controller) for group in relative}
