"""A related trait's z, less the part that it shares with the tested trait's noise.

Where the tested trait is null, `other - overlap * z` is independent of z, and so of both its size and its sign.
That stays true of several such residuals together, however their studies overlap each other.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.methods.checks.inflation import measure_inflation
from gwas_adapt.methods.correlation import correlate_two
from gwas_adapt.methods.covariates.columns import Basis, Covariates, column_of
from gwas_adapt.methods.covariates.design import Design
from gwas_adapt.methods.inputs import Columns, Tested, as_vector
from gwas_adapt.methods.ld_regression import FEWEST_ROWS
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.methods.related.overlap import Overlap, estimate_overlap

_FEWEST_ROWS = 500
_NEAR_COPY = 0.95  # a correlation
_DOUBT_BELOW = float(np.log(0.05))  # at a larger p, an error in the overlap barely moves the residual
_SMALL_RESIDUAL = 0.7
_SURE = 2.5  # standard errors
_REACH = 1.5  # of the overlap's spread between variants, in standard deviations
_CHECK_ROWS = 200_000
_MOST_RG_ROWS = 1_250_000
_CENTRAL_Z = 3.0
_UNEXPLAINED_BY_SIGNAL = 0.02  # two polygenic traits share the places where z is large


@dataclass(frozen=True)
class RelatedTrait:
    z: Array  # for the tested trait's effect allele; NaN where unknown
    groups: Array | None = None  # variants whose overlap may differ from the others', such as by sample size
    one_signed: bool = False  # as read, one of the two studies had no negative z
    learnt_with: Array | None = None  # for a combination that was fitted to other chromosomes: the LD scores it used


@dataclass(frozen=True)
class RelatedInput:
    """The public functions' arguments."""

    z: ArrayLike | None = None
    related: "Columns | Mapping[str, RelatedTrait] | None" = None
    overlap: float | Sequence[float | None] | None = None
    ld_scores: ArrayLike | None = None


class RelatedRecord(TypedDict):
    name: str
    matched: int
    overlap: float
    overlap_se: float
    estimator: str
    overlap_spread: float
    rg: NotRequired[float | None]
    rg_se: NotRequired[float | None]


@dataclass(frozen=True)
class Residual:
    name: str
    values: Array  # standardised, and positive where the related trait agrees in sign
    signed: bool
    margin: Array  # how far a value may be off, for each unit of the tested |z|
    record: RelatedRecord


def residuals_of(
    given: RelatedInput, tested: Tested, log_p: Array, taken: set[str], findings: Findings
) -> list[Residual]:
    traits = _as_traits(given, tested.size)
    overlaps = list(given.overlap) if isinstance(given.overlap, Iterable) else [given.overlap] * len(traits)
    if len(overlaps) != len(traits) or (given.overlap is not None and not traits):
        raise OptionError(f"There are {len(traits)} related traits. Give one overlap for all, or one for each.")
    if not all(stated is None or abs(stated) < _NEAR_COPY for stated in overlaps):
        raise OptionError(f"overlap is {given.overlap}: give a correlation between -{_NEAR_COPY} and {_NEAR_COPY}.")
    if not traits:
        return []
    z = by_blocks(z_from_log_p, log_p, dtype=np.float32)
    if given.z is not None:
        signs = tested.take(as_vector("z", given.z, tested.size, np.float32))
        z = np.where(np.isnan(signs), np.float32("nan"), np.copysign(z, signs))
    scores = (
        None if given.ld_scores is None else tested.take(as_vector("ld_scores", given.ld_scores, tested.size, "f4"))
    )
    residuals = []
    for (name, trait), overlap in zip(traits.items(), overlaps, strict=True):
        groups = None if trait.groups is None else tested.take(trait.groups)
        aligned = replace(trait, z=tested.take(trait.z), groups=groups)
        signed = given.z is not None and bool(np.any(aligned.z < 0))
        if trait.one_signed:
            signed = given.z is not None and overlap != 0 and _signs_are_real(z, aligned.z)
        if not signed and overlap != 0:
            raise DataError(
                f"The overlap with {name} can be removed only if both traits have signed effects. Give those, "
                "or --overlap 0 if the studies share no one."
            )
        label = f"{name} (related)" if name in taken else name
        own_scores = scores if trait.learnt_with is None else tested.take(trait.learnt_with)
        residuals.append(_residual(label, z, log_p, aligned, signed, overlap, own_scores, findings))
    return residuals


