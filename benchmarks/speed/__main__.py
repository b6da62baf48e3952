"""Generate the inputs, time every job and print a Markdown table."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed import jobs
from benchmarks.speed.jobs import Timing


def timings(work: Path, variants: int, scaling: list[int]) -> Iterator[Timing]:
    from_text = {}
    for timing in jobs.camt_jobs(work, variants):
        from_text[timing.job.split(",")[0]] = timing.seconds
        yield timing
    yield from jobs.prepared_jobs(work, variants, from_text)
    yield from jobs.single_covariate_jobs(work, variants // 9)
    yield from jobs.panel_jobs(work, variants)
    yield jobs.clump_job(work, variants)
    yield jobs.report_job(work, variants)
    yield jobs.statistic_job(variants // 9)
    yield from jobs.startup_jobs(work)
    for size in scaling:
        yield from jobs.camt_jobs(work, size)
        yield from jobs.panel_jobs(work, size)


def row(timing: Timing) -> str:
    memory = "" if timing.gigabytes is None else f"{timing.gigabytes:.2f}"
    baseline, ratio = f"{timing.baseline}: not installed" if timing.baseline else "", ""
    if timing.baseline_seconds:
        baseline = f"{timing.baseline}: {timing.baseline_seconds:.1f} s"
        share = timing.seconds / timing.baseline_seconds
        ratio = f"{share:.2f}" if share > 0.2 else f"1/{1 / share:,.0f}"
    return f"| {timing.job} | {timing.seconds:.2f} | {memory} | {baseline} | {ratio} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"), help="inputs are made and kept here")
    parser.add_argument("--variants", type=int, default=9_000_000)
    parser.add_argument("--scaling", type=int, nargs="*", default=[1_000_000, 3_000_000, 10_000_000])
    options = parser.parse_args()
    print("| Job | Seconds | Peak GB | Baseline | Time over baseline's |\n|---|--:|--:|---|--:|")
    for timing in timings(options.work, options.variants, options.scaling):
        print(row(timing), flush=True)


if __name__ == "__main__":
    main()
