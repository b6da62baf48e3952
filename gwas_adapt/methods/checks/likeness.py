"""Whether the statistics show more LD than a panel has. Neighbours that it calls loose then have one |z| too often."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.ld.correlation import GenotypeReader, minor_allele_count, standardise
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.run.parallel import ordered_map

_STRETCHES, _STRETCH_ROWS = 400, 200
_ALIKE = 0.03  # a gap in |z|. Variants in perfect LD are within it even when p has two digits
_LOOSE_R2 = 0.5
_LEAST_MINOR_COUNT = 10  # with fewer, the panel's r says little
_SIZES = (0.5, 3.0)  # of |z|: nearer 0 all values crowd together, and farther out is signal
# Over what the panel's r gives, a panel of the study's own population has about 1.1, and one of another continent 2.5.
_MOST_RATIO = 1.5
_SURE = 3.0  # standard errors
_FEWEST_EXPECTED = 30  # pairs alike. With these, a ratio of 2.5 is over three standard errors past the limit


def check_likeness(log_p: Array, read: GenotypeReader, findings: Findings) -> None:
    """Rows are in genomic order."""
    step = max(len(log_p) // _STRETCHES, _STRETCH_ROWS)
    stretches = [np.arange(start, min(start + _STRETCH_ROWS, len(log_p))) for start in range(0, len(log_p), step)]
    parts = list(ordered_map(lambda rows: _loose_pairs(z_from_log_p(log_p[rows]), read(rows)), stretches))
    first, second, r = np.concatenate(parts, axis=1)
    is_alike = np.abs(first - second) < _ALIKE
    # Coarse rounding makes any two values alike, which pairs from far apart show.
    by_rounding = float(np.sum(np.abs(first - np.roll(second, len(second) // 2)) < _ALIKE))
    expected = max(float(_chance_alike(first, r).sum()), by_rounding)
    if expected < _FEWEST_EXPECTED:
        findings.record(Check.PANEL, Outcome.UNCHECKED)
        return
    findings.record(Check.PANEL, Outcome.PASSED)
    ratio = is_alike.sum() / expected
    stretch = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    error = max(np.linalg.norm(np.bincount(stretch, is_alike - is_alike.mean())), np.sqrt(is_alike.sum())) / expected
    if ratio - _SURE * error > _MOST_RATIO:
        findings.add(
            Code.PANEL_TOO_LOOSE,
            f"Neighbours that are in loose LD in the panel have the same p-value {ratio:.1f} times as often as that LD "
            "explains. The study has more LD than the panel, so runs can arise by LD alone. Use a panel of the "
            "study's ancestry.",
        )


def _loose_pairs(size: Array, genotypes: Array) -> Array:
    """The two |z| and the |r| of neighbours, as three rows."""
    scaled = standardise(genotypes)[0]
    r = np.abs(np.vecdot(scaled[:-1], scaled[1:]))
    is_common = minor_allele_count(genotypes) >= _LEAST_MINOR_COUNT
    kept = (r**2 < _LOOSE_R2) & is_common[:-1] & is_common[1:] & (size[:-1] > _SIZES[0]) & (size[:-1] < _SIZES[1])
    return np.array([size[:-1][kept], size[1:][kept], r[kept]])


def _chance_alike(size: Array, r: Array) -> Array:
    """That a null neighbour's |z| is alike, from its density at `size` and at minus that."""
    variance = 1 - r**2
    density = sum(np.exp(-((size * (1 - sign * r)) ** 2) / (2 * variance)) for sign in (1, -1))
    return np.asarray(2 * _ALIKE * density / np.sqrt(2 * np.pi * variance))
