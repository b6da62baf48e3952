"""inspect: how files would be read, as text or as JSON."""

import json
from dataclasses import dataclass

from gwas_adapt.errors import DataError
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.run.console import printable
from gwas_adapt.run.options import ReadingOptions
from gwas_adapt.study.inspection import Inspection, inspect_file


@dataclass(frozen=True, kw_only=True)
class InspectOptions(ReadingOptions):
    sumstats: tuple[str, ...]
    json: bool


def run_inspect(options: InspectOptions) -> None:
    stored = Reference(options.ref) if options.ref else None
    found = [inspect_file(path, options.reading, stored) for path in options.sumstats]
    if options.json:
        print(json.dumps(found, indent=2))
    else:
        print("\n\n".join("\n".join(map(printable, _lines(own))) for own in found))
    if refused := [own for own in found if own["error"]]:
        count = f"Of {len(found):,} files, {len(refused):,} would be refused. The first: " if len(found) > 1 else ""
        raise DataError(f"{count}{refused[0]['error']}")


def _lines(found: Inspection) -> list[str]:
    rows = [("layout", found["layout"]), ("build", found["build"] or "not known")] if found["layout"] else []
    rows += found["columns"].items()
    rows += [("unused", ", ".join(found["unused"]))] if found["unused"] else []
    possible = [name for name, check in found["checks"].items() if check["possible"]]
    rows += [("can check", ", ".join(possible))] if possible else []
    rows += [
        ("cannot check", f"{name}: it needs {own['lacks']}") for name, own in found["checks"].items() if own["lacks"]
    ]
    rows += [("warning", warning) for warning in found["warnings"]]
    rows += [("refused", found["error"])] if found["error"] else []
    return [found["path"], *(f"  {name:<15}{value}" for name, value in rows)]
