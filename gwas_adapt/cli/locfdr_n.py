from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, method_summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import LocfdrNOptions


@command(
    "locfdr-n",
    LocfdrNOptions,
    "Local false discovery rates that use each variant's neighbours.",
    "height.tsv.gz --ld-ref '1000G.EUR.{chr}' -o height.locfdr.tsv.gz",
)
def locfdr_n(run: Run, options: LocfdrNOptions) -> Summary:
    """Judge each z-score together with its neighbours'. SUMSTATS may be - for standard input.

    Ordinary summary statistics are marginal: a discovery then means "associated, itself or through LD", not
    "causal". With --conditional, or with joint z-scores and their correlation as --ld-matrix, it means an
    effect beyond the other tested variants. The log says which you got.

    Adds locfdr_n, locfdr_n_q and locfdr_n_reject. With --proxies it also adds locfdr_n_proxy.
    """
    from gwas_adapt.single.locfdr import run_locfdr_n

    run_locfdr_n(run, options)
    return method_summary(run, f"locfdr-n at level {options.alpha:g}")
