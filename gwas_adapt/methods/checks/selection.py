"""Whether rows were dropped according to their p-values.

Over the null's density, that of |z| is a sum of terms cosh(mu z) whatever the signal is, and even inflation makes it
exp(c z^2). So its logarithm only bends upwards. Keeping more rows beyond some p makes it step up and level off.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.limits import p_text
from gwas_adapt.methods.pvalues import NULL_MEDIAN_CHISQ, log_p_from_z
from gwas_adapt.run.parallel import ordered_map

_FEWEST_ROWS = 20
_ROWS_TO_SEE_A_STEP = 10_000  # independent ones: a twofold step at p = 0.05 is then about four standard errors
_LEAST_LARGE_SHARE = 0.1  # of p over one half, where the null gives 0.5
_FAR_TOO_FEW_LARGE = 0.02
_STRETCHES = 100  # LD makes counts vary, so their errors come from stretches of the genome
_CELL = 0.002  # the histogram's step in sqrt(-ln p), which is nearly proportional to |z| and far cheaper
_CELLS = 2500
_WINDOWS = (0.25, 0.5, 1.0)  # widths in |z|
_EDGE_STEP = 0.05
_LARGEST_Z = 6.5
_SURE = 4.0  # standard errors, as some hundreds of edges are tried
_SORTED_DISPERSION = 10.0  # stands for LD where the order of the rows hides it
# LD partners have nearly one z, and so make a fine histogram rough. In 1000 Genomes' LD, at any density, the variance
# of our wider windows is inflated two to five times as much as that of these narrow ones.
_NARROW_CELLS = np.arange(150, 1050, 8)  # about 0.02 wide in |z|, from 0.1 to 2.5
_WIDER_DISPERSION = 6.0
_CHANCE_ROUGHNESS = 1.3
_MOST_DISPERSION = 100.0
_DOUBTFUL_STEP = 1.15  # truncated p-values and a t-test's shape give less than this
_VOID_STEP = 1.5
_PLAIN_STEP = 3.0
# Gaps between p-values that rounding to one digit cannot make. A sparse tail has wider ones.
_WIDEST_ROUNDING, _WIDEST_RATIO = 0.11, 2.2


@dataclass(frozen=True)
class Step:
    size: float  # rows beyond it are at least this many times as dense as they should be
    log_p: float


def check_selection(log_p: Array, findings: Findings, in_order: bool = True) -> float:
    """`log_p` has no NaN. `in_order` says that it is known to be in genomic order, which shows what LD does to errors.

    Returns the factor by which LD that the order hides was taken to inflate a variance.
    """
    if len(log_p) < _FEWEST_ROWS:
        findings.record(Check.SELECTION, Outcome.UNCHECKED)
        return 1.0
    counts = _histograms(log_p)
    is_sorted = _is_sorted(log_p)
    dispersion = max(1.0 if in_order else _dispersion(counts.sum(axis=0)), _SORTED_DISPERSION * is_sorted)
    if len(log_p) >= _ROWS_TO_SEE_A_STEP * dispersion:
        findings.record(Check.SELECTION, Outcome.PASSED)
    elif len(log_p) >= _ROWS_TO_SEE_A_STEP:
        findings.record(Check.SELECTION, Outcome.UNCHECKED, "give each variant's chromosome and position")
    else:
        findings.record(Check.SELECTION, Outcome.UNCHECKED, f"give at least {_ROWS_TO_SEE_A_STEP:,} variants")
    large_share = counts[:, : round(np.log(2) ** 0.5 / _CELL) + 1].sum() / len(log_p)
    if large_share < _LEAST_LARGE_SHARE:
        message = (
            f"Only {large_share:.1%} of the p-values exceed 0.5, where a whole study has up to half. The file seems to "
            "have been filtered by p, and then no error rate holds: use every variant that was tested."
        )
        severity = Severity.VOID if large_share < _FAR_TOO_FEW_LARGE else Severity.DOUBTFUL
        findings.add(Code.FILTERED_BY_P, message, severity)
        if severity is Severity.VOID:
            return dispersion
    step = largest_step(counts, dispersion, is_sorted)
    if step.size > _DOUBTFUL_STEP:
        message = (
            f"The p-values under about {p_text(np.exp(step.log_p), 1)} are at least {step.size:.1f} times as dense as "
            "those just above, which neither signal nor confounding does. The file seems to have been thinned by p, "
            "as for a plot, and then the error rate does not hold: use every variant that was tested."
        )
        findings.add(Code.FILTERED_BY_P, message, Severity.VOID if step.size > _VOID_STEP else Severity.DOUBTFUL)
    return dispersion


def _dispersion(totals: Array) -> float:
    """How much more the windows' counts vary than independent rows would make them. It does not need their order."""
    running = np.append(0, np.cumsum(totals))[_NARROW_CELLS]
    found, null_share = np.diff(running), -np.diff(_cell_edges(totals)[_NARROW_CELLS])
    filled = (found > 0) & (null_share > 0)
    if np.count_nonzero(filled) < _FEWEST_ROWS:
        return _SORTED_DISPERSION
    bends = np.diff(np.log(found[filled] / null_share[filled]), 2)
    variances = np.convolve(1 / found[filled], [1, 4, 1], "valid")
    roughness = np.median(bends**2 / variances) / NULL_MEDIAN_CHISQ
    return float(np.clip(1 + _WIDER_DISPERSION * (roughness - _CHANCE_ROUGHNESS), 1, _MOST_DISPERSION))


