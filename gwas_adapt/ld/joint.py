"""From marginal z-scores to those of a joint regression, given the LD of the study's own samples."""

import numpy as np
from scipy import linalg

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.ld.band import WIDTH, band_of_matrix
from gwas_adapt.ld.correlation import GenotypeReader, standardise

FLANK = 2_000_000  # base pairs on each side of a window: the reach of LD
MAX_FLANK_VARIANTS = 3000
_CORE = 1000
_RIDGE = 1e-5  # a variant that a long window determines gets a joint z near 0, instead of an error


def joint_scores(z: Array, correlation: Array) -> tuple[Array, Array]:
    """diag(R^-1)^(-1/2) R^-1 z, and its correlation, the normalised R^-1 (the paper's section 6)."""
    try:
        precision = linalg.cho_solve(linalg.cho_factor(correlation), np.eye(len(z)))
        singular = precision.diagonal().max() > 1e7
    except linalg.LinAlgError:
        singular = True
    if singular:
        raise DataError(
            "The LD matrix is not positive definite, so there is no joint regression. "
            "Thin the variants until none is determined by the others."
        )
    scale = 1 / np.sqrt(precision.diagonal())
    return scale * (precision @ z), precision * np.outer(scale, scale)


def joint_scores_by_window(z: Array, pos: Array, rows: Array, read: GenotypeReader) -> tuple[Array, Array, bool]:
    """A chromosome's joint z and their band, and whether every flank reached its full length."""
    scores, band, complete = np.empty(len(z)), np.zeros((len(z), WIDTH)), True
    for core in blocks(slice(0, len(z)), _CORE):
        reach = np.searchsorted(pos, [pos[core.start] - FLANK, pos[core.stop - 1] + FLANK + 1])
        start = max(min(reach[0], core.start - WIDTH), core.start - MAX_FLANK_VARIANTS, 0)
        stop = min(reach[1], core.stop + MAX_FLANK_VARIANTS)
        complete &= bool(start <= reach[0] and stop == reach[1])
        scaled = standardise(read(rows[start:stop]))[0].astype(float)
        joint, correlation = joint_scores(z[start:stop], scaled @ scaled.T + _RIDGE * np.eye(stop - start))
        inner = slice(core.start - start, core.stop - start)
        scores[core], band[core] = joint[inner], band_of_matrix(correlation)[inner]
    return scores, band, complete


def score_from_t(t: Array, samples: Array | float) -> Array:
    """sqrt(n) times the correlation behind a t-statistic. Unlike t, it is linear in the phenotype."""
    return np.asarray(t * np.sqrt(samples / (samples - 2 + t * t)))
