"""The frame around every command: threads, staged outputs, timings and the run log."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace

from gwas_adapt.findings import Code, Findings
from gwas_adapt.run.console import Console
from gwas_adapt.run.guard import guarding
from gwas_adapt.run.log import SUFFIX, RunLog
from gwas_adapt.run.options import LogOptions, RunOptions
from gwas_adapt.run.outputs import STDOUT, Outputs
from gwas_adapt.run.parallel import available_cpus, thread_budget


@dataclass(frozen=True)
class Run:
    log: RunLog
    threads: int
    outputs: Outputs
    console: Console
    last_checks: list[Callable[[], None]] = field(default_factory=list)  # they must pass before anything is written

    @property
    def findings(self) -> Findings:
        return self.log.findings

    @property
    def remarks(self) -> list[str]:
        return self.log.remarks

    def part(self, command: str) -> "Run":
        """For one of several studies: with its own log, findings and remarks, and this run's clock and outputs."""
        return replace(self, log=RunLog(command, dict(self.log.options), timings=self.log.timings))

    @contextmanager
    def stage(self, key: str, title: str) -> Iterator[None]:
        import pyarrow as pa

        started = time.perf_counter()
        with self.console.stage(title):
            yield
        self.log.timings[key] = round(self.log.timings.get(key, 0.0) + time.perf_counter() - started, 3)
        pa.default_memory_pool().release_unused()


@contextmanager
def start_run(command: str, options: RunOptions) -> Iterator[Run]:
    started = time.perf_counter()
    threads = options.threads or available_cpus()
    shares_terminal = options.target == STDOUT and not os.path.isfile("/dev/stdout")
    with guarding(), Outputs() as outputs, thread_budget(threads):
        log = RunLog(command, asdict(options) | {"threads": threads})
        run = Run(log, threads, outputs, Console(options.quiet, shares_terminal))
        if isinstance(options, LogOptions):
            outputs.claim(options.target, options.log_target)
            _note_stale_log(options, run.findings)
        try:
            yield run
        finally:
            # A failed check can also show as any other error, and is then its cause.
            for check in run.last_checks:
                check()
        log.timings["total"] = round(time.perf_counter() - started, 3)
        if options.log_target:
            with outputs.open(options.log_target) as file:
                file.write(log.to_bytes())


def _note_stale_log(options: LogOptions, findings: Findings) -> None:
    beside = options.target + SUFFIX
    if options.log and os.path.isfile(beside) and os.path.realpath(beside) != os.path.realpath(options.log):
        findings.add(Code.STALE_LOG, f"{beside} is of an earlier run, and later commands would read it. Remove it.")
