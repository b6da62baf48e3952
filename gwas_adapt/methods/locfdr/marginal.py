"""Local FDRs for marginal z-scores, whose signal travels through LD.

Variants are classed by the signal around them. In each class z is a mixture of centred normals, fitted on other
chromosomes. The q-values count false discoveries as BH does, from the null distribution and each class's null share.
"""

import numpy as np
from scipy import special

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks, by_blocks, least_from_here, stable_order
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.ld.correlation import GenotypeReader, people_in
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import bh, count
from gwas_adapt.methods.checks.inflation import check_p_values, measure_inflation
from gwas_adapt.methods.folds import Fold, make_folds
from gwas_adapt.methods.guarantees import settled
from gwas_adapt.methods.inputs import Tested
from gwas_adapt.methods.locfdr.context import context_of, matrix_band, panel_band
from gwas_adapt.methods.locfdr.result import LocfdrNResult, marginal_promise
from gwas_adapt.methods.locfdr.two_group import sun_cai_count
from gwas_adapt.methods.pvalues import at_most, log_p_from_z, z_from_log_p
from gwas_adapt.methods.worth.prior import fit_shares
from gwas_adapt.run.parallel import ordered_map, run_all

_CLASS_EDGES = np.array([0.4, 0.8, 1.3, 2, 3, 4.5, 7, 10, 15])  # with no signal, the context averages 1
_CLASSES = len(_CLASS_EDGES) + 2  # the last is for variants with no context
# The null, then signals. Weaker ones could not be told from the null, so they are left to count as null.
_VARIANCES = np.array([1.0, 4, 12, 36, 108, 324])
_STEP, _STEPS = 0.1, 120  # of the histogram of |z|
_EM_ROUNDS = 300
_NULL_ROWS = 10  # added to each class, so that a small one counts as null
_BORROWED_ROWS = 200  # each class is drawn towards all classes together by this much
_SIZES = np.concatenate([np.arange(0, 12, 0.02), np.geomspace(12, 1e5, 200)])  # where the local FDR is tabulated
_SPACING = 10_000  # base pairs assumed between variants that have no positions
_MIN_ROWS_TO_ADAPT = 1000
_SURE = 3  # standard errors


def marginal_locfdr(
    all_log_p: Array,
    signs: Array,
    places: tuple[Array, Array],
    ld: GenotypeReader | Array,
    neighbours: int,
    alpha: float,
) -> LocfdrNResult:
    """`ld` reads genotypes, or is a matrix of correlations. `signs` are for its alleles, and 0 if unknown."""
    tested = Tested.in_order(all_log_p, *places)
    log_p, chrom, pos = (tested.take(column) for column in (all_log_p, *places))
    if not pos.any():
        chrom, pos = chrom + (not chrom.any()), _SPACING * np.arange(1, len(pos) + 1)
    size = by_blocks(z_from_log_p, log_p, dtype=np.float32)
    findings = Findings()
    inflation = check_p_values(log_p, findings)
    classes = np.full(len(size), _CLASSES - 1, np.int8)
    if neighbours:
        if callable(ld):
            samples = people_in(ld(np.zeros(1, int)))
            band = panel_band(tested.reader(ld), samples)
        else:
            band, samples = matrix_band(ld, tested.take(np.arange(tested.size))), np.inf
        z = by_blocks(_signed, size, tested.take(signs), chrom, pos, dtype=np.float32)
        context = context_of(z, chrom, band, samples, neighbours)
        outcome = _compare_with_own_z(context, log_p)
        findings.record(Check.PANEL, outcome)
        if outcome is Outcome.CORRECTED:
            findings.add(
                Code.PANEL_DISAGREES,
                "Neighbours share more of each other's noise than the panel's LD explains, so they were not used. "
                "Check the effect allele, and that the panel has the study's ancestry.",
            )
        else:
            classes = by_blocks(_class_of, context, dtype=np.int8)
    steps = by_blocks(lambda block: np.minimum(block / _STEP, _STEPS - 1).astype(np.int16), size, dtype=np.int16)
    counts = _histograms(steps, classes, [slice(0, len(steps))])
    null_shares = _null_shares(counts)
    log_t, log_q = _judge(steps, log_p, classes, null_shares, make_folds(chrom, pos))
    reject = at_most(log_q, alpha)
    cutoff = float(np.exp(log_t.max(where=reject, initial=-np.inf)))
    null_share = float(null_shares @ counts.sum(axis=1)) / len(size)
    return LocfdrNResult(
        reject=tested.restore(reject, False),
        log_locfdr=tested.restore(log_t),
        log_q=tested.restore(log_q),
        cutoff=cutoff,
        baselines={
            "conventional": count(at_most(log_p, GENOME_WIDE)),
            "bh": count(bh(log_p, alpha)),
            "adaptive_bh": count(bh(log_p, min(alpha / null_share, 1.0))),
            "sun_cai": _sun_cai_count(size[at_most(log_p, 0.5)], counts, alpha),
        },
        fit={
            "model": "marginal",
            "z_scores": "marginal",
            "neighbours": neighbours,
            "estimator": "em",
            "pi": 1 - null_share,
            "cutoff": cutoff,
            "iterations": _EM_ROUNDS,
            "judged_alone": count(classes == _CLASSES - 1),
            **inflation,
        },
        guarantee=settled(marginal_promise(alpha), findings),
        warnings=findings.warnings,
        findings=tuple(findings),
    )


