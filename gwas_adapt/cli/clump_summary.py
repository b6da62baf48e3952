from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ClumpSummaryOptions


@command(
    "clump-summary",
    ClumpSummaryOptions,
    "Count PLINK's clumps for each method, against 5e-8, Holm or BH.",
    "height.fdr.tsv.gz bmi.fdr.tsv.gz --ld-ref '1000G.EUR.{chr}' --loci loci.tsv -o summary.tsv",
)
def clump_summary(run: Run, options: ClumpSummaryOptions) -> Summary:
    """Group the discoveries in each RESULT into clumps, as PLINK 1.9's --clump does: those of every *_reject
    column, and of Holm and BH beside them. The loci of camt-fdr --unit locus stay as they are, and a run of boost is
    never split. A RESULT may be - for standard input.
    """
    from gwas_adapt.single.clump_summary import run_clump_summary

    return Summary("Clumps (variants)", run_clump_summary(run, options))
