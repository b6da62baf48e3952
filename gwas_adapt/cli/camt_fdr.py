from typing import Any

import click

from gwas_adapt.cli.options import alpha_option, camt_options, command, method_options, option


@command(
    "camt-fdr",
    "False discovery rate control, with annotations as covariates.",
    "height.tsv.gz --annot 'baselineLD.{chr}.annot.gz' -o height.fdr.tsv.gz",
)
@camt_options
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
@alpha_option("false discovery rate")
@method_options
def camt_fdr(**options: Any) -> None:
    """Rank variants by p-value and functional annotations together, so that the expected share of false
    discoveries stays at most alpha. SUMSTATS may be - for standard input.

    Adds camt_fdr_pi0, camt_fdr_k, camt_fdr_lfdr, camt_fdr_q and camt_fdr_reject.
    """
    from gwas_adapt.commands.camt_input import read_camt_input
    from gwas_adapt.commands.run import start_run
    from gwas_adapt.commands.steps import write_output
    from gwas_adapt.io.output.results import NewColumn
    from gwas_adapt.methods.camt_fdr import camt_fdr as method

    with start_run("camt-fdr", options) as run:
        given = read_camt_input(run)
        with run.stage("fit", "Fit"):
            result = method(
                **given.arguments,
                pi0_covariates=given.pi0_covariates,
                f1_covariates=given.f1_covariates,
                control=options["control"],
                seed=options["seed"],
            )
        new = [
            NewColumn("camt_fdr_pi0", result.pi0, "float", "Prior probability of no association"),
            NewColumn("camt_fdr_k", result.k, "float", "Strength of the signal: its density is (1 - k) p^-k"),
            NewColumn("camt_fdr_lfdr", result.log_lfdr, "log", "Local FDR under the fitted model"),
            NewColumn("camt_fdr_q", result.log_q, "log", "Q-value"),
        ]
        write_output(run, given.sumstats, given.rows, result, given.added_positions + new)
