"""The frame around every command: threads, staged outputs, timings, the run log and the summary."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from gwas_adapt.commands.console import Console
from gwas_adapt.io import runlog
from gwas_adapt.io.output.atomic import STDOUT, Outputs, check_targets, is_stream
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.parallel import available_cpus, thread_budget


class Run:
    def __init__(self, command: str, options: dict[str, Any], outputs: Outputs) -> None:
        self.options, self.outputs = options, outputs
        self.log = runlog.RunLog(command, options)
        self.warnings = self.log.warnings
        self.threads: int = options["threads"]
        self.target: str = options["output"] or STDOUT
        self.log_target: str | None = options.get("log")
        if "log" in options and self.log_target is None and not is_stream(self.target):
            self.log_target = self.target + runlog.SUFFIX
        self.console = Console(
            options["quiet"], shares_terminal=self.target == STDOUT and not os.path.isfile("/dev/stdout")
        )
        self.summary: tuple[str, list[tuple[str, str]]] = (command, [])

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions.from_options(self.options)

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
def start_run(command: str, options: dict[str, Any]) -> Iterator[Run]:
    started = time.perf_counter()
    options = options | {"threads": options["threads"] or available_cpus()}
    pa.set_cpu_count(1)
    pa.set_io_thread_count(options["threads"])
    with Outputs() as outputs, thread_budget(options["threads"]):
        run = Run(command, options, outputs)
        yield run
        run.warnings[:] = dict.fromkeys(run.warnings)
        run.log.timings["total"] = round(time.perf_counter() - started, 3)
        if run.log_target:
            with outputs.open(run.log_target) as file:
                file.write(run.log.to_json())
    run.console.summary(*run.summary, run.log.guarantee.get("statement", ""))
    for warning in [] if options["quiet"] and run.log_target else run.warnings:
        run.console.warn(warning)
