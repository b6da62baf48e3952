"""Reading a method's result, for the commands that describe one."""

from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.run.options import ReadingOptions
from gwas_adapt.run.run import Run
from gwas_adapt.study.filters import apply_filters, check_exclusions, filters_for
from gwas_adapt.study.history import note_lost_history
from gwas_adapt.study.make import read
from gwas_adapt.study.place import place
from gwas_adapt.study.references import References
from gwas_adapt.study.study import Study


def read_result(
    run: Run, options: ReadingOptions, file: SumstatsFile, columns: list[int], references: References
) -> Study:
    """With the filters of its own run, so that it is compared with the same conventional loci."""
    note_lost_history(file, run.findings)
    filters = filters_for(options, file, run.findings)
    study = read(run, file, [*columns, *(quality_columns(file) if filters.by_quality else [])])
    if filters.lists and (not study.variants.placed.all() or any(own.id.any() or own.build for own in filters.lists)):
        study = place(run, study, references, "The others cannot be excluded, if they have no position.")
    filters = filters.placed_in(study, run.findings)
    check_exclusions(study, filters, run.findings)
    return apply_filters(study, filters)
