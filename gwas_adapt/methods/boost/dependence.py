"""Whether neighbouring p-values are independent, as the paper's rule assumes."""

import numpy as np
from scipy import special

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.boost.runs import Runs, find_runs
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p
from gwas_adapt.run.parallel import ordered_map

# Dependence is plain when the correlation of neighbours exceeds both this and four standard errors.
_PLAIN_DEPENDENCE = 0.02
_FEWEST_PAIRS = 20
_LEAST_VARIANCE = 1e-24
_FEWEST_TO_TELL = 1600  # with fewer variants, a correlation of 0.1 is under four standard errors
_BAND_WIDTH = 0.8  # in |z|: a block with an r2 of 0.98 mostly lies within it
_BAND_STARTS = np.arange(0.8, 4.1, _BAND_WIDTH / 2)
_MOST_CHANCE_IN_BAND = 0.35  # of an independent |z|, whatever its mean
_STRETCH_LENGTHS = np.array([8, 10, 12, 16, 24])
_RARE = 1e-3  # for each length, so that under 1% of independent studies are doubted
_UNLIKELY = 0.01
_MOST_RUNS = 10_000


def neighbour_dependence(runs: Runs) -> tuple[float | None, bool]:
    """The correlation of neighbouring p-values that both fail the site level, and whether it is plain.

    The paper allows signals to cluster, so the small p-values are left out.
    """
    log_p = runs.log_p
    usable = runs.placed & ~runs.passing
    paired = usable[1:] & usable[:-1] & (runs.chrom[1:] == runs.chrom[:-1])
    if (pairs := count(paired)) < _FEWEST_PAIRS:
        return None, False
    # Measured from the first pair, a side that does not vary keeps a variance of 0 through rounding.
    origin = np.exp(log_p[np.argmax(paired) :][:2])

    def moments(piece: slice) -> Array:
        p = np.exp(log_p[piece.start : piece.stop + 1])
        left = (p[:-1] - origin[0]) * paired[piece]
        right = (p[1:] - origin[1]) * paired[piece]
        return np.array([left.sum(), right.sum(), left @ left, right @ right, left @ right])

    means = np.sum(list(ordered_map(moments, blocks(slice(0, len(paired)), BLOCK_ROWS))), axis=0) / pairs
    variances = means[2:4] - means[:2] ** 2
    if variances.min() < _LEAST_VARIANCE:
        return None, False
    correlation = float((means[4] - means[0] * means[1]) / np.sqrt(variances.prod()))
    return correlation, bool(correlation > max(_PLAIN_DEPENDENCE, 4 / np.sqrt(pairs)))


def check_for_blocks(runs: Runs, significant: Array, findings: Findings) -> None:
    """A few blocks of tight LD barely move the correlation of all neighbours, and each can be a false run."""
    if len(runs.log_p) < _FEWEST_TO_TELL:
        findings.record(Check.INDEPENDENCE, Outcome.UNCHECKED, "give a panel, with --ref or --ld-ref")
    else:
        findings.record(Check.INDEPENDENCE, Outcome.PASSED)
    if _has_level_stretches(runs) or _are_too_level(runs, significant):
        findings.add(
            Code.DEPENDENT_RUNS,
            "Some stretches of neighbouring p-values are too alike to be independent, whatever the signal. Runs can "
            "then arise by LD alone. Give a reference panel with --ld-ref (`genotypes` in Python).",
            Severity.DOUBTFUL,
        )


def _has_level_stretches(runs: Runs) -> bool:
    """Whether |z| stays within one narrow band for too long, too often."""
    linked = runs.chrom[1:] == runs.chrom[:-1]
    edges = log_p_from_z(np.array([_BAND_STARTS, _BAND_STARTS + _BAND_WIDTH]))

    def on_band(band: Array) -> Array:
        inside = (runs.log_p <= band[0]) & (runs.log_p > band[1]) & runs.placed
        return find_runs(inside, linked)[1]

    lengths = np.concatenate(list(ordered_map(on_band, edges.T)))
    found = np.array([np.count_nonzero(lengths >= length) for length in _STRETCH_LENGTHS])
    most_expected = len(lengths) * _MOST_CHANCE_IN_BAND ** (_STRETCH_LENGTHS - 1.0)
    # The bands overlap by half, so that a stretch can count twice.
    return bool(np.any((found > 1) & (special.pdtrc(np.maximum(found // 2 - 1, 0), most_expected / 2) < _RARE)))


def _are_too_level(runs: Runs, significant: Array) -> bool:
    """Whether the rejected runs' |z| span less than independent ones would. Signal could only widen them."""
    chances = []
    for run in np.flatnonzero(significant & (runs.lengths > 2))[:_MOST_RUNS].tolist():
        log_p = runs.log_p[runs.members(run)]
        sizes = z_from_log_p(log_p)
        # Under the null, the others' p are uniform below the largest, and all of them fell this near it.
        nearness = -np.expm1(log_p.min() - log_p.max())
        # Far from the site level, where signal puts them, they are plain normals.
        as_normals = len(sizes) * special.erf(np.ptp(sizes) / np.sqrt(8)) ** (len(sizes) - 1)
        chances.append(np.clip(max(nearness ** (len(sizes) - 1), as_normals), 1e-300, 1))
    if not chances:
        return False
    together = special.chdtrc(2 * len(chances), -2 * np.log(chances).sum())
    return bool(min(together, len(chances) * min(chances)) < _UNLIKELY)
