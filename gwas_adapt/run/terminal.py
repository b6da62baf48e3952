"""A run from the command line, which ends with its summary and its warnings."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from gwas_adapt.errors import StatusError
from gwas_adapt.findings import Code, Severity
from gwas_adapt.report.wording import status_sentence
from gwas_adapt.run.options import RunOptions, StudyOptions
from gwas_adapt.run.parallel import available_cpus
from gwas_adapt.run.run import Run, silent_run


@contextmanager
def start_run(command: str, options: RunOptions) -> Iterator[Run]:
    pa.set_cpu_count(1)
    pa.set_io_thread_count(options.threads or available_cpus())
    with silent_run(command, options) as run:
        yield run
    guarantee = run.log.guarantee
    status = [status_sentence(guarantee)] if guarantee and isinstance(options, StudyOptions) else []
    # The status names what is unchecked.
    notes = [
        note.message for note in run.findings if note.severity is Severity.NOTE and note.code is not Code.UNCHECKED
    ]
    if run.headlines is None:
        statement = [guarantee["statement"]] if guarantee else []
        run.console.summary(*run.summary, [*status, *statement, *run.remarks, *notes])
    else:
        run.console.notes([*notes, *run.remarks])
        run.console.summary(*run.summary, [*status, *run.headlines])
    for warning in [] if options.quiet and run.log_target else run.findings.warnings:
        run.console.warn(warning)
    for line in [] if options.quiet else run.last_words:
        run.console.line(line)
    if guarantee and isinstance(options, StudyOptions) and options.strict and guarantee["status"] != "holds":
        raise StatusError(
            f"The guarantee is {guarantee['status']} ({', '.join(guarantee['because'])}), and --strict was given. "
            "Everything was written."
        )
