"""Reading a method's result, for the commands that describe one."""

from gwas_adapt.core.study import Study
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.run.history import note_lost_history
from gwas_adapt.run.options import ReadingOptions
from gwas_adapt.run.run import Run
from gwas_adapt.steps.filters import apply_filters, check_exclusions, filters_for
from gwas_adapt.steps.study import read


def read_result(run: Run, options: ReadingOptions, file: SumstatsFile, columns: list[int]) -> Study:
    """With the filters of its own run, so that it is compared with the same conventional loci."""
    note_lost_history(file, run.findings)
    filters = filters_for(options, file, run.findings)
    study = read(run, file, [*columns, *(quality_columns(file) if filters.by_quality else [])])
    check_exclusions(study, filters)
    return apply_filters(study, filters)
