"""Greedy clumping of one chromosome. Variants are in order of position, and `rank` orders them by p.

As in PLINK, r2 is from maximum-likelihood haplotype frequencies, on the calls present in both variants (Hill 1974).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.ld.correlation import GenotypeReader, are_counts, bit_planes, standardise

_UNASSIGNED = -1
_VARIANTS_PER_READ = 4096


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


def read_bit_planes(read: GenotypeReader, rows: Array) -> Array:
    """(genotype 0 to 2, word, variant): a bit for each sample that has the genotype."""
    parts = []
    for block in blocks(slice(0, len(rows)), _VARIANTS_PER_READ):
        genotypes = read(rows[block])
        parts.append([bit_planes(genotypes == copies) for copies in range(3)])
    return np.concatenate(parts, axis=2)


def haplotype_r2(one: Array, others: Array) -> Array:
    """r2 between one variant's planes and each of `others`; 0 where either does not vary."""
    n = np.bitwise_count(one[:, None, :, None] & others).sum(axis=2, dtype=np.int32)
    haplotypes = np.maximum(2 * n.sum(axis=(0, 1)), 1)
    # Only the double heterozygotes have an unknown phase.
    f00 = (2 * n[0, 0] + n[0, 1] + n[1, 0]) / haplotypes
    f01 = (2 * n[0, 2] + n[0, 1] + n[1, 2]) / haplotypes
    f10 = (2 * n[2, 0] + n[1, 0] + n[2, 1]) / haplotypes
    f11 = (2 * n[2, 2] + n[2, 1] + n[1, 2]) / haplotypes
    unknown = n[1, 1] / haplotypes

    # The part x of them that is 00/11 makes the likelihood stationary where a cubic is zero.
    lean = f00 + f11 - f01 - f10
    roots = _real_cubic_roots(
        (lean - 3 * unknown) / 2,
        (f00 * f11 + f01 * f10 + unknown * (unknown - lean)) / 2,
        -unknown * f00 * f11 / 2,
    )
    x = np.clip(roots, 0, unknown)
    h00, h11, h01, h10 = f00 + x, f11 + x, f01 + (unknown - x), f10 + (unknown - x)
    terms = ((f00, h00), (f11, h11), (f01, h01), (f10, h10), (unknown, h00 * h11 + h01 * h10))
    best = np.argmax(sum(special.xlogy(weight, frequency) for weight, frequency in terms), axis=0)
    d = np.choose(best, h00 * h11 - h01 * h10)
    variance = (f00 + f01 + unknown) * (f10 + f11 + unknown) * (f00 + f10 + unknown) * (f01 + f11 + unknown)
    return np.asarray(d * d / np.where(variance > 0, variance, np.inf))


def _real_cubic_roots(a: Array, b: Array, c: Array) -> Array:
    """Three real roots of x^3 + a x^2 + b x + c for each column; a lone one is repeated."""
    q = (a * a - 3 * b) / 9
    r = (2 * a * a * a - 9 * a * b + 27 * c) / 54
    discriminant = r * r - q * q * q
    root = np.sqrt(np.abs(discriminant))
    angles = (np.arctan2(root, r) + 2 * np.pi * np.arange(3)[:, None]) / 3
    three = -2 * np.sqrt(np.abs(q)) * np.cos(angles)
    return np.asarray(np.where(discriminant <= 0, three, np.cbrt(root - r) - np.cbrt(root + r)) - a / 3)
