"""From covariates to standardised design columns, made on demand for any rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.methods.covariates.columns import Basis, CodedColumn, Column, Covariates, Rows
from gwas_adapt.run.parallel import ordered_map, run_all

MAX_LEVELS = 100
MAX_COLUMNS = 1000
_SAMPLE_ROWS = 50_000
_COLLINEAR = 1e-5  # the share of a column's variance left by the columns before it
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Term:
    """The design columns of one covariate."""

    source: str
    column: Column
    names: list[str]
    basis: Basis | None = None
    kept: Rows = field(default_factory=lambda: slice(None))  # of the basis's rows
    mean: Array = field(default_factory=lambda: np.zeros((1, 1), np.float32))
    scale: Array = field(default_factory=lambda: np.ones((1, 1), np.float32))

    def expand(self, values: Array, out: Array | None = None) -> Array:
        """A row for each column, with NaN where the value is missing."""
        raw = values[None] if self.basis is None else self.basis(values)[self.kept]
        out = np.subtract(raw, self.mean, out=out, dtype=np.float32)
        out *= self.scale
        return out

    def fill(self, rows: Rows, out: Array) -> Array:
        """Write its columns for `rows`, with missing values at the mean, 0. Returns which values are missing."""
        if isinstance(self.column, CodedColumn) and len(self.names) == 1:
            self._by_code.take(self.column.codes(rows), out=out[0], mode="clip")
            missing = np.isnan(out[0])
        else:
            values = self.column(rows)
            self.expand(values, out)
            missing = np.isnan(values)
        if missing.any():
            out[:, missing] = 0
        return np.asarray(missing)

    @cached_property
    def _by_code(self) -> Array:
        assert isinstance(self.column, CodedColumn)
        return np.asarray(self.expand(self.column.values)[0])

    def keep(self, chosen: Array) -> "Term":
        names = [name for name, wanted in zip(self.names, chosen, strict=True) if wanted]
        return replace(self, names=names, kept=np.flatnonzero(chosen), mean=self.mean[chosen], scale=self.scale[chosen])


@dataclass
class Design:
    terms: list[Term]
    sample_stride: int
    samples: dict[str, Array]  # every `sample_stride`th value of each covariate as given
    levels: dict[str, list[str]]
    dropped: dict[str, str]

    @property
    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names]

    @property
    def sources(self) -> list[str]:
        """The covariate that each column came from."""
        return [term.source for term in self.terms for _ in term.names]

    def placed_terms(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and its place among the columns."""
        start = 0
        for term in self.terms:
            yield term, slice(start, start := start + len(term.names))

    def fill(self, rows: Rows, out: Array) -> Array:
        """Write the columns for `rows`, with missing values at the mean, 0. Returns which have any covariate."""
        annotated = np.full(out.shape[1], not self.terms)
        for term, place in self.placed_terms():
            annotated |= ~term.fill(rows, out[place])
        return annotated

    def unannotated(self) -> int:
        missing = (np.isnan(term.column(slice(None))) for term in self.terms)
        return int(np.count_nonzero(reduce(np.logical_and, missing))) if self.terms else 0

    def matrix(self, rows: Array) -> Array:
        """A row for each column of the design, without the intercept."""
        out = np.empty((len(self.names), len(rows)), np.float32)
        run_all(lambda block: self.fill(rows[block], out[:, block]), blocks(slice(0, len(rows)), BLOCK_ROWS))
        return out

    def drop_redundant(self, covariance: Array, uses: Array) -> tuple[Array, Array]:
        """Remove constant and collinear columns. Returns those left, and `uses` (predictors by columns) for them."""
        independent = np.array([_independent_columns(covariance, used) for used in uses])
        needed, names = np.asarray(independent.any(axis=0)), self.names
        for index in np.flatnonzero(uses.any(axis=0) & ~needed):
            reason = "constant" if covariance[index, index] == 0 else "collinear with earlier covariates"
            self.dropped.setdefault(names[index], reason)
        self.terms = [term.keep(needed[place]) for term, place in self.placed_terms() if needed[place].any()]
        return needed, independent[:, needed]


