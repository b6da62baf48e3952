"""Fine-mapping a study's regions together: the panel's size and the prior are learnt from all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.methods.finemap.contradictions import contradicted
from gwas_adapt.methods.finemap.model import Effect, Region, fit_effects, inclusion
from gwas_adapt.methods.finemap.panel_size import Misfit, effective_size, misfit_of, rarity
from gwas_adapt.methods.finemap.prior import Example, Prior, are_enough, learn_prior, rows_for_example
from gwas_adapt.methods.finemap.search import search
from gwas_adapt.methods.finemap.sets import Signal, signals_of, z_given
from gwas_adapt.methods.finemap.uneven import in_whole_sample
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

_MOST_REFITS = 6
_SURVEYED_REGIONS = 24  # the strongest. Weak ones say next to nothing of the panel
_SURVEYS = 2  # an error that is underrated makes false effects, which hide some of it from the first
_MOST_EXAMPLES = 2000
_OWN_R2 = 0.25


@dataclass(frozen=True)
class Interval:
    """One region's variants, in genomic order. `rows` name them to the readers of genotypes and annotations."""

    chrom: int
    rows: Array
    z: Array
    sizes: Array | None = None
    questioned: tuple[int, ...] = ()  # rows whose z is wanted given the region's other signals


@dataclass(frozen=True)
class Setup:
    genotypes: GenotypeReader  # signed as z is
    people: float | None  # None if the LD is the study's own, and so has no error
    annotations: Callable[[Array], Array] | None = None  # rows -> (row, annotation)
    null_variance: float = 1.0
    background: float = 1.0  # the mean chi-square away from all regions
    most_signals: int = 10
    coverage: float = 0.95


@dataclass(frozen=True)
class Mapped:
    """Arrays follow `rows`, the variants that were fitted, and a signal knows them by their index there."""

    rows: Array
    set_aside: Array  # the rows that their partners contradict
    pip: Array
    prior: Array  # over the region's mean
    signals: list[Signal]
    effects: int  # with those too weak for a set
    z_given_others: dict[int, float]  # for the rows questioned


@dataclass(frozen=True)
class Mapping:
    regions: list[Mapped]
    panel_size: float | None
    prior: Prior | None
    had_examples: bool  # enough signals to learn a prior from


def map_regions(intervals: Sequence[Interval], setup: Setup) -> Mapping:
    size = None if setup.people is None else _learn_size(intervals, setup, setup.people)

    def flat(interval: Interval) -> tuple[Mapped, list[Example]]:
        fit = _clean_fit(_load(interval, setup, size), setup)
        mapped = _conclude(interval, fit, setup)
        return mapped, _examples(interval.chrom, mapped, setup)

    results = list(progress.track(ordered_map(flat, intervals), len(intervals)))
    regions = [mapped for mapped, _ in results]
    examples = [example for _, own in results for example in own]
    prior = learn_prior(examples[:: 1 + len(examples) // _MOST_EXAMPLES]) if are_enough(examples) else None
    if prior is not None:
        jobs = zip(intervals, regions, strict=True)
        regions = list(ordered_map(lambda job: _with_prior(*job, setup, size, prior), jobs))
    return Mapping(regions, size, prior, are_enough(examples))


@dataclass(frozen=True)
class _Fit:
    rows: Array
    region: Region
    log_prior: Array
    effects: list[Effect]
    set_aside: Array

    def without(self, unwanted: Array) -> "_Fit":
        """With a flat prior, and not yet fitted."""
        kept = np.delete(np.arange(len(self.rows)), unwanted)
        region = self.region.take(kept)
        return _Fit(self.rows[kept], region, _flat(len(kept)), [], np.append(self.set_aside, self.rows[unwanted]))

    def fitted(self, most: int) -> "_Fit":
        return replace(self, effects=fit_effects(self.region, self.log_prior, most) if len(self.rows) else [])


def _flat(size: int) -> Array:
    return np.full(size, -np.log(max(size, 1)))


def _load(interval: Interval, setup: Setup, size: float | None) -> _Fit:
    """Without the variants that do not vary in the panel."""
    unit, squares = standardise(setup.genotypes(interval.rows))
    varies = squares > 0.25
    kept = slice(None) if varies.all() else varies
    # A rare variant's sum of squares is about its minor allele count.
    error = np.zeros(len(squares)) if size is None else rarity(squares) / size
    z = interval.z[kept].astype(float)
    region = Region.of(z, unit[kept], error[kept], setup.null_variance)
    if interval.sizes is not None:
        region = in_whole_sample(region, interval.sizes[kept])
    return _Fit(interval.rows[kept], region, _flat(len(z)), [], np.zeros(0, int))


def _clean_fit(fit: _Fit, setup: Setup) -> _Fit:
    fit = fit.fitted(setup.most_signals)
    for _ in range(_MOST_REFITS if setup.people is not None else 0):
        if not fit.effects or not len(unwanted := contradicted(fit.region, fit.effects)):
            break
        fit = fit.without(unwanted).fitted(setup.most_signals)
    return fit


def _learn_size(intervals: Sequence[Interval], setup: Setup, people: float) -> float:
    strongest = sorted(intervals, key=lambda interval: -np.abs(interval.z).max(initial=0))[:_SURVEYED_REGIONS]
    size = people

    def survey(interval: Interval) -> Misfit | None:
        fit = _clean_fit(_load(interval, setup, size), setup)
        return misfit_of(fit.region, fit.effects, size) if fit.effects else None

    for _ in range(_SURVEYS):
        before = size
        size = effective_size(list(filter(None, ordered_map(survey, strongest))), setup.background, people)
        if size > 0.9 * before:
            break
    return size


def _with_prior(interval: Interval, flat: Mapped, setup: Setup, size: float | None, prior: Prior) -> Mapped:
    assert setup.annotations is not None
    if not flat.effects:
        return flat
    fit = _load(interval, setup, size)
    fit = fit.without(np.flatnonzero(np.isin(fit.rows, flat.set_aside))) if len(flat.set_aside) else fit
    log_prior = prior.log_prior(interval.chrom, setup.annotations(flat.rows))
    return _conclude(interval, replace(fit, log_prior=log_prior).fitted(setup.most_signals), setup)


def _conclude(interval: Interval, fit: _Fit, setup: Setup) -> Mapped:
    size = len(fit.rows)
    searched = search(fit.region, fit.log_prior, fit.effects, setup.most_signals)
    signals = signals_of(fit.region, searched, fit.log_prior, setup.coverage)
    answers = {
        int(fit.rows[index]): z_given(fit.region, index, _other_leads(fit.region, index, signals))
        for index in np.flatnonzero(np.isin(fit.rows, interval.questioned)).tolist()
    }
    pip, prior = inclusion(searched.effects, size), (size * np.exp(fit.log_prior)).astype(np.float32)
    return Mapped(fit.rows, fit.set_aside, pip, prior, signals, len(searched.effects), answers)


def _other_leads(region: Region, variant: int, signals: list[Signal]) -> list[int]:
    """A variant's own signal is the one that it is most in LD with, if any."""
    leads = [signal.lead for signal in signals]
    r2 = np.square(region.unit[leads] @ region.unit[variant])
    own = int(np.argmax(r2)) if r2.max(initial=0) >= _OWN_R2 else -1
    return [lead for number, lead in enumerate(leads) if number != own]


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
