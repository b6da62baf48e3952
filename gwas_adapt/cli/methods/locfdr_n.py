from typing import Any

import click

from gwas_adapt.cli.options import alpha_option, command, file_option, method_options, option, panel_option
from gwas_adapt.limits import MAX_NEIGHBOURS


def _three_numbers(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        pi, b, tau2 = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter("give three numbers, as in 0.3,0,4.") from None
    return pi, b, tau2


@command(
    "locfdr-n",
    "Local false discovery rates that use each variant's neighbours.",
    "height.tsv.gz --ld-ref '1000G.EUR.{chr}' -o height.locfdr.tsv.gz",
)
@panel_option("The neighbours' LD.")
@file_option("--ld-matrix", help="A square matrix of signed correlations (text or .npy), in the order of the rows.")
@option(
    "--model",
    type=click.Choice(["marginal", "paper"]),
    help="marginal tests every variant of ordinary summary statistics. paper thins them, and those left out are NA."
    "  [default: paper with --ld-matrix or an option of its own; else marginal]",
)
@option(
    "-N",
    "--neighbours",
    type=click.IntRange(0, MAX_NEIGHBOURS),
    default=2,
    metavar="N",
    help="Neighbours on each side.",
)
@option("--proxies", is_flag=True, help="Paper's model: name the tested variant that stands for each thinned one.")
@option("--conditional", is_flag=True, help="Paper's model: test joint effects. Needs LD from the study's own samples.")
@option("--allow-small-panel", is_flag=True, help="Run --conditional with a small panel, and no guarantee.")
@option(
    "--estimator",
    type=click.Choice(["em", "jin-cai"]),
    default="em",
    help="Paper's model: how the share of signals is estimated.",
)
@option(
    "--params",
    callback=_three_numbers,
    metavar="PI,B,TAU2",
    help="Paper's model: known parameters, instead of estimates.",
)
@alpha_option("false discovery rate")
@method_options
def locfdr_n(**given: Any) -> None:
    """Judge each z-score together with its neighbours'. SUMSTATS may be - for standard input.

    Ordinary summary statistics are marginal: a discovery then means "associated, itself or through LD", not
    "causal". With --conditional, or with joint z-scores and their correlation as --ld-matrix, it means an
    effect beyond the other tested variants. The log says which you got.

    Adds locfdr_n, locfdr_n_q and locfdr_n_reject. With --proxies it also adds locfdr_n_proxy.
    """
    from gwas_adapt.single.locfdr import LocfdrNOptions, run_locfdr_n

    run_locfdr_n(LocfdrNOptions(**given))
