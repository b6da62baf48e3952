from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.reference.options import PrepareAnnotOptions
from gwas_adapt.run.run import Run


@command(
    "prepare-annot",
    PrepareAnnotOptions,
    "Parse annotations once, for many traits.",
    "'baselineLD.{chr}.annot.gz' -o baselineLD.parquet",
)
def prepare_annot(run: Run, options: PrepareAnnotOptions) -> Summary:
    """Convert an annotation table, or a set written with {chr}, to one Parquet file. As --annot it gives the
    same results as the text, sooner.
    """
    from gwas_adapt.reference.prepare_annot import run_prepare_annot

    return Summary(f"Wrote {options.output}", run_prepare_annot(run, options))
