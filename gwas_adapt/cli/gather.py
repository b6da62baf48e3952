from typing import Any

import click

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import DISTANCE, OUTPUT, REFERENCES, file_option, option


@shared.command("gather", "Join many traits' results, and find the loci that they share.", "results --ref eur -o all")
@click.argument("results", type=click.Path(readable=False), nargs=-1, required=True)
@file_option("--ref", group=REFERENCES, metavar="REF", help="A folder from prepare-ref. Leads are then grouped by LD.")
@option(
    "--kb",
    type=DISTANCE,
    default=500,
    metavar="KB",
    help="Without LD, leads under this far from a stronger one share its place.",
)
@file_option("-o", "--output", group=OUTPUT, required=True, metavar="DIR", help="The folder of tables.")
@shared.run_options
def gather(**given: Any) -> None:
    """RESULTS are folders that discover wrote, or a folder of them. One that is missing or incomplete is listed as
    failed, and is no error.

    DIR gets traits.tsv, loci.tsv, shared.tsv, report.html and log.json.
    """
    from gwas_adapt.commands.gather import run_gather
    from gwas_adapt.gather.analysis import GatherOptions

    run_gather(GatherOptions(**given))
