"""Greedy clumping of one chromosome. Variants are in order of position, and `rank` orders them by p."""

from collections.abc import Callable

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import GenotypeReader, are_counts, standardise
from gwas_adapt.ld.haplotypes import haplotype_r2, read_bit_planes

_UNASSIGNED = -1


def _windows(pos: Array, reach: float) -> tuple[Array, Array]:
    """For each variant, the range of variants strictly under `reach` away."""
    return np.searchsorted(pos, pos - reach, side="right"), np.searchsorted(pos, pos + reach, side="left")


# A variant and some others -> its r2 with each.
PairR2 = Callable[[int, Array], Array]


def r2_among(read: GenotypeReader, rows: Array) -> tuple[PairR2, Array]:
    """Also returns which rows have calls. It is PLINK's r2 of haplotypes, which a mix of populations does not have."""
    if are_counts(read(rows[:1])):
        planes = read_bit_planes(read, rows)
        called = np.asarray(planes.any(axis=(0, 1)))
        return lambda one, others: haplotype_r2(planes[:, :, one], planes.take(others, axis=2)), called
    scaled = standardise(read(rows))[0]
    return lambda one, others: np.square(scaled[others] @ scaled[one]), np.asarray(scaled.any(axis=1))


def clump_by_ld(rank: Array, pos: Array, r2_with: PairR2, called: Array, r2: float, reach: float) -> Array:
    """The index of each called variant's lead, and -1 for the others."""
    leads = np.full(len(pos), _UNASSIGNED)
    free = called.copy()
    starts, stops = _windows(pos, reach)
    for lead in np.argsort(rank).tolist():
        if not free[lead]:
            continue
        free[lead], leads[lead] = False, lead
        nearby = starts[lead] + np.flatnonzero(free[starts[lead] : stops[lead]])
        if len(nearby):
            # The slack keeps an r2 that equals the limit from passing it by rounding.
            members = nearby[r2_with(lead, nearby) > r2 + 1e-12]
            free[members], leads[members] = False, lead
    return leads


def attach_by_distance(rank: Array, pos: Array, leads: Array, reach: float) -> Array:
    """Complete `leads`: a variant without one joins the strongest lead within reach, or becomes a lead."""
    leads = leads.copy()
    is_lead = leads == np.arange(len(leads))
    starts, stops = _windows(pos, reach)
    candidates = np.flatnonzero(is_lead | (leads == _UNASSIGNED))
    for index in candidates[np.argsort(rank[candidates])].tolist():
        if is_lead[index] or leads[index] == _UNASSIGNED:
            window = leads[starts[index] : stops[index]]
            window[window == _UNASSIGNED] = index
    return leads


def leads_by_distance(score: Array, sites: Array, reach: float) -> Array:
    """The index of each variant's lead, with the least score first. `sites` ascend, and may span chromosomes."""
    rank = np.argsort(np.argsort(score, kind="stable"))
    return attach_by_distance(rank, sites, np.full(len(sites), _UNASSIGNED), min(reach, 2.0**31))
