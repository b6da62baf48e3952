from typing import Any

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import LEVEL, OUTPUT, Number, file_option, option


@shared.command(
    "clump-summary",
    "Count PLINK's clumps for each method, against 5e-8, Holm or BH.",
    "height.fdr.tsv.gz bmi.fdr.tsv.gz --ld-ref '1000G.EUR.{chr}' --loci loci.tsv -o summary.tsv",
)
@shared.file_argument("results", nargs=-1, metavar="RESULT...")
@shared.panel_option("Without it, distance alone decides.")
@option(
    "--r2",
    type=Number(0, 1),
    default=0.01,
    metavar="R2",
    help="A variant joins a lead if their r2 is over this.",
)
@option(
    "--kb",
    type=Number(0, min_open=True),
    metavar="KB",
    help="And if it is under this far away.  [default: 5000, or 500 without a panel]",
)
@option(
    "--p-threshold",
    type=Number(0, 1, min_open=True),
    metavar="P",
    help="Clump the variants with p at most this, instead of the methods' discoveries.",
)
@option(
    "--baseline-p",
    type=Number(0, 1, min_open=True),
    metavar="P",
    help="Add the row 'conventional' for this threshold, such as 5e-8, and compare every method with it.",
)
@shared.genes_option
@option(
    "--alpha",
    type=LEVEL,
    metavar="LEVEL",
    help="The baselines' level.  [default: from the result's log, or 0.05]",
)
@file_option(
    "-o",
    "--output",
    group=OUTPUT,
    metavar="OUT",
    help="A row for each file and method.  [default: standard output]",
)
@file_option("--loci", group=OUTPUT, help="A row for each locus.")
@shared.log_option
@shared.reading_options
@shared.run_options
@shared.seed_option
def clump_summary(**given: Any) -> None:
    """Group the discoveries in each RESULT into clumps, as PLINK 1.9's --clump does: those of every *_reject
    column, and of Holm and BH beside them. The loci of camt-fdr --unit locus stay as they are, and a run of boost is
    never split. A RESULT may be - for standard input.
    """
    from gwas_adapt.single.clump_summary import run_clump_summary
    from gwas_adapt.single.clumps import ClumpSummaryOptions

    run_clump_summary(ClumpSummaryOptions(**given))
