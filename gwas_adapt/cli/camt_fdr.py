from dataclasses import replace

from gwas_adapt.cli.command import command, was_typed
from gwas_adapt.cli.summary import Summary, method_summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import CamtFdrOptions


@command(
    "camt-fdr",
    CamtFdrOptions,
    "False discovery rate control, with annotations as covariates.",
    "height.tsv.gz --annot scores.parquet --ld-ref '1000G.EUR.{chr}' --unit locus -o height.fdr.tsv.gz",
)
def camt_fdr(run: Run, options: CamtFdrOptions) -> Summary:
    """Rank variants by p-value and functional annotations together, so that the expected share of false
    discoveries stays at most alpha. SUMSTATS may be - for standard input.

    Adds camt_fdr_pi0, camt_fdr_k, camt_fdr_lfdr, camt_fdr_q and camt_fdr_reject. By locus it also
    adds camt_fdr_locus and camt_fdr_lead.
    """
    from gwas_adapt.single.camt_fdr import run_camt_fdr

    if options.given_pi0 is not None and not was_typed("control"):
        options = replace(options, control="knockoff+")
        run.log.options["control"] = options.control
    run_camt_fdr(run, options)
    among = {"variant": "", "locus": " among loci", "new-locus": " among new loci"}[options.unit]
    return method_summary(run, f"camt-fdr at level {options.alpha:g}{among}")
