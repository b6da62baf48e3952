from typing import Any

import click
from click.core import ParameterSource

from gwas_adapt.cli.options import Number, alpha_option, camt_options, command, method_options, option, panel_option


@command(
    "camt-fwer",
    "Genome-wide significance, with thresholds set by annotations.",
    "height.tsv.gz --annot scores.parquet --ld-ref '1000G.EUR.{chr}' --threshold 5e-8 -o height.fwer.tsv.gz",
)
@camt_options
@panel_option("Calibrates the thresholds to its LD.")
@option(
    "--threshold",
    type=Number(0, 0.5, min_open=True, max_open=True),
    metavar="P",
    help="Instead of --alpha, spend the error rate of this flat threshold, such as 5e-8.",
)
@option(
    "--k",
    type=Number(0, 1, min_open=True, max_open=True),
    metavar="K",
    help="Fix the paper's k, in the signal's density k p^(k - 1). The fit is then in-sample.  [default: fitted]",
)
@option(
    "--gamma",
    type=Number(0, 1, min_open=True, max_open=True),
    metavar="G",
    help="Fix where the paper censors p. The fit is then in-sample.  [default: Storey's choice]",
)
@alpha_option("family-wise error rate")
@method_options
def camt_fwer(**given: Any) -> None:
    """Give each variant its own p-value threshold, learnt from functional annotations, so that the chance of
    any false discovery stays at most alpha, or at what --threshold has. SUMSTATS may be - for standard input.

    Adds camt_fwer_pi0, camt_fwer_threshold, camt_fwer_p (adjusted) and camt_fwer_reject. With --threshold it also
    adds camt_fwer_weighted_p, to compare with P.
    """
    has_alpha = click.get_current_context().get_parameter_source("alpha") is not ParameterSource.DEFAULT
    if has_alpha and given["threshold"] is not None:
        raise click.UsageError("--alpha and --threshold each set the error rate. Give one of them.")

    from gwas_adapt.single.camt_fwer import CamtFwerOptions, run_camt_fwer

    run_camt_fwer(CamtFwerOptions(**given))
