"""The strong variants that were not fitted: filtered, excluded, set aside, not in the panel, or of unknown sign."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.evidence import Evidence
from gwas_adapt.io.sumstats.sumstats import is_filtered
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.finemap.fit import Mapped
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.study.study import Study

TELLING_P = 1e-3  # a rare variant that the panel lacks is no loss unless it shows something
_MOST_UNFITTED = 1000
_AS_LIKELY = 0.5  # as the set's strongest
_MOST_LOST = 0.1  # the share that the unfitted variants would take of a set
_IN_THE_RUNNING = 0.01  # for one that was set aside. They are few, so this costs little
_FAR_LIKELIER = 20.0
_NOISE = 3.0  # in a z
_PANEL_ERROR = 0.05  # in an r
_COMPANY = 100_000  # base pairs


@dataclass(frozen=True)
class Account:
    rivals: list[int | None]  # for each signal, the row of an unfitted variant that may be its cause
    hits: list[int]  # the rows of the hits that no signal explains, one for each group of them


def account_for(study: Study, evidence: Evidence, mapped: Mapped | None) -> Account:
    size, pos = np.abs(evidence.z).astype(float), study.variants.pos[evidence.rows].astype(np.int64)
    fitted = evidence.index_of(mapped.rows) if mapped else np.zeros(0, int)
    signals = mapped.signals if mapped else []
    unfitted = np.setdiff1d(np.flatnonzero(at_most(evidence.log_p, TELLING_P)), fitted)
    unfitted = unfitted[np.argsort(-size[unfitted], kind="stable")[:_MOST_UNFITTED]]
    if len(unfitted) == 0:
        return Account([None] * len(signals), [])
    is_set_aside = np.isin(evidence.rows[unfitted], mapped.set_aside if mapped else [])
    sets = [fitted[signal.members] for signal in signals]
    tops = np.array([members[np.argmax(size[members])] for members in sets], int)
    rivals: list[int | None] = []
    is_named = is_set_aside | is_filtered(study.status[evidence.rows[unfitted]])
    if signals:
        is_best = _odds(size[unfitted], size[fitted].max())
        r, is_measured = _closeness(study, evidence, unfitted, tops, is_set_aside)
        nearest = np.where(is_measured, r.argmax(axis=1), np.abs(pos[unfitted, None] - pos[tops]).argmin(axis=1))
    for number, (members, top) in enumerate(zip(sets, tops, strict=True)):
        # The region's best variant may cast every one of its signals as a shadow.
        least_odds = _AS_LIKELY if size[top] == size[tops].max() else _FAR_LIKELIER
        could_be = (nearest == number) | (is_best > least_odds)
        could_be &= r[:, number] * size[unfitted] > np.maximum(size[top] - _NOISE, size[top] / 2 * is_measured)
        odds = _odds(size[unfitted], size[top]) * could_be
        lost = odds.sum() / (odds.sum() + _odds(size[members], size[top]).sum())
        is_missing = odds.max() > _AS_LIKELY or lost > _MOST_LOST or np.any(odds[is_set_aside] > _IN_THE_RUNNING)
        rivals.append(int(evidence.rows[unfitted[np.argmax(odds)]]) if is_missing else None)
        is_named |= could_be & is_missing
    candidates = unfitted[~is_named & at_most(evidence.log_p[unfitted], GENOME_WIDE)]
    return Account(rivals, evidence.rows[_unexplained(candidates, fitted, tops, size, pos, evidence.maf)].tolist())


def _odds(size: Array, against: float) -> Array:
    """Of being the one cause, against a variant with that z."""
    return np.asarray(np.exp(np.clip((np.square(size) - against**2) / 2, -100, 100)))


def _most_r(first: Array, second: Array) -> Array:
    """That two minor allele frequencies allow."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.nan_to_num(np.sqrt(low * (1 - high) / (high * (1 - low))), nan=1))


def _closeness(
    study: Study, evidence: Evidence, unfitted: Array, tops: Array, is_set_aside: Array
) -> tuple[Array, Array]:
    """The largest that each one's r with each of `tops` can be, and whether the panel gave it."""
    r = _most_r(evidence.maf[unfitted, None], evidence.maf[tops])
    if study.ld is None:
        return r, np.zeros(len(unfitted), bool)
    is_measured = study.ld.alignment.row[evidence.rows[unfitted]] >= 0
    is_measured &= ~is_set_aside
    if is_measured.any():
        unit, _ = standardise(study.ld.unsigned(evidence.rows[np.append(unfitted[is_measured], tops)]))
        measured = np.minimum(np.abs(unit[: -len(tops)] @ unit[-len(tops) :].T) + _PANEL_ERROR, 1)
        varies = unit[: -len(tops)].any(axis=1)
        is_measured[is_measured] = varies
        r[is_measured] = measured[varies]
    return r, is_measured


def _unexplained(candidates: Array, fitted: Array, tops: Array, size: Array, pos: Array, maf: Array) -> Array:
    """A shadow of a signal has a frequency that allows it, and fitted neighbours that show the same."""
    causes = tops if len(tops) or len(fitted) == 0 else fitted[[np.argmax(size[fitted])]]
    hits: list[int] = []
    for variant in candidates.tolist():
        if hits and _most_r(maf[variant], maf[hits]) @ size[hits] + _NOISE > size[variant]:
            continue
        company = size[fitted[np.abs(pos[fitted] - pos[variant]) < _COMPANY]].max(initial=0)
        cast = _most_r(maf[variant], maf[causes]) @ size[causes] + _NOISE * bool(len(tops))
        if company < size[variant] / 2 or cast < size[variant]:
            hits.append(variant)
    return np.sort(np.array(hits, int))
