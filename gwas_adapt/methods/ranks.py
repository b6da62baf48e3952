"""Rank correlation."""

import math

import numpy as np

from gwas_adapt.arrays import Array


def spearman(first: Array, second: Array) -> float:
    """NaN if either side does not vary."""
    from scipy.stats import spearmanr  # it takes longer to import than a small run does

    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return math.nan
    return float(spearmanr(first, second).statistic)
