"""The variance of z where there is no signal. It is measured by LD scores, or else bounded.

An FDR among new loci is cut near p = 1e-4, where a variance of 1.2 gives four times the false loci. So a measured
variance is allowed for however small a share of the inflation it is.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, spans
from gwas_adapt.findings import Evidence, Outcome
from gwas_adapt.methods.checks.inflation import lambda_gc, measure_inflation
from gwas_adapt.methods.jackknife import standard_error
from gwas_adapt.methods.ld_regression import (
    FEWEST_ROWS,
    FULL_SIZE,
    LdRegressionResult,
    Line,
    Scored,
    fit_chisq,
    normal_sums,
    solved,
)

Basis = Literal["trusted", "intercept", "sparse scores", "upper bound", "lambda"]

_SURE = 1.96  # standard errors
_NOISIEST = 0.05  # a standard error. With more, a variance of 1.1, which doubles the false loci, could go unseen
_FAR_UNDER = 0.95  # a sound study gives 1 or more, and genomic control of a mildly inflated one about this
_DENSE_SCORE = 5.0  # a median. HapMap 3's is 16, and in a pruned panel most of a score is the variant itself
_SIZES_VARY = 0.1  # a standard deviation, as a share of N
_NEAR_FULL = 0.9  # of the full N
_BOUND_ROWS = 1_000_000
_STRETCHES, _BLOCKS_IN_A_STRETCH = 40, 10
_FEWEST_IN_A_STRETCH = 500
_STANDS_OUT, _LEAST_RAISE = 4.0, 1.25  # in deviations of the stretches, and in times the study's variance
_NO_EVIDENCE = Evidence(Outcome.UNCHECKED)


@dataclass(frozen=True, eq=False)
class Null:
    variance: float = 1.0  # at the study's full N
    least: float = 1.0  # the least that it could be, which is under 1 after genomic control
    evidence: Evidence = _NO_EVIDENCE
    basis: Basis = "trusted"
    by_row: Array | None = None  # each row's own, if they differ
    follows_n: bool = False
    raised: tuple[slice, ...] = ()  # stretches of rows that stand out, and have a variance of their own

    @property
    def is_measured(self) -> bool:
        return self.evidence.outcome is not Outcome.UNCHECKED

    def variances(self, rows: Array | slice = slice(None)) -> Array | float:
        return self.variance if self.by_row is None else self.by_row[rows]

    def take(self, rows: Array | slice | None) -> "Null":
        return self if self.by_row is None or rows is None else replace(self, by_row=self.by_row[rows])

    def after_dividing(self, factor: float) -> "Null":
        """Of statistics whose chi-square has been divided by `factor`. That is never undone."""
        by_row = None if self.by_row is None else np.maximum(self.by_row / np.float32(factor), 1)
        return replace(self, variance=max(self.variance / factor, 1), least=self.least / factor, by_row=by_row)


def is_far_under_one(regression: LdRegressionResult) -> bool:
    return regression.intercept + _SURE * regression.intercept_se < _FAR_UNDER


def are_sparse(scores: Array) -> bool:
    return bool(np.median(scores) < _DENSE_SCORE)


def measured_null(log_p: Array, sizes: Array | None, scored: Scored, is_sparse: bool, in_order: bool) -> Null:
    """From the regression of `scored`, which are among these rows. `in_order`: whether that is the genome's.

    With sparse scores the line is read at a score of 1, that of a variant with no LD, since nothing lies nearer to 0.
    """
    shares = None if sizes is None or scored.people is None else sizes / np.float32(scored.people)
    line = _line_by_size(scored)
    follows_n = line is not None
    line = line or scored.line
    estimates = line.coefficients[:, :-1].sum(axis=1) + is_sparse * np.maximum(line.coefficients[:, -1], 0)
    estimate, error = float(estimates[0]), standard_error(estimates[1:]) * (1 if in_order else ld_widening(scored))
    lowest, highest = estimate - _SURE * error, estimate + _SURE * error
    basis: Basis = "sparse scores" if is_sparse else "intercept"
    variance, evidence = max(estimate, 1.0), Evidence(Outcome.CORRECTED if lowest > 1 else Outcome.PASSED)
    if highest < _FAR_UNDER and not is_sparse:
        variance, basis, evidence = highest, "upper bound", Evidence(Outcome.CORRECTED)
    elif not error <= _NOISIEST * max(estimate, 1):
        bound = bounded_null(log_p, sizes, in_order)
        if bound.variance <= highest:
            return replace(bound, least=float(np.clip(lowest, 0.1, 1)))
        variance, basis, evidence = max(highest, 1.0), "upper bound", Evidence(Outcome.CORRECTED)
    null = Null(variance, float(np.clip(lowest, 0.1, 1)), evidence, basis)
    if follows_n and shares is not None:
        # Few variants have the least N, so the line is not followed below them.
        shares = np.maximum(shares, np.quantile(scored.share, 0.01), dtype=np.float32)
        by_row = np.maximum(variance + float(line.coefficients[0, 1]) * (shares - 1), min(variance, 1))
        null = replace(null, by_row=by_row.astype(np.float32), follows_n=True)
    if in_order and len(scored.rows) >= _STRETCHES * _FEWEST_IN_A_STRETCH:
        null = _with_raised_stretches(null, *_local_intercepts(scored, line, is_sparse), len(log_p))
    return null


def _local_intercepts(scored: Scored, line: Line, is_sparse: bool) -> tuple[Array, Array, Array]:
    """Each stretch's own, its standard error, and its first row."""
    sums = normal_sums(scored.chisq, [scored.load], line.weights, _STRETCHES * _BLOCKS_IN_A_STRETCH)
    sums = sums.reshape(_STRETCHES, _BLOCKS_IN_A_STRETCH, *sums.shape[1:])
    whole = sums.sum(axis=1, keepdims=True)
    lines = solved(np.concatenate([whole, whole - sums], axis=1))
    estimates = lines[..., 0] + is_sparse * lines[..., 1]
    errors = np.array([standard_error(without_a_block) for without_a_block in estimates[:, 1:]])
    return estimates[:, 0], errors, scored.rows[np.arange(_STRETCHES) * len(scored.rows) // _STRETCHES]


def _local_lambdas(log_p: Array, step: int) -> tuple[Array, Array, Array]:
    """As `_local_intercepts`. The median of a stretch's blocks is not raised by one locus."""
    blocks = np.array_split(log_p[::step], _STRETCHES * _BLOCKS_IN_A_STRETCH)
    lambdas = np.array([lambda_gc(block) for block in blocks]).reshape(_STRETCHES, -1)
    errors = lambdas.std(axis=1, ddof=1) / np.sqrt(_BLOCKS_IN_A_STRETCH)
    return np.median(lambdas, axis=1), errors, np.arange(_STRETCHES) * len(log_p) // _STRETCHES


def ld_widening(scored: Scored) -> float:
    """Out of genomic order the jackknife is blind to LD, which counts a variant about as often as its score."""
    return float(np.sqrt(max(np.median(scored.scores), 1)))


def _line_by_size(scored: Scored) -> Line | None:
    """Chi-square on 1, N, and N times the score. None unless N varies, and confounding grows with it."""
    if scored.share.std() < _SIZES_VARY:
        return None
    line = fit_chisq(scored.chisq, scored.scores, [scored.share, scored.load])
    return line if line.coefficients[0, 1] > 0 else None


def bounded_null(log_p: Array, sizes: Array | None, in_order: bool) -> Null:
    """With no scores. Signal only widens z, so the null's variance is at most lambda.

    It is also at most the width of the middle of z, on which strong signals have less effect.
    """
    step = 1 + len(log_p) // _BOUND_ROWS
    sample = log_p[::step]
    if sizes is not None:  # confounding is greatest there
        sample = sample[~(sizes[::step] < _NEAR_FULL * np.nanquantile(sizes[::step], FULL_SIZE))]
    of_the_middle, error = measure_inflation(sample)
    variance = max(min(lambda_gc(sample), of_the_middle + _SURE * error), 1.0)
    evidence = Evidence(Outcome.CORRECTED if variance > 1 else Outcome.PASSED)
    if len(sample) < FEWEST_ROWS or not error <= 2 * _NOISIEST * variance:  # lambda's own error is under half of that
        evidence = Evidence(Outcome.UNCHECKED, "give more of the genome")
    null = Null(variance, 1.0, evidence, "lambda")
    if in_order and len(log_p) >= _STRETCHES * _FEWEST_IN_A_STRETCH:
        null = _with_raised_stretches(null, *_local_lambdas(log_p, step), len(log_p))
    return null


def _with_raised_stretches(null: Null, local: Array, errors: Array, starts: Array, size: int) -> Null:
    """A stretch whose own variance stands far out from the others' keeps it, and so do its neighbours.

    One variance for all would average such a fault away. It may run on into a neighbour without raising that much.
    """
    centre = np.median(local)
    deviation = np.median(np.abs(local - centre)) / special.ndtri(0.75)
    margin = _STANDS_OUT * np.maximum(deviation, errors)
    standing_out = np.flatnonzero((local > centre + margin) & (local > _LEAST_RAISE * null.variance))
    if len(standing_out) == 0:
        return null
    by_row = np.broadcast_to(null.variances(), size).astype(np.float32)
    edges = [0, *starts[1:].tolist(), size]
    raised = np.zeros(len(local), bool)
    for stretch in standing_out.tolist():
        near = slice(max(stretch - 1, 0), min(stretch + 2, len(local)))
        rows = slice(edges[near.start], edges[near.stop])
        by_row[rows] = np.maximum(by_row[rows], local[stretch])
        raised[near] = True
    stretches = tuple(slice(edges[span.start], edges[span.stop]) for span in spans(raised) if raised[span.start])
    return replace(null, by_row=by_row, raised=stretches, evidence=Evidence(Outcome.CORRECTED))


def stated_null(measured: Null, regression: LdRegressionResult | None, stated: float, option: str) -> Null:
    """For a variance that the user `stated`, with that `option`, in place of the `measured` one."""
    evidence = measured.evidence
    slack = regression.intercept_se if regression is not None and measured.basis == "intercept" else 0.0
    is_covered = stated >= measured.variance - slack and not measured.raised
    if measured.is_measured and not is_covered and (evidence.outcome is Outcome.CORRECTED or stated < 1):
        need = f"leave out {option}, so that a null variance of {measured.variance:.3f} is allowed for"
        evidence = Evidence(Outcome.UNCHECKED, need)
    return Null(stated, measured.least, evidence)


def recorded_null(regression: LdRegressionResult, used: float | None) -> Null:
    """From an earlier run's regression, and the largest variance that it `used` if it was left to choose one."""
    lowest = regression.intercept - _SURE * regression.intercept_se
    if not regression.intercept_se <= _NOISIEST * max(regression.intercept, 1):
        return Null(max(used or 1, 1), float(np.clip(lowest, 0.1, 1)))
    variance = max(regression.intercept, used or 1)
    evidence = Evidence(Outcome.PASSED if lowest <= 1 <= variance else Outcome.CORRECTED)
    return Null(variance, float(np.clip(lowest, 0.1, 1)), evidence, "intercept")