def _is_sorted(log_p: Array) -> bool:
    steps = np.diff(log_p[:: 1 + len(log_p) // 1000])
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _histograms(log_p: Array) -> Array:
    """Counts as (stretch, cell)."""

    def on_stretch(stretch: slice) -> Array:
        roots = np.sqrt(log_p[stretch].astype(np.float32) * np.float32(-1 / _CELL**2))
        return np.bincount(np.minimum(roots, _CELLS).astype(np.intp), minlength=_CELLS + 1)

    stretches = blocks(slice(0, len(log_p)), -(-len(log_p) // _STRETCHES))
    return np.array(list(ordered_map(on_stretch, stretches)))


def _cell_edges(totals: Array) -> Array:
    """The p at the start of each cell. Between rounded values it is their middle, where the rounding turned."""
    edges = np.exp(-((np.arange(_CELLS + 1) * _CELL) ** 2))
    filled = np.flatnonzero(totals)
    following = np.searchsorted(filled, np.arange(len(edges)))
    inside = np.flatnonzero((following > 0) & (following < len(filled)))
    above = edges[filled[following[inside] - 1] + 1]
    below = edges[filled[following[inside]]]
    is_rounding = (above - below < _WIDEST_ROUNDING) & (above < _WIDEST_RATIO * below)
    edges[inside[is_rounding]] = ((above + below) / 2)[is_rounding]
    return edges


def largest_step(counts: Array, dispersion: float, is_sorted: bool) -> Step:
    running = np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))
    edge_p = _cell_edges(counts.sum(axis=0))
    steps = (_step_between_windows(running, edge_p, width, dispersion, is_sorted) for width in _WINDOWS)
    return max(steps, key=lambda step: step.size)


def _step_between_windows(running: Array, edge_p: Array, width: float, dispersion: float, is_sorted: bool) -> Step:
    """Of three windows in a row: the rise from the first to the second, less any from the second to the third."""
    starts = np.arange(0, _LARGEST_Z - 3 * width, _EDGE_STEP)
    edges_z = starts + width * np.arange(4)[:, None]
    cells = np.rint(np.sqrt(-log_p_from_z(edges_z)) / _CELL).astype(int)  # (edge, candidate)
    by_stretch = np.diff(running[:, cells], axis=1)  # (stretch, window, candidate)
    found = by_stretch.sum(axis=0) + 0.5
    null_share = -np.diff(edge_p[cells], axis=0)
    usable = np.all(null_share > 0, axis=0)
    log_density = np.log(found / np.where(usable, null_share, 1))

    def lower_bound(*weights: int) -> Array:
        contrast = np.array(weights)[:, None]
        variance = dispersion * np.sum(contrast**2 / found, axis=0)
        if not is_sorted:
            # One LD block can fill all three windows, and then its parts cancel though they are far from sure.
            parts = contrast * by_stretch / found
            spread = np.maximum(parts.sum(axis=1).var(axis=0), parts.var(axis=0).sum(axis=0))
            variance = np.maximum(variance, len(parts) * spread)
        return np.asarray(np.sum(contrast * log_density, axis=0) - _SURE * np.sqrt(variance))

    log_step = np.min([lower_bound(-1, 2, -1), lower_bound(-1, 1, 0), lower_bound(-1, 0, 1)], axis=0)
    # Discrete tests make lumps. So a small step counts only if all the larger p-values are as scarce.
    rows_before = running[:, cells[1]].sum(axis=0) + 0.5
    log_density_before = np.log(rows_before / np.maximum(1 - edge_p[cells[1]], 1e-9))
    lasting = np.minimum(log_step, log_density[1:].min(axis=0) - log_density_before)
    log_step = np.where(log_step > np.log(_PLAIN_STEP), log_step, lasting)
    log_step[~usable] = -np.inf
    best = int(np.argmax(log_step))
    return Step(float(np.exp(log_step[best])), float(np.log(edge_p[cells[1, best]])))
