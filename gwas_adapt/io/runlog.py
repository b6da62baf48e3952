"""The JSON run log. docs/outputs.md gives its schema."""

import json
import math
import os
import platform
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from gwas_adapt._version import __version__

SCHEMA_VERSION = 1
SUFFIX = ".log.json"
_LIBRARIES = ("numpy", "scipy", "pyarrow")
_INHERITED = ("command", "versions", "options", "counts", "baselines", "fit", "guarantee", "warnings")


@dataclass
class RunLog:
    command: str
    options: dict[str, Any]
    inputs: list[dict[str, Any]] = field(default_factory=list)
    counts: dict[str, Any] = field(default_factory=lambda: {"rows": 0, "tested": 0, "rejected": 0, "untested": {}})
    baselines: dict[str, Any] = field(default_factory=dict)
    fit: dict[str, Any] = field(default_factory=dict)
    guarantee: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    def add_input(self, role: str, path: str, files: Sequence[str], details: dict[str, Any]) -> None:
        size = sum(map(os.path.getsize, files)) if all(map(os.path.isfile, files)) else None
        self.inputs.append({"role": role, "path": path, "size": size, "format": None, "columns": {}} | details)

    def to_json(self) -> bytes:
        versions = {"gwas-adapt": __version__, "python": platform.python_version()}
        versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
        content = {"schema_version": SCHEMA_VERSION, "command": self.command, "versions": versions} | asdict(self)
        return json.dumps(_plain(content), indent=2, allow_nan=False).encode() + b"\n"


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def runs_behind(result_path: str) -> list[dict[str, Any]]:
    """The runs that made a result, oldest first, from the log beside it. Empty if that is missing or foreign."""
    try:
        with open(result_path + SUFFIX, "rb") as file:
            log = json.load(file)
        table = log["inputs"][0]
        last = {key: log[key] for key in _INHERITED} | {"counts_from_zero": table.get("counts_from_zero", False)}
        return [*table.get("earlier_runs", []), last]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []
