from typing import Any

import click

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
def prepare_annot(**options: Any) -> None:
    """Convert an annotation table, or a set written with {chr}, to one Parquet file. As --annot it gives the
    same results as the text, sooner.
    """
    from gwas_adapt.commands.run import start_run
    from gwas_adapt.io.annotations.intervals import is_bed
    from gwas_adapt.io.annotations.keyed import AnnotationTables
    from gwas_adapt.io.annotations.prepared import write_prepared
    from gwas_adapt.io.output.write import output_format

    if output_format(options["output"]) != "parquet":
        raise click.BadParameter("the name must end in .parquet.", param_hint="-o")
    if is_bed(options["annot"]):
        raise click.BadParameter("BED intervals need no preparing. Give them to --annot.", param_hint="ANNOT")
    with start_run("prepare-annot", options) as run:
        tables = AnnotationTables(options["annot"], options["annot_bim"], run.read_options, run.warnings)
        run.protect(tables.files())
        with run.stage("write", f"Convert {tables.pattern}"), run.outputs.open(run.target) as file:
            rows = write_prepared(file, tables)
        run.summary = (
            f"Wrote {run.target}",
            [("variants", f"{rows:,}"), ("annotations", f"{len(tables.names):,}")],
        )
