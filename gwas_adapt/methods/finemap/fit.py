"""One region, from its z and genotypes to its signals. A job holds all that it needs, so any process can do it."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.finemap.contradictions import contradicted
from gwas_adapt.methods.finemap.model import Effect, Region, fit_effects, inclusion
from gwas_adapt.methods.finemap.panel_size import UNLIKE_ERROR, Misfit, are_unlike, misfit_of, rarity
from gwas_adapt.methods.finemap.search import search
from gwas_adapt.methods.finemap.sets import Signal, signals_of, z_given
from gwas_adapt.methods.finemap.signs import voters, votes
from gwas_adapt.methods.finemap.uneven import allowing_for_cohorts, in_whole_sample

_MOST_REFITS = 6
_OWN_R2 = 0.25
_ALIKE_R2 = 0.98  # variants in less LD than this do not tie in p by chance


@dataclass(frozen=True)
class Interval:
    """One region's variants, in genomic order. `rows` name them to the readers of genotypes and annotations."""

    chrom: int
    rows: Array
    z: Array
    sizes: Array | None = None
    maf: Array | None = None  # in the study
    questioned: tuple[int, ...] = ()  # rows whose z is wanted given the region's other signals
    tied: tuple[int, ...] = ()  # rows that share the file's least p, with nothing else to rank them
    is_in_doubt: bool = False  # whether its z cannot be trusted to rank close partners


@dataclass(frozen=True)
class Model:
    null_variance: float = 1.0
    most_signals: int = 10
    coverage: float = 0.95
    panel_size: float | None = None  # None if the LD is the study's own, and so has no error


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
    is_unsettled: bool  # then every signal is doubtful


@dataclass(frozen=True)
class Job:
    interval: Interval
    genotypes: Array  # signed as z is
    model: Model
    flat: Mapped | None = None  # these two are for a second fit, with a prior
    log_prior: Array | None = None


@dataclass(frozen=True)
class _Fit:
    rows: Array
    region: Region
    log_prior: Array
    effects: list[Effect]
    set_aside: Array
    is_unsettled: bool = False

    def without(self, unwanted: Array) -> "_Fit":
        """With a flat prior, and not yet fitted."""
        kept = np.delete(np.arange(len(self.rows)), unwanted)
        set_aside = np.append(self.set_aside, self.rows[unwanted])
        return _Fit(self.rows[kept], self.region.take(kept), _flat(len(kept)), [], set_aside, self.is_unsettled)

    def fitted(self, most: int) -> "_Fit":
        return replace(self, effects=fit_effects(self.region, self.log_prior, most) if len(self.rows) else [])


def map_region(job: Job) -> Mapped:
    if job.flat is None or job.log_prior is None:
        return _conclude(job, _clean_fit(job))
    fit = _load(job)
    if len(job.flat.set_aside):
        fit = fit.without(np.flatnonzero(np.isin(fit.rows, job.flat.set_aside)))
    fit = replace(fit, log_prior=job.log_prior, is_unsettled=job.flat.is_unsettled)
    return _conclude(job, fit.fitted(job.model.most_signals))


def survey_region(job: Job) -> Misfit | None:
    assert job.model.panel_size is not None
    fit = _clean_fit(job)
    return misfit_of(fit.region, fit.effects, job.model.panel_size) if fit.effects else None


def _flat(size: int) -> Array:
    return np.full(size, -np.log(max(size, 1)))


def _load(job: Job) -> _Fit:
    """Without the variants that do not vary in the panel."""
    interval, size = job.interval, job.model.panel_size
    unit, squares = standardise(job.genotypes)
    varies = squares > 0.25
    kept = slice(None) if varies.all() else varies
    # A rare variant's sum of squares is about its minor allele count.
    error = np.zeros(len(squares)) if size is None else rarity(squares) / size
    if size is not None and interval.maf is not None:
        error[are_unlike(squares, interval.maf)] = UNLIKE_ERROR
    z = interval.z[kept].astype(float)
    region = Region.of(z, unit[kept], error[kept], job.model.null_variance)
    if interval.sizes is not None and len(z):
        region = in_whole_sample(region, interval.sizes[kept])
    return _Fit(interval.rows[kept], region, _flat(len(z)), [], np.zeros(0, int))


def _clean_fit(job: Job) -> _Fit:
    most = job.model.most_signals
    fit = _load(job)
    fit = replace(fit, is_unsettled=job.interval.is_in_doubt or _has_a_flat_top(fit, job.interval.tied)).fitted(most)
    for refits in range(_MOST_REFITS + 1 if job.model.panel_size is not None else 0):
        if not fit.effects or not len(unwanted := contradicted(fit.region, fit.effects)):
            break
        if refits == _MOST_REFITS:
            return replace(fit, is_unsettled=True)
        fit = fit.without(unwanted).fitted(most)
    chosen = voters(fit.region.z)
    is_scrambled = votes(fit.region.z[chosen], fit.region.unit[chosen]).are_many
    return replace(fit, is_unsettled=fit.is_unsettled or is_scrambled)


def _has_a_flat_top(fit: _Fit, tied: tuple[int, ...]) -> bool:
    unit = fit.region.unit[np.isin(fit.rows, tied)]
    return len(unit) > 1 and bool(np.square(unit @ unit[0]).min() < _ALIKE_R2)


def _conclude(job: Job, fit: _Fit) -> Mapped:
    size = len(fit.rows)
    searched = search(fit.region, fit.log_prior, fit.effects, job.model.most_signals)
    if job.interval.sizes is not None:
        sizes = job.interval.sizes[np.isin(job.interval.rows, fit.rows)]
        effects = [allowing_for_cohorts(fit.region, sizes, effect, fit.log_prior) for effect in searched.effects]
        searched = replace(searched, effects=effects)
    signals = signals_of(fit.region, searched, fit.log_prior, job.model.coverage)
    if fit.is_unsettled:
        signals = [replace(signal, is_doubtful=True) for signal in signals]
    answers = {
        int(fit.rows[index]): z_given(fit.region, index, _other_leads(fit.region, index, signals))
        for index in np.flatnonzero(np.isin(fit.rows, job.interval.questioned)).tolist()
    }
    pip, prior = inclusion(searched.effects, size), (size * np.exp(fit.log_prior)).astype(np.float32)
    return Mapped(fit.rows, fit.set_aside, pip, prior, signals, len(searched.effects), answers, fit.is_unsettled)


def _other_leads(region: Region, variant: int, signals: list[Signal]) -> list[int]:
    """A variant's own signal is the one that it is most in LD with, if any."""
    leads = [signal.lead for signal in signals]
    r2 = np.square(region.unit[leads] @ region.unit[variant])
    own = int(np.argmax(r2)) if r2.max(initial=0) >= _OWN_R2 else -1
    return [lead for number, lead in enumerate(leads) if number != own]
