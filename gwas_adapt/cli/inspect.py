from typing import Any

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import OUTPUT, option


@shared.command("inspect", "Show how files would be read, in about a second each.", "height.tsv.gz --ref eur")
@shared.file_argument("sumstats", nargs=-1)
@shared.ref_option
@option("--json", group=OUTPUT, is_flag=True, help="Print a list, with an entry for each file.")
@shared.column_options
def inspect(**given: Any) -> None:
    """Read the start of each of SUMSTATS. Print its layout, the column for each role, the columns left unused, its
    build if that can be told, and which checks a run could make. Exit with 1 if a run would refuse any of them.
    """
    from gwas_adapt.commands.inspect import InspectOptions, run_inspect

    run_inspect(InspectOptions(**given))
