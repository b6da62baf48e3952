"""r2 from maximum-likelihood haplotype frequencies, on the calls present in both variants (Hill 1974)."""

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.ld.correlation import GenotypeReader

_VARIANTS_PER_READ = 4096


def read_bit_planes(read: GenotypeReader, rows: Array) -> Array:
    """(genotype 0 to 2, word, variant): a bit for each sample that has the genotype."""
    parts = []
    for block in blocks(slice(0, len(rows)), _VARIANTS_PER_READ):
        genotypes = read(rows[block])
        bits = np.packbits(genotypes == np.arange(3, dtype=np.int8)[:, None, None], axis=2)
        parts.append(np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8))).view(np.uint64))
    return np.ascontiguousarray(np.concatenate(parts, axis=1).transpose(0, 2, 1))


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
