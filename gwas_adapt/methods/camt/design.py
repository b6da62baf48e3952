"""From covariates to a standardised design matrix of full rank."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.methods.camt.covariates import Covariates
from gwas_adapt.methods.camt.regression import block_rows, bordered_gram
from gwas_adapt.parallel import ordered_map

MAX_LEVELS = 100
MAX_COLUMNS = 1000
_SAMPLE_ROWS = 50_000
_COLLINEAR = 1e-5  # the share of a column's variance left by the columns before it
_CHUNK = 1 << 18


@dataclass
class Design:
    x: Array  # a row for each column of the design, without the intercept; missing values sit at the mean, 0
    names: list[str]
    sources: list[str]  # the covariate that each column came from
    annotated: Array  # whether a variant has any covariate at all
    sample_stride: int
    samples: dict[str, Array]  # every `sample_stride`th value of each covariate as given
    levels: dict[str, list[str]]
    dropped: dict[str, str] = field(default_factory=dict)
    _grams: dict[tuple[int, int], Array] = field(default_factory=dict)

    def gram(self, span: slice) -> Array:
        """[1, x] [1, x]' over `span`. Folds share their chromosomes, so each is computed once."""
        key = (span.start, span.stop)
        if key not in self._grams:
            pieces = blocks(span, block_rows(len(self.x)))
            self._grams[key] = reduce(np.add, ordered_map(lambda b: bordered_gram(self.x[:, b]), pieces))
        return self._grams[key]

    def release(self) -> None:
        """Free the matrix, which is most of the memory in use, once the fit is done."""
        self.x = np.empty((len(self.x), 0), self.x.dtype)

    def keep(self, kept: list[int]) -> None:
        """Drop the other columns, moving rows up in place."""
        for row, source in enumerate(kept):
            if row != source:
                self.x[row] = self.x[source]
        self.x = self.x[: len(kept)]
        self.names = [self.names[index] for index in kept]
        self.sources = [self.sources[index] for index in kept]
        bordered = [0, *(index + 1 for index in kept)]
        self._grams = {key: gram[np.ix_(bordered, bordered)] for key, gram in self._grams.items()}


@dataclass(frozen=True)
class _Term:
    """The design columns of one covariate."""

    names: list[str]
    basis: Callable[[Array], Array] | None = None


def build_design(covariates: Covariates, spline_df: int | None, tame_tails: bool) -> Design:
    """Expand and standardise the covariates, in place where each gives one column."""
    values = covariates.values
    size = values.shape[1]
    stride = max(1, size // _SAMPLE_ROWS)
    samples = {name: row[::stride].copy() for name, row in zip(covariates.names, values, strict=True)}
    dropped: dict[str, str] = {}
    terms = []
    for name, row in zip(covariates.names, values, strict=True):
        levels = covariates.levels.get(name)
        if levels is None:
            terms.append(_numeric_term(name, row, samples[name], spline_df, tame_tails))
        elif len(levels) <= MAX_LEVELS:
            terms.append(_level_term(name, row, levels))
        else:
            dropped[name] = f"text with {len(levels):,} different values; the limit is {MAX_LEVELS}"
            terms.append(_Term([name], lambda part: np.full((1, len(part)), np.nan)))
    starts = np.cumsum([0, *(len(term.names) for term in terms)])
    if starts[-1] > MAX_COLUMNS:
        raise DataError(
            f"The covariates expand to {starts[-1]:,} columns and the limit is {MAX_COLUMNS:,}. "
            "Name fewer covariates, or lower the spline's degrees of freedom."
        )
    x = values if starts[-1] == len(values) else np.empty((starts[-1], size), values.dtype)

    def fill(index: int) -> Array:
        return _fill(covariates.names[index], values[index], terms[index], x[starts[index] : starts[index + 1]])

    annotated = reduce(np.logical_or, ordered_map(fill, range(len(terms))), np.full(size, not terms))
    names = [name for term in terms for name in term.names]
    sources = [source for source, term in zip(covariates.names, terms, strict=True) for _ in term.names]
    return Design(x, names, sources, annotated, stride, samples, covariates.levels, dropped)


def drop_redundant(design: Design, spans: Sequence[slice], uses: Array) -> Array:
    """Remove constant and collinear columns, and return `uses` (predictors by columns) for what is left."""
    gram = reduce(np.add, map(design.gram, spans))
    covariance = gram[1:, 1:] / gram[0, 0]
    independent = np.array([_independent_columns(covariance, used) for used in uses])
    needed = independent.any(axis=0)
    for index in np.flatnonzero(uses.any(axis=0) & ~needed):
        reason = "constant" if covariance[index, index] == 0 else "collinear with earlier covariates"
        design.dropped.setdefault(design.names[index], reason)
    design.keep(np.flatnonzero(needed).tolist())
    return np.asarray(independent[:, needed])


def _independent_columns(covariance: Array, used: Array) -> Array:
    residual = covariance.copy()
    independent = np.zeros(len(used), bool)
    for index in np.flatnonzero(used):
        if residual[index, index] > _COLLINEAR:
            independent[index] = True
            residual -= np.outer(residual[index], residual[index] / residual[index, index])
    return independent


def _level_term(name: str, codes: Array, levels: list[str]) -> _Term:
    """An indicator for each level but the commonest."""
    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(levels))
    present = sorted(np.flatnonzero(counts), key=lambda code: levels[code])
    if len(present) < 2:
        return _Term([name])
    present.remove(max(present, key=lambda code: counts[code]))
    column = np.array(present)[:, None]
    return _Term(
        [f"{name}={levels[code]}" for code in present],
        lambda part: np.where(np.isnan(part), np.nan, part == column),
    )


