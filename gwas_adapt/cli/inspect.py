import json

from gwas_adapt.cli.command import plain_command
from gwas_adapt.errors import DataError
from gwas_adapt.run.console import printable
from gwas_adapt.study.options import InspectOptions


@plain_command(
    "inspect", InspectOptions, "Show how files would be read, in about a second each.", "height.tsv.gz --ref eur"
)
def inspect(options: InspectOptions) -> None:
    """Read the start of each of SUMSTATS. Print its layout, the column for each role, the columns left unused, its
    build if that can be told, and which checks a run could make. Exit with 1 if a run would refuse any of them.
    """
    from gwas_adapt.io.reference.folder import Reference
    from gwas_adapt.study.inspection import as_lines, inspect_file

    stored = Reference(options.ref) if options.ref else None
    found = [inspect_file(path, options.reading, stored) for path in options.sumstats]
    if options.json:
        print(json.dumps(found, indent=2))
    else:
        print("\n\n".join("\n".join(map(printable, as_lines(file))) for file in found))
    if refused := [file for file in found if file["error"]]:
        count = f"Of {len(found):,} files, {len(refused):,} would be refused. The first: " if len(found) > 1 else ""
        raise DataError(f"{count}{refused[0]['error']}")
