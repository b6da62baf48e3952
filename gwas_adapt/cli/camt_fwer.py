import click

from gwas_adapt.cli.command import command, was_typed
from gwas_adapt.cli.summary import Summary, method_summary
from gwas_adapt.limits import flat_title
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import CamtFwerOptions


@command(
    "camt-fwer",
    CamtFwerOptions,
    "Genome-wide significance, with thresholds set by annotations.",
    "height.tsv.gz --annot scores.parquet --ld-ref '1000G.EUR.{chr}' --threshold 5e-8 -o height.fwer.tsv.gz",
)
def camt_fwer(run: Run, options: CamtFwerOptions) -> Summary:
    """Give each variant its own p-value threshold, learnt from functional annotations, so that the chance of
    any false discovery stays at most alpha, or at what --threshold has. SUMSTATS may be - for standard input.

    Adds camt_fwer_pi0, camt_fwer_threshold, camt_fwer_p (adjusted) and camt_fwer_reject. With --threshold it also
    adds camt_fwer_weighted_p, to compare with P.
    """
    from gwas_adapt.single.camt_fwer import run_camt_fwer

    if was_typed("alpha") and options.threshold is not None:
        raise click.UsageError("--alpha and --threshold each set the error rate. Give one of them.")
    run_camt_fwer(run, options)
    level = f"the error rate of {flat_title(options.threshold)}" if options.threshold else f"level {options.alpha:g}"
    return method_summary(run, f"camt-fwer at {level}", options.threshold)
