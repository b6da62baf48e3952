from typing import Any

import click

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import LEVEL, OUTPUT, Number, file_option, option
from gwas_adapt.limits import MAX_SIGNALS


@shared.command(
    "finemap", "Find each locus's signals, and which variants could cause them.", "height.tsv.gz --ref eur -o sets"
)
@shared.file_argument("sumstats")
@shared.panel_option("It gives the LD, where there is no --ref.")
@shared.genes_option
@option(
    "--region",
    multiple=True,
    metavar="REGION",
    help="Map this region, such as 18:20000000-21000000, or those of a file, in place of the loci. Repeatable.",
)
@option(
    "--threshold",
    type=Number(0, 0.5, min_open=True, max_open=True),
    default=5e-8,
    metavar="P",
    help="Map the loci that have a p-value under this.",
)
@option("--signals", type=click.IntRange(1, MAX_SIGNALS), default=10, metavar="N", help="The most signals in a region.")
@option("--coverage", type=LEVEL, default=0.95, metavar="LEVEL", help="The chance that a set holds its causal variant.")
@option("--flat-prior", is_flag=True, help="Do not learn a prior from the reference's annotations.")
@option("--own-ld", is_flag=True, help="The panel is all of the study's own samples, so allow for no error in its LD.")
@file_option("-o", "--output", group=OUTPUT, required=True, metavar="DIR", help="The folder of results.")
@option("--name", group=OUTPUT, metavar="NAME", help="The trait's name in the report.  [default: from SUMSTATS]")
@shared.figure_options
@shared.study_options
def finemap(**given: Any) -> None:
    """Split each locus of SUMSTATS into its signals, and give each a credible set. A public panel of a few hundred
    people will do, because the model allows for its error.

    DIR gets signals.tsv, credible_sets.tsv, regions.tsv, lbf.parquet, report.html and log.json.
    """
    from gwas_adapt.commands.finemap import run_finemap
    from gwas_adapt.finemap.options import FinemapOptions

    run_finemap(FinemapOptions(**given))
