"""The frame around every command: threads, staged outputs, timings, the run log and the summary."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace

import pyarrow as pa

from gwas_adapt.findings import Code
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.run.console import Console
from gwas_adapt.run.guard import guarding
from gwas_adapt.run.log import SUFFIX, RunLog
from gwas_adapt.run.options import LogOptions, RunOptions
from gwas_adapt.run.outputs import STDOUT, Outputs, is_stream
from gwas_adapt.run.parallel import available_cpus, thread_budget


class Run:
    def __init__(self, command: str, options: RunOptions, threads: int, outputs: Outputs) -> None:
        self.threads = threads
        self.outputs = outputs
        self.log = RunLog(command, asdict(replace(options, threads=threads)))
        self.findings = self.log.findings
        self.target = options.output or STDOUT
        self.log_target: str | None = None
        if isinstance(options, LogOptions):
            self.log_target = options.log or (None if is_stream(self.target) else self.target + SUFFIX)
            outputs.claim(self.target, self.log_target)
            self._note_stale_log()
        shares_terminal = self.target == STDOUT and not os.path.isfile("/dev/stdout")
        self.console = Console(options.quiet, shares_terminal)
        self.summary: tuple[str, list[tuple[str, str]]] = (command, [])
        self.remarks: list[str] = []  # for the summary: they explain the result, and are no findings
        # If given, these alone follow the summary and the status, and all other remarks go before them.
        self.headlines: list[str] | None = None
        self.last_words: list[str] = []
        self.references: list[Reference] = []

    def _note_stale_log(self) -> None:
        beside = self.target + SUFFIX
        if self.log_target and os.path.isfile(beside) and os.path.realpath(beside) != os.path.realpath(self.log_target):
            message = f"{beside} is of an earlier run, and later commands would read it. Remove it."
            self.findings.add(Code.STALE_LOG, message)

    def open_reference(self, folder: str) -> Reference:
        """The run fails if it changes before the end."""
        self.references.append(Reference(folder))
        return self.references[-1]

    @contextmanager
    def nested(self, command: str) -> Iterator["Run"]:
        """A run inside this one, on its console and its clock. It has its own log, and commits its own outputs."""
        with Outputs() as outputs:
            inner = Run(command, RunOptions(), self.threads, outputs)
            inner.console = self.console
            inner.log.timings = self.log.timings
            yield inner

    @contextmanager
    def stage(self, key: str, title: str) -> Iterator[None]:
        started = time.perf_counter()
        with self.console.stage(title):
            yield
        self.log.timings[key] = round(self.log.timings.get(key, 0.0) + time.perf_counter() - started, 3)
        pa.default_memory_pool().release_unused()


@contextmanager
def silent_run(command: str, options: RunOptions) -> Iterator[Run]:
    started = time.perf_counter()
    threads = available_cpus() if options.threads is None else options.threads
    with guarding(), Outputs() as outputs, thread_budget(threads):
        run = Run(command, options, threads, outputs)
        try:
            yield run
        finally:
            # A change can also show as any other error, and then this is its cause.
            for reference in run.references:
                reference.require_unchanged()
        run.log.timings["total"] = round(time.perf_counter() - started, 3)
        if run.log_target:
            with outputs.open(run.log_target) as file:
                file.write(run.log.to_bytes())