def _signed(size: Array, sign: Array, chrom: Array, pos: Array) -> Array:
    """NaN for a variant that can be nobody's neighbour."""
    return np.where((sign != 0) & (chrom != 0) & (pos > 0), np.copysign(size, sign), np.float32("nan"))


def _class_of(context: Array) -> Array:
    classes = np.sum(context > _CLASS_EDGES[:, None], axis=0, dtype=np.int8)
    return np.where(np.isnan(context), _CLASSES - 1, classes)


def _compare_with_own_z(context: Array, log_p: Array) -> Outcome:
    """If neighbours hold some of a variant's own noise, z varies by less than 1 where they are quiet."""
    quiet = log_p[context < _CLASS_EDGES[0]]
    if len(quiet) < _MIN_ROWS_TO_ADAPT:
        return Outcome.UNCHECKED
    factor, error = measure_inflation(quiet)
    follows = factor + _SURE * error < min(measure_inflation(log_p)[0], 1.0) - 0.02
    return Outcome.CORRECTED if follows else Outcome.PASSED


def _sun_cai_count(size: Array, counts: Array, alpha: float) -> int:
    """With no neighbours. `size` is |z| of the rows that could be rejected, and is overwritten."""
    table = _log_locfdr_tables(counts.sum(axis=0, keepdims=True))[0]

    def null_log_odds(block: Array) -> Array:
        return np.asarray(special.logit(np.exp(np.minimum(np.interp(block, _SIZES, table), -1e-9))))

    size.sort()  # so that each look-up starts where the last one ended
    return sun_cai_count(by_blocks(null_log_odds, size), alpha)


def _null_shares(counts: Array) -> Array:
    """The null's weight in each class's mixture. A small or filtered file is taken as all null."""
    if counts.sum() < _MIN_ROWS_TO_ADAPT or counts[:, : round(0.7 / _STEP)].sum() < counts.sum() / 10:
        return np.ones(_CLASSES)
    return np.asarray(_mixture_weights(counts, np.where(_VARIANCES == 1, _NULL_ROWS, 0.1))[:, 0])


def _judge(steps: Array, log_p: Array, classes: Array, null_shares: Array, folds: list[Fold]) -> tuple[Array, Array]:
    """ln of each row's local FDR, and of its q-value."""
    table_log_p = log_p_from_z(_SIZES)
    tables = list(ordered_map(lambda fold: _log_locfdr_tables(_histograms(steps, classes, fold.training)), folds))
    log_t, nulls = np.empty(len(steps)), np.zeros((len(folds), _CLASSES))

    def on_fold(number: int) -> None:
        for piece in folds[number].held_out:
            nulls[number] += null_shares * np.bincount(classes[piece], minlength=_CLASSES)
            for context_class, table in enumerate(tables[number]):
                rows = piece.start + np.flatnonzero(classes[piece] == context_class)
                log_t[rows] = np.interp(-log_p[rows], -table_log_p, table)

    run_all(on_fold, range(len(folds)))
    levels = np.unique(np.concatenate([-np.geomspace(1e-12, 1e10, 4000), [0]]))
    log_false = np.full(len(levels), -np.inf)
    for expected, table in zip(nulls.ravel(), np.concatenate(tables), strict=True):
        if expected:
            log_false = np.logaddexp(log_false, np.log(expected) + np.interp(levels, table[::-1], table_log_p[::-1]))
    order = stable_order(log_t)

    def log_share_false(piece: slice) -> Array:
        return np.asarray(
            np.interp(log_t[order[piece]], levels, log_false) - np.log(np.arange(piece.start, piece.stop) + 1)
        )

    return log_t, least_from_here(order, log_share_false, np.empty(len(order)))


def _histograms(steps: Array, classes: Array, pieces: list[slice]) -> Array:
    """Counts as (class, step of |z|)."""
    counts = np.zeros(_CLASSES * _STEPS)
    for block in (block for piece in pieces for block in blocks(piece, BLOCK_ROWS)):
        counts += np.bincount(classes[block].astype(np.int16) * _STEPS + steps[block], minlength=len(counts))
    return counts.reshape(_CLASSES, _STEPS)


def _log_locfdr_tables(counts: Array) -> Array:
    """ln of the local FDR at _SIZES, for each class."""
    # With no signal to learn from, a trace of each variance still ranks the variants by |z|.
    overall = _mixture_weights(counts.sum(axis=0, keepdims=True), np.ones(len(_VARIANCES)))
    weights = _mixture_weights(counts, _BORROWED_ROWS * overall)
    exponents = _SIZES[:, None] ** 2 * (1 - 1 / _VARIANCES) / 2
    return np.asarray(
        -special.logsumexp(exponents, b=(weights / weights[:, :1] / np.sqrt(_VARIANCES))[:, None], axis=2)
    )


def _mixture_weights(counts: Array, prior: Array) -> Array:
    edges = np.append(np.arange(_STEPS) * _STEP, np.inf)
    start = _VARIANCES**-3.0 / np.sum(_VARIANCES**-3.0)
    return fit_shares(counts, start, prior, edges, _VARIANCES, _EM_ROUNDS)