def build_design(covariates: Covariates, size: int, fit_stride: int, spline_df: int | None, tame_tails: bool) -> Design:
    """Expand the covariates, and standardise them on every `fit_stride`th row."""
    stride = max(1, size // _SAMPLE_ROWS)
    sampled = ordered_map(lambda column: column(slice(None, None, stride)), covariates.columns.values())
    samples = dict(zip(covariates.columns, sampled, strict=True))
    dropped: dict[str, str] = {}
    terms = []
    for name, column in covariates.columns.items():
        levels = covariates.levels.get(name)
        if name in covariates.bases:
            terms.append(_given_term(name, column, covariates.bases[name]))
        elif levels is None:
            terms.append(_numeric_term(name, column, samples[name], spline_df, tame_tails))
        elif len(levels) <= MAX_LEVELS:
            terms.append(_level_term(name, column, levels))
        else:
            dropped[name] = f"text with {len(levels):,} different values; the limit is {MAX_LEVELS}"
    if (width := sum(len(term.names) for term in terms)) > MAX_COLUMNS:
        raise DataError(
            f"The covariates expand to {width:,} columns and the limit is {MAX_COLUMNS:,}. "
            "Name fewer covariates, or lower the spline's degrees of freedom."
        )
    terms = list(ordered_map(lambda term: _standardised(term, fit_stride), terms))
    for term in terms:
        if fit_stride > 1 and not term.scale.any() and _varies(term.column, size):
            dropped |= dict.fromkeys(term.names, "it varies in too few rows to learn from")
    return Design(terms, stride, samples, covariates.levels, dropped)


def _varies(column: Column, size: int) -> bool:
    chunks = map(column, blocks(slice(0, size), _CHUNK))
    ends = np.array([[np.fmin.reduce(chunk), np.fmax.reduce(chunk)] for chunk in chunks])
    return bool(np.fmin.reduce(ends[:, 0]) < np.fmax.reduce(ends[:, 1]))


def _standardised(term: Term, stride: int) -> Term:
    values = term.column(slice(None, None, stride))
    raw = term.expand(values[~np.isnan(values)]).astype(float)
    mean, scale = np.zeros((2, len(raw), 1), np.float32)
    for index, expanded in enumerate(raw):
        if len(expanded) and expanded.min() < expanded.max():
            mean[index], scale[index] = expanded.mean(), 1 / expanded.std()
    return replace(term, mean=mean, scale=scale)


def _independent_columns(covariance: Array, used: Array) -> Array:
    residual = covariance.copy()
    independent = np.zeros(len(used), bool)
    for index in np.flatnonzero(used):
        if residual[index, index] > _COLLINEAR:
            independent[index] = True
            residual -= np.outer(residual[index], residual[index] / residual[index, index])
    return independent


def _given_term(name: str, column: Column, functions: dict[str, Basis]) -> Term:
    return Term(
        name, column, list(functions), lambda part: np.array([function(part) for function in functions.values()])
    )


def _level_term(name: str, column: Column, levels: list[str]) -> Term:
    """An indicator for each level but the commonest."""
    codes = column(slice(None))
    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(levels))
    present = sorted(np.flatnonzero(counts), key=lambda code: levels[code])
    if len(present) < 2:
        return Term(name, column, [name])
    present.remove(max(present, key=lambda code: counts[code]))
    chosen = np.array(present)[:, None]
    return Term(name, column, [f"{name}={levels[code]}" for code in present], lambda part: part == chosen)


def _numeric_term(name: str, column: Column, sample: Array, spline_df: int | None, tame_tails: bool) -> Term:
    sample = np.sort(sample[np.isfinite(sample)])
    if np.count_nonzero(np.diff(sample)) < 2:
        return Term(name, column, [name])
    if spline_df and spline_df > 1:
        knots, values = np.quantile(sample.astype(float), np.linspace(0, 1, spline_df + 1)), column(slice(None))
        knots[0], knots[-1] = np.nanmin(values), np.nanmax(values)
        if len(knots := np.unique(knots)) > 2:
            return _spline_term(name, column, knots)
    low, median, high = (sample[int(share * (len(sample) - 1))] for share in (0.25, 0.5, 0.75))
    if not tame_tails or low == high:
        return Term(name, column, [name])
    # Linear over the bulk and logarithmic beyond, so that a few extreme LD scores do not set the slope.
    return Term(name, column, [name], lambda part: _asinh((part - median) / (high - low))[None])


def _asinh(values: Array) -> Array:
    """Ten times as fast as NumPy's, which most builds do not vectorise."""
    size = np.minimum(np.abs(values), np.float32(1e18))
    return np.asarray(np.copysign(np.log(size + np.sqrt(size * size + 1)), values))


def _spline_term(name: str, column: Column, knots: Array) -> Term:
    """Natural cubic splines, each 1 at its own knot and 0 at the others: the span of R's `ns`."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    return Term(name, column, [f"{name}[{index}]" for index in range(1, len(knots))], lambda part: spline(part).T)
