"""A study's ancestry, from its allele frequencies beside a panel's."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array

# Hudson's Fst is under 0.005 between a European population and all of Europe, and 0.03 with South Asia. A study that
# is a quarter African is this far from a European panel.
MOST_DISTANCE = 0.008
FEWEST_VARIANTS = 200
_SURE = 3.0  # standard errors
_STRETCHES = 20
_GROSS_SHARE = 0.005  # of the variants, those that differ most. A few errors of alleles must not decide


@dataclass(frozen=True)
class Distance:
    fst: float
    error: float

    @property
    def is_far(self) -> bool:
        return self.fst - _SURE * self.error > MOST_DISTANCE


def distance(study: Array, panel: Array, people: float) -> Distance:
    """Variants are in genomic order. The panel's own noise is taken out, and the study's is negligible."""
    gaps = np.abs(study - panel)
    kept = gaps <= np.quantile(gaps, 1 - _GROSS_SHARE)
    study, panel = study[kept], panel[kept]
    top = np.square(study - panel) - panel * (1 - panel) / (2 * people - 1)
    bottom = np.maximum(study * (1 - panel) + panel * (1 - study), 1e-12)
    fst = top.sum() / bottom.sum()
    by_stretch = [part.sum() for part in np.array_split(top - fst * bottom, _STRETCHES)]
    return Distance(float(fst), float(np.linalg.norm(by_stretch) / bottom.sum()))


def shares_of(study: Array, populations: Array) -> Array:
    """By non-negative least squares. `populations` are frequencies as (variant, population)."""
    from scipy.optimize import nnls

    # With both alleles of each variant, the shares are drawn to a sum of 1 whichever allele was counted.
    shares = nnls(np.vstack([populations, 1 - populations]), np.append(study, 1 - study))[0]
    return np.asarray(shares / shares.sum())
