from typing import Any

import click
from click.core import ParameterSource

from gwas_adapt.cli.options import DISTANCE, alpha_option, camt_options, command, method_options, option, panel_option


@command(
    "camt-fdr",
    "False discovery rate control, with annotations as covariates.",
    "height.tsv.gz --annot scores.parquet --ld-ref '1000G.EUR.{chr}' --unit locus -o height.fdr.tsv.gz",
)
@camt_options
@option(
    "--unit",
    type=click.Choice(["variant", "locus", "new-locus"]),
    default="variant",
    help="What the FDR is a share of. new-locus counts only the loci that 5e-8 misses.",
)
@panel_option("By locus, variants that LD makes redundant cost less.")
@option(
    "--kb", type=DISTANCE, metavar="KB", help="A locus holds the variants under this far from its lead.  [default: 500]"
)
@option(
    "--f1-covariate",
    multiple=True,
    metavar="NAME",
    help="A covariate of the signal's strength, k; 'none' for a constant. Repeatable.  [default: those of pi0]",
)
@option(
    "--control",
    type=click.Choice(["hybrid", "knockoff+"]),
    default="hybrid",
    help="How false discoveries are counted. knockoff+ finds nothing unless it finds 1/alpha or more.",
)
@option(
    "--given-pi0",
    metavar="NAME",
    help="A column of SUMSTATS or --annot with each variant's pi0, such as an independent study's camt_fdr_pi0. "
    "Nothing is then fitted, and the control is knockoff+.",
)
@option("--given-k", metavar="NAME", help="With --given-pi0, the column of k, such as that study's camt_fdr_k.")
@alpha_option("false discovery rate")
@method_options
def camt_fdr(**given: Any) -> None:
    """Rank variants by p-value and functional annotations together, so that the expected share of false
    discoveries stays at most alpha. SUMSTATS may be - for standard input.

    Adds camt_fdr_pi0, camt_fdr_k, camt_fdr_lfdr, camt_fdr_q and camt_fdr_reject. By locus it also
    adds camt_fdr_locus and camt_fdr_lead.
    """
    has_control = click.get_current_context().get_parameter_source("control") is not ParameterSource.DEFAULT
    if given["given_pi0"] is not None and not has_control:
        given["control"] = "knockoff+"

    from gwas_adapt.single.camt_fdr import CamtFdrOptions, run_camt_fdr

    run_camt_fdr(CamtFdrOptions(**given))
