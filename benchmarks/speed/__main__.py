"""Generate the inputs, time the jobs and print a Markdown table."""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.speed import batch, jobs, phenome, signals
from benchmarks.speed.jobs import Timing

GROUPS = {
    group.__name__: group
    for group in (
        jobs.camt,
        jobs.scores,
        jobs.pyldsc,
        jobs.discover,
        signals.finemap,
        signals.susie,
        phenome.genes,
        phenome.coloc,
        phenome.correlate,
        phenome.library,
        batch.gather,
        jobs.growth,
        jobs.traits,
        jobs.panel,
        jobs.loci,
        jobs.single,
        jobs.wide,
        jobs.long,
    )
}
_RUN_ONCE = ("pyldsc", "susie", "genes", "coloc", "correlate", "traits", "loci", "wide")


def _spread(values: list[float], digits: int) -> str:
    """The median, with the range if there are several."""
    low, middle, high = (f"{summary(values):.{digits}f}" for summary in (min, median, max))
    return middle if low == high else f"{middle} ({low} to {high})"


def row(runs: list[Timing]) -> str:
    first, baseline, ratio = runs[0], "", ""
    if first.baseline_seconds:
        baseline = f"{first.baseline}: {median(run.baseline_seconds or 0 for run in runs):.0f} s"
        ratios = [run.seconds / (run.baseline_seconds or 1) for run in runs]
        ratio = _spread(ratios, 2 if median(ratios) > 0.1 else 3)
    seconds = _spread([run.seconds for run in runs], 0 if first.seconds > 10 else 1 if first.seconds > 1 else 2)
    peak = max(run.gigabytes for run in runs)
    return f"| {first.job} | {seconds} | {f'{peak:.2f}' if peak else ''} | {baseline} | {ratio} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"by default all of {', '.join(GROUPS)}")
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"), help="inputs are made and kept here")
    parser.add_argument("--variants", type=int, default=9_000_000, help="the other sizes follow this one")
    parser.add_argument("--repeats", type=int, default=3, help=f"except for {', '.join(_RUN_ONCE)}")
    parser.add_argument(
        "--against", type=Path, metavar="PROGRAM", help="the path of a gwas-adapt to time discover beside"
    )
    options = parser.parse_args(arguments)
    groups = GROUPS | {"discover": partial(jobs.discover, against=options.against and str(options.against.absolute()))}
    if set(options.groups) - GROUPS.keys():
        parser.error("name only the groups listed by --help")
    print("| Job | Seconds | Peak GB | Baseline | Time over baseline's |\n|---|--:|--:|---|--:|")
    for name in options.groups or GROUPS:
        by_job = defaultdict(list)
        for _ in range(1 if name in _RUN_ONCE else options.repeats):
            for timing in groups[name](options.work, options.variants):
                by_job[timing.job].append(timing)
        print(*map(row, by_job.values()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
