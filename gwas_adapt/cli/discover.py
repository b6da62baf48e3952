from typing import Any

import click

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import DISTANCE, LEVEL, OUTPUT, REFERENCES, Number, file_option, option


@shared.command(
    "discover",
    "The whole analysis: from a GWAS to a table of loci and a report.",
    "height.tsv.gz --ref eur -o height",
)
@shared.file_argument("sumstats")
@shared.panel_option("With --annot, their LD scores are computed for this run.")
@shared.covariate_options
@shared.genes_option
@option(
    "--threshold",
    type=Number(0, 0.5, min_open=True, max_open=True),
    default=5e-8,
    metavar="P",
    help="The conventional threshold. Tier fwer has its error rate.",
)
@option("--fdr", type=LEVEL, default=0.05, metavar="LEVEL", help="The false discovery rate among the new loci.")
@option(
    "--kb", type=DISTANCE, default=500.0, metavar="KB", help="A locus holds the variants under this far from its lead."
)
@option(
    "--also",
    multiple=True,
    type=click.Choice(["locfdr-n", "boost"]),
    help="Add this method's columns. It makes no tier. Repeatable.",
)
@option("--finemap", is_flag=True, help="Also find each locus's signals and credible sets, as finemap does.")
@option("--no-own-covariates", is_flag=True, help="Do not use the file's frequency, N and INFO as covariates.")
@file_option(
    "--known",
    group=REFERENCES,
    multiple=True,
    help="Reported associations: the GWAS Catalog's table, a table of positions or rsIDs, or a BED. Repeatable.",
)
@file_option(
    "--replication",
    group=REFERENCES,
    help="Another study of this trait, which may contain this one. It has no say in which loci are found.",
)
@file_option("-o", "--output", group=OUTPUT, required=True, metavar="DIR", help="The folder of results.")
@option(
    "--variants",
    group=OUTPUT,
    type=click.Choice(["tsv.gz", "parquet", "vcf.gz", "none"]),
    default="tsv.gz",
    help="The format of the table of variants.",
)
@option("--name", group=OUTPUT, metavar="NAME", help="The trait's name in the report.  [default: from SUMSTATS]")
@shared.figure_options
@shared.study_options
def discover(**given: Any) -> None:
    """Check SUMSTATS, learn a weight for each variant, and list the loci in three tiers: conventional (p under the
    threshold), fwer (new, at the same error rate) and fdr (new, at a false discovery rate among the new loci).
    It works with SUMSTATS alone, and finds more with --ref or --related.

    DIR gets loci.tsv, variants.tsv.gz, report.html, log.json and gwas_adapt_mqc.json.
    """
    from gwas_adapt.commands.discover import run_discover
    from gwas_adapt.discover.options import DiscoverOptions

    run_discover(DiscoverOptions(**given))
