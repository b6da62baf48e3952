from typing import Any

import click

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import OUTPUT, REFERENCES, file_option, option


@shared.command(
    "prepare-ref",
    "Make a reference folder once, for any number of traits.",
    "--ld-ref 1000G_Phase3_plinkfiles.tgz --annot baselineLD.tgz --genes gencode.gtf.gz -o eur",
)
@shared.panel_option("It may be a .tgz or a .pgen.zst.", required=True)
@file_option("--keep", group=REFERENCES, help="Use only these samples: a line for each, with its IID, or FID and IID.")
@option("--population", group=REFERENCES, metavar="NAME", help="Use only the samples with this SuperPop or Population.")
@option(
    "--mix",
    group=REFERENCES,
    metavar="SHARES",
    help="For a meta-analysis of several ancestries: each population's share of it, as in EUR=0.7,AFR=0.3.",
)
@file_option("--mix-from", group=REFERENCES, metavar="SUMSTATS", help="Read those shares from a study's frequencies.")
@file_option(
    "--sample-info",
    group=REFERENCES,
    help="A table of `sample` and `super_pop` or `population`, if the panel's own files name no populations.",
)
@shared.annot_option
@shared.bim_option
@shared.genes_option
@option(
    "--build",
    group=REFERENCES,
    type=click.Choice(["GRCh37", "GRCh38"]),
    help="The genome build of all the inputs.  [default: as they declare it]",
)
@file_option("-o", "--output", group=OUTPUT, required=True, metavar="REF", help="The folder to make.")
@shared.run_options
def prepare_ref(**given: Any) -> None:
    """Store a panel's genotypes, the annotations and their LD scores, and genes in a folder that stands alone. Give it
    to any command as --ref. It can be moved, and shared read-only.
    """
    from gwas_adapt.commands.prepare_ref import run_prepare_ref
    from gwas_adapt.reference.prepare import PrepareRefOptions

    run_prepare_ref(PrepareRefOptions(**given))