def _signs_are_real(z: Array, other: Array) -> bool:
    """For a file with no negative z. It was turned to the risk allele if, once aligned, its signs explain its sizes.

    Shared noise with correlation r makes the squares correlate by r^2. Lost signs leave that, and hide r.
    """
    step = 1 + len(z) // _CHECK_ROWS
    pairs = np.array([z[::step], other[::step]], float)
    pairs = pairs[:, np.all(np.abs(pairs) < _CENTRAL_Z, axis=0)]
    if pairs.shape[1] < _FEWEST_ROWS or not 0.05 < np.mean(pairs[0] * pairs[1] < 0) < 0.95:
        return False
    if abs(np.mean(np.sign(pairs[0]))) > 0.9 and abs(np.mean(np.sign(pairs[1]))) > 0.9:
        return False
    unexplained = np.corrcoef(pairs**2)[0, 1] - np.corrcoef(pairs)[0, 1] ** 2
    return bool(unexplained < _UNEXPLAINED_BY_SIGNAL + 2 * _SURE / np.sqrt(pairs.shape[1]))


def _as_traits(given: RelatedInput, size: int) -> dict[str, RelatedTrait]:
    related = given.related
    if related is None:
        return {}
    # A series has items too, and is one trait.
    named = (
        dict(related.items()) if hasattr(related, "items") and not hasattr(related, "dtype") else {"related": related}
    )
    traits = {}
    for name, trait in named.items():
        traits[str(name)] = (
            trait
            if isinstance(trait, RelatedTrait)
            else RelatedTrait(as_vector(name, np.asarray(trait), size, np.float32))
        )
    return traits


