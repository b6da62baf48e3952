"""LD score regression (Bulik-Sullivan and others 2015), which tells confounding from polygenic signal.

Signal makes chi-square rise with a variant's LD score, and confounding lifts it at every score alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.methods.inputs import Tested, as_log_p, as_places, as_vector
from gwas_adapt.methods.jackknife import block_sums, leave_one_out, standard_error
from gwas_adapt.methods.pvalues import z_from_log_p

BLOCKS = 200
FEWEST_ROWS = 1000
_MOST_ROWS = 2_000_000  # more variants than this add LD, and no information
FULL_SIZE = 0.9  # the quantile of N that stands for the whole study, as in LDSC
_OUTLIER = 30.0  # a chi-square; a few large effects would otherwise set the line
_ROUNDS = 4
# Scores from a small outside panel lift the ratio and the intercept by up to about this, with no confounding.
_HARMLESS_RATIO, _HARMLESS_INTERCEPT = 0.3, 1.05
_SURE = 2  # standard errors


class HeritabilityRecord(TypedDict):
    h2: float
    se: float
    scale: Literal["observed", "liability"]
    variants: float  # LDSC's M
    doubt: str | None  # why it cannot be relied on


class RegressionRecord(TypedDict):
    intercept: float
    intercept_se: float
    ratio: float | None
    ratio_se: float | None
    mean_chisq: float
    variants: int


@dataclass(frozen=True)
class LdRegressionResult:
    intercept: float  # the mean chi-square at an LD score of 0
    intercept_se: float
    ratio: float  # the intercept's share of the mean chi-square's excess over 1; NaN with no excess
    ratio_se: float
    mean_chisq: float
    variants: int
    h2: float | None = None  # on the observed scale, given `n` and `m`
    h2_se: float | None = None

    @property
    def confounded(self) -> bool:
        """Whether both the intercept and the ratio are plainly too high."""
        high_intercept = self.intercept - _SURE * self.intercept_se > _HARMLESS_INTERCEPT
        return high_intercept and not self.ratio - _SURE * self.ratio_se <= _HARMLESS_RATIO


def ld_regression(
    p: ArrayLike,
    scores: ArrayLike,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    n: ArrayLike | None = None,
    m: float | None = None,
    log_p: bool = False,
) -> LdRegressionResult:
    """Regress each variant's chi-square on its total LD score. Rows that lack either are left out.

    The standard errors come from a jackknife over stretches of the genome. Without `chrom` and `pos`, the order
    given is the genomic order. `n` is each variant's sample size. With `m`, the number of common variants that the
    scores sum over (LDSC's M_5_50), it gives the heritability.
    """
    values = as_log_p(p, log_p)
    order = Tested.in_order(values, *as_places(chrom, pos, len(values)))
    score = order.take(as_vector("scores", scores, len(values), np.float32))
    sizes = None if n is None else order.take(as_vector("n", n, len(values)))
    if (scored := Scored.among(order.take(values), score, sizes)) is None:
        raise DataError(
            f"LD score regression needs {FEWEST_ROWS:,} variants with scores that vary, and "
            f"{np.isfinite(score).sum():,} have a score. Give the total LD scores of this study's variants."
        )
    if m is None:
        return scored.regression
    if scored.people is None or not m > 0:
        raise OptionError("The heritability needs each variant's sample size as `n`, and a positive `m`.")
    h2, h2_se = scored.heritability(m / scored.people)
    return replace(scored.regression, h2=h2, h2_se=h2_se)


@dataclass(frozen=True, eq=False)
class Scored:
    """The variants of a regression, in genomic order."""

    rows: Array  # among those that were given
    chisq: Array
    scores: Array
    share: Array  # each one's N over `people`
    people: float | None  # the N of the study's well-covered variants

    @classmethod
    def among(cls, log_p: Array, scores: Array, sizes: Array | None) -> "Scored | None":
        """None if too few variants have a score, or the scores do not vary."""
        rows = np.flatnonzero(np.isfinite(scores))
        if len(rows) < FEWEST_ROWS or np.ptp(scores[rows]) == 0:
            return None
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        share, people = np.ones(len(rows)), None
        if sizes is not None and (known := (sizes := sizes[rows].astype(float)) > 0).any():
            people = float(np.quantile(sizes[known], FULL_SIZE))
            share = np.where(known, sizes, np.median(sizes[known])) / people
        return cls(rows, by_blocks(z_from_log_p, log_p[rows]) ** 2, scores[rows].astype(float), share, people)

    @property
    def load(self) -> Array:
        """What signal is proportional to."""
        return np.asarray(np.maximum(self.scores, 0) * self.share)

    @cached_property
    def line(self) -> "Line":
        return fit_chisq(self.chisq, self.scores, [self.load])

    @property
    def regression(self) -> LdRegressionResult:
        intercepts = self.line.coefficients[:, 0]
        intercept, error, mean = float(intercepts[0]), standard_error(intercepts[1:]), float(self.chisq.mean())
        excess = mean - 1 if mean > 1 else np.nan
        return LdRegressionResult(intercept, error, (intercept - 1) / excess, error / excess, mean, len(self.rows))

    def heritability(self, variants_per_person: float) -> tuple[float, float]:
        """With its standard error. As in the paper's two steps, the slope is fitted again on all variants."""
        load, intercepts = self.load, self.line.coefficients[:, 0]
        slope = max(float(self.chisq.mean()) - intercepts[0], 0) / float(load.mean())
        for _ in range(_ROUNDS):
            weighted = load / (np.maximum(self.scores, 1) * (max(intercepts[0], 0.5) + max(slope, 0) * load) ** 2)
            sums = np.array([block_sums(term, BLOCKS) for term in (weighted, weighted * load, weighted * self.chisq)]).T
            wx, wxx, wxy = np.vstack([sums.sum(axis=0), leave_one_out(sums)]).T
            slopes = (wxy - intercepts * wx) / wxx
            slope = float(slopes[0])
        return slope * variants_per_person, standard_error(slopes[1:]) * variants_per_person


@dataclass(frozen=True, eq=False)
class Line:
    coefficients: Array  # the intercept and each slope: on all rows, and then without each block
    fitted: Array  # each row's chi-square
    weights: Array


def fit_chisq(chisq: Array, scores: Array, terms: Sequence[Array]) -> Line:
    """The last of the `terms` is the one that signal is proportional to.

    A row's weight is one over its LD score, as it is counted that often, and over its fitted variance.
    """
    kept = chisq <= max(_OUTLIER, 10 * float(np.median(chisq)) / 0.455)
    by_row = kept / np.maximum(scores, 1)
    fitted = 1 + max(float(chisq[kept].mean()) - 1, 0) / float(terms[-1].mean()) * terms[-1]
    for _ in range(_ROUNDS):
        line = Line(weighted_fit(chisq, terms, weights := by_row / fitted**2), fitted, weights)
        intercept, *slopes, of_signal = line.coefficients[0]
        without_signal = intercept + sum(slope * term for slope, term in zip(slopes, terms, strict=False))
        fitted = np.maximum(without_signal, 0.5) + max(of_signal, 0) * terms[-1]
    return line


def weighted_fit(y: Array, terms: Sequence[Array], weights: Array) -> Array:
    """The intercept and each term's slope: on all rows, and then without each block."""
    sums = normal_sums(y, terms, weights, BLOCKS)
    return solved(np.concatenate([sums.sum(axis=0, keepdims=True), leave_one_out(sums)]))


def normal_sums(y: Array, terms: Sequence[Array], weights: Array, stretches: int) -> Array:
    """X'W[X y] in each stretch, where X is 1 and the terms."""
    edges = np.arange(stretches + 1) * len(y) // stretches

    def on_stretch(rows: slice) -> Array:
        columns = np.array([np.ones(rows.stop - rows.start), *(term[rows] for term in terms), y[rows]])
        return np.asarray(columns[:-1] * weights[rows] @ columns.T)

    return np.array([on_stretch(slice(start, stop)) for start, stop in pairwise(edges) if stop > start])


def solved(sums: Array) -> Array:
    return np.asarray((np.linalg.pinv(sums[..., :-1], hermitian=True) @ sums[..., -1:])[..., 0])


def liability_factor(prevalence: float, cases_share: float) -> float:
    """From the observed scale to that of liability (Lee and others 2011, equation 23)."""
    density = np.exp(-(special.ndtri(prevalence) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float((prevalence * (1 - prevalence) / density) ** 2 / (cases_share * (1 - cases_share)))
