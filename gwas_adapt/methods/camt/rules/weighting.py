"""Weights with what they cost: the step between a fit and either list of discoveries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.methods.calibration.theta import Calibration
from gwas_adapt.methods.pvalues import is_large


@dataclass(frozen=True)
class Weighting:
    weights: Array  # what is paid for, with a mean near 1
    for_testing: Array  # what each variant is tested at, which is never more
    tests: float  # the null variants' summed weight, estimated from above
    calibration: Calibration

    def score(self, log_p: Array) -> Array:
        """ln(p / w), which ranks the variants. One with p over 0.5 stands for the null, and never passes."""
        return by_blocks(lambda block, w: np.where(is_large(block), np.inf, block - np.log(w)), log_p, self.for_testing)

    def log_false(self, tests: float) -> Callable[[Array], Array]:
        """ln of the expected number of false clusters up to a score, among null variants of this summed weight."""
        return lambda scores: np.asarray(self.calibration.weighted.log_spent(scores) + np.log(tests))