def _numeric_term(name: str, row: Array, sample: Array, spline_df: int | None, tame_tails: bool) -> _Term:
    sample = np.sort(sample[np.isfinite(sample)])
    if np.count_nonzero(np.diff(sample)) < 2:
        return _Term([name])
    if spline_df and spline_df > 1:
        knots = np.quantile(sample.astype(float), np.linspace(0, 1, spline_df + 1))
        knots[0], knots[-1] = np.nanmin(row), np.nanmax(row)
        knots = np.unique(knots)
        if len(knots) > 2 and np.isfinite(knots).all():
            return _spline_term(name, knots)
    low, median, high = (sample[int(share * (len(sample) - 1))] for share in (0.25, 0.5, 0.75))
    if not tame_tails or low == high:
        return _Term([name])
    # Linear over the bulk and logarithmic beyond, so that a few extreme LD scores do not set the slope.
    return _Term([name], lambda part: np.arcsinh((part - median) / (high - low))[None])


def _spline_term(name: str, knots: Array) -> _Term:
    """Natural cubic splines, each 1 at its own knot and 0 at the others: the span of R's `ns`."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    return _Term([f"{name}[{index}]" for index in range(1, len(knots))], lambda part: spline(part).T)


def _fill(name: str, row: Array, term: _Term, out: Array) -> Array:
    """Write a covariate's standardised columns to `out`, which may be `row`. Returns where it has a value."""
    present = np.empty(len(row), bool)
    chunks = blocks(slice(0, len(row)), _CHUNK)
    for chunk in chunks:
        if np.isinf(row[chunk]).any():
            raise DataError(f"Covariate {name!r} has an infinite value. Replace it with a number or NA.")
        out[:, chunk] = row[chunk] if term.basis is None else term.basis(row[chunk])
        np.equal(out[0, chunk], out[0, chunk], out=present[chunk])
    missing = np.flatnonzero(~present)
    for column in out:
        _standardise(column, missing, chunks)
    return present


def _standardise(column: Array, missing: Array, chunks: list[slice]) -> None:
    low, high = np.fmin.reduce(column), np.fmax.reduce(column)
    if not low < high:
        column[:] = 0
        return
    column[missing] = low
    total = squares = 0.0
    for chunk in chunks:
        shifted = column[chunk].astype(float)
        shifted -= float(low)
        total += shifted.sum()
        squares += np.dot(shifted, shifted)
    count = len(column) - len(missing)
    mean, deviation = low + total / count, np.sqrt(squares / count - (total / count) ** 2)
    for chunk in chunks:
        column[chunk] -= column.dtype.type(mean)
        column[chunk] /= column.dtype.type(deviation)
    column[missing] = 0