def _residual(
    name: str,
    z: Array,
    log_p: Array,
    trait: RelatedTrait,
    signed: bool,
    given: float | None,
    scores: Array | None,
    findings: Findings,
) -> Residual:
    other = trait.z
    usable = np.isfinite(other) & (np.isfinite(z) | (not signed))
    if (matched := int(np.count_nonzero(usable))) < (_FEWEST_ROWS if given is None else 1):
        raise DataError(f"{name} shares only {matched:,} usable variants with the tested trait, too few to use.")
    _refuse_copy(name, log_p[usable], other[usable])

    def estimate(rows: Array) -> Overlap:
        found = estimate_overlap(z[rows], other[rows], None if scores is None else scores[rows])
        # Each pair of chromosomes then counts twice, as the one teaches and the other is measured.
        return found if trait.learnt_with is None else replace(found, error=np.sqrt(2) * found.error)

    overall = estimate(usable) if given is None else Overlap(given, 0.0, "given")
    if abs(overall.value) >= _NEAR_COPY:
        raise _copy_error(name)
    overlap, margin = (np.full(len(z), start, np.float32) for start in (overall.value, overall.margin))
    groups = trait.groups if trait.groups is not None and given is None else np.zeros(0, int)
    for group in np.flatnonzero(np.bincount(groups)):
        if _FEWEST_ROWS <= np.count_nonzero(rows := usable & (groups == group)) < matched:
            in_group = estimate(rows)
            overlap[rows], margin[rows] = np.clip(in_group.value, -_NEAR_COPY, _NEAR_COPY), in_group.margin
    scale = np.sqrt(1 - overlap**2)
    values = (other - overlap * z) / scale * np.copysign(1, z) if signed else np.abs(other)
    values[~usable] = np.nan
    spread = _unexplained_overlap(values, log_p) if matched >= _FEWEST_ROWS else 0.0
    outcome = Outcome.CORRECTED if spread else Outcome.PASSED
    need = f"give more of the variants of {name}"
    findings.record(Check.COVARIATES, outcome if matched >= _FEWEST_ROWS else Outcome.UNCHECKED, need)
    if spread and given is not None:
        findings.add(
            Code.OVERLAP_UNEXPLAINED,
            f"{name} carries more of this study's noise than an overlap of {given:g} explains. That was allowed for, "
            "which costs discoveries. Give signed effects and leave out --overlap, so that it is estimated.",
        )
    record = RelatedRecord(
        name=name,
        matched=matched,
        overlap=overall.value,
        overlap_se=overall.error,
        estimator=overall.estimator,
        overlap_spread=spread * float(np.sqrt(1 - overall.value**2)),
    )
    if signed and scores is not None and trait.learnt_with is None:
        rows = np.flatnonzero(usable & np.isfinite(scores))
        rows = rows[:: 1 + len(rows) // _MOST_RG_ROWS]
        if len(rows) >= FEWEST_ROWS and np.ptp(scores[rows]) > 0:
            record["rg"], record["rg_se"] = correlate_two(z[rows], other[rows], scores[rows].astype(float))
    return Residual(name, values, signed, margin / scale + np.float32(_REACH * spread), record)


def _copy_error(name: str) -> DataError:
    return DataError(f"{name} is the tested study itself, or a near copy, so it has nothing to add. Leave it out.")


def _refuse_copy(name: str, log_p: Array, other: Array) -> None:
    step = 1 + len(log_p) // _CHECK_ROWS
    sizes = np.minimum([z_from_log_p(log_p[::step]), np.abs(other[::step])], 3)
    if len(log_p) >= 30 and np.ptp(sizes, axis=1).all() and np.corrcoef(sizes)[0, 1] > _NEAR_COPY**2:
        raise _copy_error(name)


def _unexplained_overlap(values: Array, log_p: Array) -> float:
    """The spread of the overlap between variants, in units of the residual.

    If a residual still holds d z, then z has variance 1 / (1 + d^2) where the residual is small. Nothing else about
    the related trait can put it below both 1 and the variance of z elsewhere.
    """
    small = log_p[np.abs(values) < _SMALL_RESIDUAL]
    if len(small) < _FEWEST_ROWS / 5:
        return 0.0
    factor, error = measure_inflation(small)
    reference = min(measure_inflation(log_p)[0], 1.0)
    return float(np.sqrt(reference / factor - 1)) if factor + _SURE * error < reference else 0.0


def with_residuals(covariates: Covariates, residuals: list[Residual]) -> Covariates:
    columns = covariates.columns | {residual.name: column_of(residual.values) for residual in residuals}
    return replace(covariates, columns=columns, bases={residual.name: _bases(residual) for residual in residuals})


def _bases(residual: Residual) -> dict[str, Basis]:
    """The log odds of signal grow as the square of a residual, and then level off."""

    def side(sign: int) -> Basis:
        return lambda values: np.log1p(np.maximum(sign * values, 0) ** 2 / 4)

    name = residual.name
    return {f"{name}: same sign": side(1), f"{name}: opposite sign": side(-1)} if residual.signed else {name: side(1)}


def doubtful_rows(residuals: list[Residual], log_p: Array) -> Array:
    return np.flatnonzero(log_p < _DOUBT_BELOW) if residuals else np.zeros(0, int)


def worst_logit_pi0(
    residuals: list[Residual], design: Design, coefficients: Array, rows: Array, log_p: Array, pi0: Array
) -> Array:
    """The logit of the largest pi0 of `rows` for any overlap within its margin."""
    logit = special.logit(pi0[rows])
    size = z_from_log_p(log_p[rows])
    by_name = {listed.name: listed for listed in residuals}
    for term, place in design.placed_terms():
        if residual := by_name.get(term.source):
            values, reach = residual.values[rows], residual.margin[rows] * size
            # Each side of the basis is monotone, so the worst is at an end of the range, or at 0.
            ends = values - reach, values + reach
            at = [coefficients[0, 1:][place] @ term.expand(value) for value in (values, *ends, np.clip(0, *ends))]
            logit += np.nan_to_num(np.max(at, axis=0) - at[0])
    return np.asarray(logit)
