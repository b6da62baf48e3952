"""Greedy clumping of one chromosome. Variants are in order of position, and `rank` orders them by p."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.ld.haplotypes import haplotype_r2

LD_WINDOW_KB = 5000.0
DISTANCE_WINDOW_KB = 500.0
_UNASSIGNED = -1


def _windows(pos: Array, reach: float) -> tuple[Array, Array]:
    """For each variant, the range of variants strictly under `reach` away."""
    return np.searchsorted(pos, pos - reach, side="right"), np.searchsorted(pos, pos + reach, side="left")


def clump_by_ld(rank: Array, pos: Array, planes: Array, called: Array, r2: float, reach: float) -> Array:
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
            members = nearby[haplotype_r2(planes[:, :, lead], planes.take(nearby, axis=2)) > r2 + 1e-12]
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
