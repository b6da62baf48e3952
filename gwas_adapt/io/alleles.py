"""Whether two files mean the same alleles, and which way round."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.variants import DASH, complement, is_indel, is_shorthand, with_base_before

DIFFERENT, UNKNOWN, OTHER_STRAND, SAME = range(4)  # how well two pairs of alleles agree


def allele_agreement(effect: Array, other: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """How well two pairs of alleles agree, and the sign.

    The sign is +1 where `effect` is `first`, -1 where it is `second`, and 0 where that cannot be told.
    """
    as_written = (effect == first) & (other == second)
    swapped = (effect == second) & (other == first)
    agreement = (as_written | swapped) * np.int8(SAME)
    sign = np.where(swapped, np.int8(-1), as_written)
    if not (first.any() or second.any()):  # as in LDSC's annotations
        return np.full(len(effect), UNKNOWN, np.int8), np.zeros(len(effect), np.int8)
    rest = np.flatnonzero((agreement == DIFFERENT) | (effect == 0) | (other == 0))
    agreement[rest], sign[rest] = _loose_agreement(effect[rest], other[rest], first[rest], second[rest])
    return agreement, sign


def _loose_agreement(effect: Array, other: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """For pairs with an unknown allele, on the other strand, or spelt in another way."""
    effect, other = _spelt_like(effect, other, first, second)
    first, second = _spelt_like(first, second, effect, other)
    ours_is_indel = is_indel(effect, other)
    theirs_is_indel = is_indel(first, second)
    shorthand = is_shorthand(effect, other) | is_shorthand(first, second)
    no_alleles = ((effect | other) == 0) | ((first | second) == 0)
    # I/D and AT/A may be one event, but which allele is which is not known.
    agreement = (no_alleles | (shorthand & ours_is_indel & theirs_is_indel)) * np.int8(UNKNOWN)
    sign = np.zeros(len(effect), np.int8)
    for level, ours in ((OTHER_STRAND, (complement(effect), complement(other))), (SAME, (effect, other))):
        comparable = ~shorthand if level == SAME else ~shorthand & ~ours_is_indel & ~theirs_is_indel
        for direction, theirs in ((-1, (second, first)), (1, (first, second))):
            unknown = [(a == 0) | (b == 0) for a, b in zip(ours, theirs, strict=True)]
            fits = ((ours[0] == theirs[0]) | unknown[0]) & ((ours[1] == theirs[1]) | unknown[1])
            fits &= comparable & ~(unknown[0] & unknown[1])
            agreement[fits] = level
            sign[fits] = direction
    return agreement, sign


def _spelt_like(one: Array, two: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """T/- written as the other pair would write it: AT/A, if its shorter allele is A."""
    base = np.minimum(first, second)
    dashed = (
        ((one == DASH) != (two == DASH))
        & (np.minimum(one, two) > 0)
        & (base > 0)
        & (base < DASH)
        & is_indel(first, second)
    )
    dashed &= ~is_shorthand(first, second)
    one, two = (
        np.where(dashed, np.where(allele == DASH, base, with_base_before(allele, base)), allele)
        for allele in (one, two)
    )
    return one, two


def is_strand_ambiguous(first: Array, second: Array) -> Array:
    """A/T or C/G, where the other strand looks like a swap."""
    return np.asarray((first + second == 5) & ~is_indel(first, second))  # as in `complement`
