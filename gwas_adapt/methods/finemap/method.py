"""Fine-mapping a study's regions together: the panel's size and the prior are learnt from all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.finemap.fit import Interval, Job, Mapped, Model, map_region, survey_region
from gwas_adapt.methods.finemap.panel_size import effective_size
from gwas_adapt.methods.finemap.prior import Example, Prior, are_enough, learn_prior, rows_for_example
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import Workers, processes

_SURVEYED_REGIONS = 24  # the strongest. Weak ones say next to nothing of the panel
_SURVEYS = 2  # an error that is underrated makes false effects, which hide some of it from the first
_MOST_EXAMPLES = 2000
_ROWS_FOR_PROCESSES = 60_000  # fewer are fitted before a process has started


@dataclass(frozen=True)
class Setup:
    genotypes: GenotypeReader  # signed as z is
    people: float | None  # None if the LD is the study's own, and so has no error
    annotations: Callable[[Array], Array] | None = None  # rows -> (row, annotation)
    null_variance: float = 1.0
    background: float = 1.0  # the mean chi-square away from all regions
    most_signals: int = 10
    coverage: float = 0.95

    def job(self, interval: Interval, panel_size: float | None) -> Job:
        model = Model(self.null_variance, self.most_signals, self.coverage, panel_size)
        return Job(interval, self.genotypes(interval.rows), model)


@dataclass(frozen=True)
class Mapping:
    regions: list[Mapped]
    panel_size: float | None
    prior: Prior | None
    had_examples: bool  # enough signals to learn a prior from


def strongest(intervals: Sequence[Interval]) -> list[Interval]:
    return sorted(intervals, key=lambda interval: -np.abs(interval.z).max(initial=0))[:_SURVEYED_REGIONS]


def map_regions(intervals: Sequence[Interval], setup: Setup) -> Mapping:
    with processes(sum(len(interval.rows) for interval in intervals) >= _ROWS_FOR_PROCESSES) as workers:
        size = None if setup.people is None else _learn_size(workers, intervals, setup, setup.people)
        fits = workers.map(map_region, (setup.job(interval, size) for interval in intervals))
        regions, examples = [], []
        for interval, mapped in zip(intervals, progress.track(fits, len(intervals)), strict=True):
            regions.append(mapped)
            examples += _examples(interval.chrom, mapped, setup)
        prior = learn_prior(examples[:: 1 + len(examples) // _MOST_EXAMPLES]) if are_enough(examples) else None
        if prior is not None:
            again = [number for number, mapped in enumerate(regions) if mapped.effects]
            jobs = (_with_prior(intervals[number], regions[number], setup, size, prior) for number in again)
            for number, mapped in zip(again, workers.map(map_region, jobs), strict=True):
                regions[number] = mapped
    return Mapping(regions, size, prior, are_enough(examples))


def _learn_size(workers: Workers, intervals: Sequence[Interval], setup: Setup, people: float) -> float:
    size = people
    for _ in range(_SURVEYS):
        before = size
        misfits = workers.map(survey_region, (setup.job(interval, before) for interval in strongest(intervals)))
        size = effective_size(list(filter(None, misfits)), setup.background, people)
        if size > 0.9 * before:
            break
    return size


def _with_prior(interval: Interval, flat: Mapped, setup: Setup, size: float | None, prior: Prior) -> Job:
    assert setup.annotations is not None
    log_prior = prior.log_prior(interval.chrom, setup.annotations(flat.rows))
    return replace(setup.job(interval, size), flat=flat, log_prior=log_prior)


def _examples(chrom: int, mapped: Mapped, setup: Setup) -> list[Example]:
    trusted = [signal for signal in mapped.signals if not signal.is_doubtful]
    if setup.annotations is None or not trusted:
        return []
    annotations = setup.annotations(mapped.rows)
    examples = []
    for signal in trusted:
        share = np.exp(signal.log_bfs - signal.log_bfs.max())
        candidates, background = rows_for_example(share / share.sum())
        examples.append(Example(chrom, annotations[candidates], share[candidates], annotations[background]))
    return examples
