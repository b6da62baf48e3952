"""The frame around every command: threads, staged outputs, timings, the run log and the summary."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace

import pyarrow as pa

from gwas_adapt.commands.console import Console
from gwas_adapt.commands.options import LogOptions, RunOptions
from gwas_adapt.io import runlog
from gwas_adapt.io.output.atomic import STDOUT, Outputs, check_targets, is_stream
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.parallel import available_cpus, thread_budget


class Run:
    def __init__(self, command: str, options: RunOptions, threads: int, outputs: Outputs) -> None:
        self.threads, self.outputs = threads, outputs
        self.log = runlog.RunLog(command, asdict(replace(options, threads=threads)))
        self.warnings = self.log.warnings
        self.target = options.output or STDOUT
        self.log_target: str | None = None
        if isinstance(options, LogOptions):
            self.log_target = options.log or (None if is_stream(self.target) else self.target + runlog.SUFFIX)
            beside = self.target + runlog.SUFFIX
            if (
                self.log_target
                and os.path.isfile(beside)
                and os.path.realpath(beside) != os.path.realpath(self.log_target)
            ):
                self.warnings.append(f"{beside} is of an earlier run, and later commands would read it. Remove it.")
        shares_terminal = self.target == STDOUT and not os.path.isfile("/dev/stdout")
        self.console = Console(options.quiet, shares_terminal)
        self.summary: tuple[str, list[tuple[str, str]]] = (command, [])
        self.notes: list[str] = []  # for the summary: worth knowing, but no warning

    def protect(self, inputs: Sequence[str], more_targets: Sequence[str | None] = ()) -> None:
        """Check that every output can be written, and that none is one of `inputs`."""
        targets = [target for target in (self.target, self.log_target, *more_targets) if target]
        check_targets(targets, ["/dev/stdin" if path == STDIN else path for path in inputs])

    @contextmanager
    def stage(self, key: str, title: str) -> Iterator[None]:
        started = time.perf_counter()
        with self.console.stage(title):
            yield
        self.log.timings[key] = round(self.log.timings.get(key, 0.0) + time.perf_counter() - started, 3)
        pa.default_memory_pool().release_unused()


@contextmanager
def start_run(command: str, options: RunOptions) -> Iterator[Run]:
    started = time.perf_counter()
    threads = options.threads or available_cpus()
    pa.set_cpu_count(1)
    pa.set_io_thread_count(threads)
    with Outputs() as outputs, thread_budget(threads):
        run = Run(command, options, threads, outputs)
        yield run
        run.warnings[:] = dict.fromkeys(run.warnings)
        run.log.timings["total"] = round(time.perf_counter() - started, 3)
        if run.log_target:
            with outputs.open(run.log_target) as file:
                file.write(run.log.to_json())
    run.console.summary(*run.summary, [*filter(None, [run.log.guarantee.get("statement")]), *run.notes])
    for warning in [] if options.quiet and run.log_target else run.warnings:
        run.console.warn(warning)
