"""prepare-annot: annotations parsed once, for many traits."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.bed import is_bed
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.reference.prepare_annot import write_prepared
from gwas_adapt.run.options import RunOptions
from gwas_adapt.run.terminal import start_run


@dataclass(frozen=True, kw_only=True)
class PrepareAnnotOptions(RunOptions):
    output: str
    annot: str
    annot_bim: str | None


def run_prepare_annot(options: PrepareAnnotOptions) -> None:
    if output_format(options.output) != "parquet":
        raise OptionError("Prepared annotations are Parquet. Give -o a name that ends in .parquet.")
    if is_bed(options.annot):
        raise OptionError("BED intervals need no preparing. Give them to --annot.")
    with start_run("prepare-annot", options) as run:
        run.outputs.claim(run.target)
        tables = AnnotationTables(options.annot, options.annot_bim, ReadOptions(), run.findings)
        note_gaps(tables.pattern, tables.paths, run.findings)
        with run.stage("write", f"Convert {tables.pattern}"), run.outputs.open(run.target) as file:
            rows = write_prepared(file, tables)
        run.summary = (
            f"Wrote {run.target}",
            [("variants", f"{rows:,}"), ("annotations", f"{len(tables.names):,}")],
        )
