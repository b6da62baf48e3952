from typing import Any

from gwas_adapt.cli import options as shared


@shared.command(
    "prepare-annot",
    "Parse annotations once, for many traits.",
    "'baselineLD.{chr}.annot.gz' -o baselineLD.parquet",
)
@shared.file_argument("annot")
@shared.bim_option
@shared.file_option("-o", "--output", group=shared.OUTPUT, required=True, metavar="OUT", help="A .parquet file.")
@shared.run_options
def prepare_annot(**given: Any) -> None:
    """Convert an annotation table, or a set written with {chr}, to one Parquet file. As --annot it gives the
    same results as the text, sooner.
    """
    from gwas_adapt.commands.prepare_annot import PrepareAnnotOptions, run_prepare_annot

    run_prepare_annot(PrepareAnnotOptions(**given))
