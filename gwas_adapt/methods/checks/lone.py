"""Leads that their LD partners do not support, as after an error of genotyping."""

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.run.parallel import ordered_map

_FLANK = 40  # variants on each side
_PARTNER_R2 = 0.6
_SUPPORT = 0.5  # of the |z| that a partner's LD predicts


def find_lone(log_p: Array, sites: Array, tested: Array, leads: Array, read: GenotypeReader) -> Array:
    """Whether each lead has close partners, of which none bears it out. The `tested` rows are in genomic order."""
    centres = np.searchsorted(sites[simplest(tested)], sites[leads])

    def is_lone(index: int) -> bool:
        lead = leads[index]
        near = tested[max(centres[index] - _FLANK, 0) : centres[index] + _FLANK + 1]
        rows = np.union1d(near[sites[near] >> 32 == sites[lead] >> 32], lead)
        scaled = standardise(read(rows))[0]
        r = np.abs(scaled @ scaled[np.searchsorted(rows, lead)])
        partners = (r**2 >= _PARTNER_R2) & (rows != lead)
        predicted = r[partners] * z_from_log_p(log_p[[lead]])
        return bool(partners.any() and np.all(z_from_log_p(log_p[rows[partners]]) < _SUPPORT * predicted))

    return np.array(list(ordered_map(is_lone, range(len(leads)))), bool)
