from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, method_summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import BoostOptions


@command(
    "boost",
    BoostOptions,
    "Add runs of adjacent small p-values to a base method.",
    "height.fdr.tsv.gz --ld-ref '1000G.EUR.{chr}' --base camt_fdr_reject -o height.boost.tsv.gz",
)
def boost(run: Run, options: BoostOptions) -> Summary:
    """Reject runs of neighbouring variants that are each nominally significant. Variants in LD need --ld-ref.
    The runs control the FWER only when there is no signal at all. SUMSTATS may be - for standard input.

    Adds boost_run, boost_run_length, boost_run_p and boost_reject.
    """
    from gwas_adapt.single.boost import run_boost

    run_boost(run, options)
    return method_summary(run, f"boost at level {options.alpha:g}")
