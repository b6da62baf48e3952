"""The one step from a region's rows to what is fitted. A row that is not fitted is kept, to be accounted for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.places import Place
from gwas_adapt.io.sumstats.signed import signs_of
from gwas_adapt.io.sumstats.sumstats import is_filtered
from gwas_adapt.methods.finemap.evidence import Reported, is_too_rounded, sample_sizes, strengths
from gwas_adapt.methods.finemap.fit import Interval
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import repeats_error

_ALIKE = 1e-3
_SAME_Z = 0.5  # two rows of one variant, as when it was both typed and imputed
_MOST_DIFFERING, _FEWEST_DIFFERING = 0.05, 5


@dataclass(frozen=True)
class Evidence:
    """Arrays follow `rows`: each variant of the region once, in genomic order, whether or not it can be fitted."""

    rows: Array
    z: Array  # as tested, and after any --deflate
    log_p: Array
    is_recovered: Array  # from the effect, since p was missing or on a floor
    maf: Array  # NaN if unknown
    interval: Interval  # those that can be fitted

    def index_of(self, rows: Array) -> Array:
        order = np.argsort(self.rows)
        return np.asarray(order[np.searchsorted(self.rows, rows, sorter=order)])


def evidence_of(study: Study, places: Sequence[Place], questioned: Sequence[int] = ()) -> list[Evidence]:
    """`questioned` are rows whose z is wanted given the other signals."""
    reported = _reported(study)
    least_log_p = np.nanmin(study.sumstats.log_p)
    return [_in_place(study, reported, place, least_log_p, questioned) for place in places]


def _reported(study: Study) -> Reported:
    measures = study.sumstats.measures
    unknown = np.broadcast_to(np.float32(np.nan), len(study))
    columns = (measures.stated_z, measures.beta, measures.se, measures.freq, measures.maf)
    counts = (measures.n, measures.cases, measures.info)
    return Reported(study.sumstats.log_p, *(unknown if own is None else own for own in (*columns, *counts)))


def _in_place(study: Study, whole: Reported, place: Place, least_log_p: float, questioned: Sequence[int]) -> Evidence:
    rows = place.rows[~np.isnan(whole.log_p[place.rows]) | np.isfinite(whole.statistic[place.rows])]
    signed = study.sumstats.measures.z
    direction = np.where(np.isnan(signed[rows]), whole.statistic[rows], signed[rows]) if signed is not None else None
    if direction is None or study.ld is None:  # with no LD to set it against, a sign that is unknown does no harm
        direction = np.ones(len(rows)) if direction is None else np.nan_to_num(direction)
    # A wrong sign of an A/T or C/G variant shows against its partners, and it is then set aside.
    turn = np.ones(len(rows), np.int8) if study.ld is None else study.ld.signs(rows, trust_strand=True)
    is_usable = (turn != 0) & ~np.isnan(direction) & ~is_filtered(study.status[rows])
    is_first, is_disputed = _repeats(study, rows, is_usable, direction * turn)
    rows, direction, is_usable = rows[is_first], direction[is_first], (is_usable & ~is_disputed)[is_first]
    reported, maf_error = _with_frequencies(study, rows, whole.take(rows))
    found = strengths(reported, least_log_p)
    scale = np.where(np.isnan(direction), 1, signs_of(direction)) / np.sqrt(study.confounding.factor)
    sizes = sample_sizes(reported.take(is_usable), found.degrees, maf_error[is_usable])
    interval = Interval(
        place.first >> 32,
        rows[is_usable],
        (scale * found.linear)[is_usable],
        sizes,
        reported.maf[is_usable].astype(np.float32),
        tuple(np.intersect1d(rows[is_usable], questioned).tolist()),
        tuple(rows[_tied(reported, least_log_p, found.is_recovered)].tolist()),
        is_in_doubt=is_too_rounded(reported, found.is_recovered | _has_only_effects(study)),
    )
    z = scale * found.tested
    maf = reported.maf.astype(np.float32)
    return Evidence(rows, z.astype(np.float32), log_p_from_z(z), found.is_recovered, maf, interval)


def _tied(reported: Reported, least_log_p: float, is_recovered: Array) -> Array:
    """The rows with the file's least p, unless their statistics rank them."""
    is_least = reported.log_p == least_log_p
    sizes = np.abs(reported.statistic[is_least & ~np.isnan(reported.statistic)])
    return np.asarray(is_least & (np.ptp(sizes) < _ALIKE * sizes.max() if len(sizes) else ~is_recovered))


def _has_only_effects(study: Study) -> bool:
    return not {"p", "z", "chisq"} & study.sumstats.file.roles.index.keys()


def _with_frequencies(study: Study, rows: Array, reported: Reported) -> tuple[Reported, Array]:
    """The panel's stand in for a file that has effects and none. Also returns each one's error."""
    if study.ld is None or len(rows) == 0 or np.isfinite(reported.maf).any() or np.isnan(reported.beta).all():
        return reported, np.zeros(len(rows))
    frequency = study.ld.frequency(rows)
    maf = np.minimum(frequency, 1 - frequency)
    return replace(reported, maf=maf), np.sqrt(maf * (1 - maf) / (2 * study.ld.panel.people))


def _repeats(study: Study, rows: Array, is_usable: Array, z: Array) -> tuple[Array, Array]:
    """Two masks: the rows that are no copy of another, and those of a variant whose rows disagree."""
    is_first, is_disputed = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    usable = np.flatnonzero(is_usable)
    if study.ld is None:
        variants = study.variants.take(rows[usable])
        keys = variants.pos.astype(np.int64) << 31 ^ variants.effect ^ variants.other
    else:
        keys = study.ld.alignment.row[rows[usable]]
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(usable):
        return is_first, is_disputed
    gaps = np.abs(z[usable] - z[usable[firsts[which]]])
    differs = np.bincount(which, gaps > _SAME_Z) > 0
    if np.count_nonzero(differs) > max(_MOST_DIFFERING * len(firsts), _FEWEST_DIFFERING):
        raise repeats_error(study.sumstats, int(rows[usable[np.argmax(gaps)]]))
    is_disputed[usable] = differs[which]
    is_first[usable] = is_disputed[usable] | (firsts[which] == np.arange(len(usable)))
    return is_first, is_disputed
