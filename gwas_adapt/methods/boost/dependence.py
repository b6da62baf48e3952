"""Whether neighbouring p-values are independent, as the paper's rule assumes."""

import numpy as np

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks
from gwas_adapt.machine.parallel import ordered_map
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.boost.runs import Runs

# Dependence is plain when the correlation of neighbours exceeds both this and four standard errors.
_PLAIN_DEPENDENCE = 0.02
_FEWEST_PAIRS = 20
_LEAST_VARIANCE = 1e-24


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
