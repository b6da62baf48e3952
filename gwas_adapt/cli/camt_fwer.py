from typing import Any

from gwas_adapt.cli.options import alpha_option, camt_options, command, method_options


@command(
    "camt-fwer",
    "Genome-wide significance, with thresholds set by annotations.",
    "height.tsv.gz --annot 'baselineLD.{chr}.annot.gz' -o height.fwer.tsv.gz",
)
@camt_options
@alpha_option("family-wise error rate")
@method_options
def camt_fwer(**options: Any) -> None:
    """Give each variant its own p-value threshold, learnt from functional annotations, so that the chance of
    any false discovery stays at most alpha. SUMSTATS may be - for standard input.

    Adds camt_fwer_pi0, camt_fwer_threshold, camt_fwer_p (adjusted) and camt_fwer_reject.
    """
    import numpy as np

    from gwas_adapt.commands.camt_input import read_camt_input
    from gwas_adapt.commands.run import start_run
    from gwas_adapt.commands.steps import write_output
    from gwas_adapt.io.output.results import NewColumn
    from gwas_adapt.methods.camt_fwer import camt_fwer as method

    with start_run("camt-fwer", options) as run:
        given = read_camt_input(run)
        with run.stage("fit", "Fit"):
            result = method(**given.arguments)
        new = [
            NewColumn("camt_fwer_pi0", result.pi0, "float", "Prior probability of no association"),
            NewColumn("camt_fwer_threshold", np.log(result.threshold), "log", "The variant's p-value threshold"),
            NewColumn("camt_fwer_p", result.log_adjusted_p, "log", "P-value adjusted for the FWER"),
        ]
        write_output(run, given.sumstats, given.rows, result, given.added_positions + new)
