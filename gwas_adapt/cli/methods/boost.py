from typing import Any

import click

from gwas_adapt.cli.options import LEVEL, alpha_option, command, method_options, option, panel_option


@command(
    "boost",
    "Add runs of adjacent small p-values to a base method.",
    "height.fdr.tsv.gz --ld-ref '1000G.EUR.{chr}' --base camt_fdr_reject -o height.boost.tsv.gz",
)
@panel_option("Judges each run under its own LD.")
@option(
    "--k",
    type=click.IntRange(min=1),
    metavar="K",
    help="The least length of a rejected run.  [default: from --boost-alpha]",
)
@option(
    "--site-alpha",
    type=LEVEL,
    default=0.05,
    metavar="LEVEL",
    help="A variant is in a run if p is under this.",
)
@option("--boost-alpha", type=LEVEL, default=1e-4, metavar="LEVEL", help="The chance of any run, with no signal.")
@option(
    "--base",
    default="bh",
    metavar="bh|none|COLUMN",
    help="What the runs are added to: BH at alpha less boost-alpha, nothing, or a *_reject column.",
)
@alpha_option("false discovery rate")
@method_options
def boost(**given: Any) -> None:
    """Reject runs of neighbouring variants that are each nominally significant. Variants in LD need --ld-ref.
    The runs control the FWER only when there is no signal at all. SUMSTATS may be - for standard input.

    Adds boost_run, boost_run_length, boost_run_p and boost_reject.
    """
    from gwas_adapt.single.boost import BoostOptions, run_boost

    run_boost(BoostOptions(**given))
