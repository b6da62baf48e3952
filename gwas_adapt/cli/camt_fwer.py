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
def camt_fwer(**given: Any) -> None:
    """Give each variant its own p-value threshold, learnt from functional annotations, so that the chance of
    any false discovery stays at most alpha. SUMSTATS may be - for standard input.

    Adds camt_fwer_pi0, camt_fwer_threshold, camt_fwer_p (adjusted) and camt_fwer_reject.
    """
    from gwas_adapt.commands.camt_fwer import CamtFwerOptions, run_camt_fwer

    run_camt_fwer(CamtFwerOptions(**given))
