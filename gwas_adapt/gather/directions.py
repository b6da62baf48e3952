"""Which way each locus's trait goes with the effect allele of the strongest lead at its place."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.gather.places import Grouped, Loci
from gwas_adapt.io.alignment import sign_by_frequency
from gwas_adapt.io.alleles import DIFFERENT, allele_agreement, is_strand_ambiguous
from gwas_adapt.ld.correlation import allele_frequency, standardise
from gwas_adapt.methods.loci.definition import LINKING_R2

_PAIRS_AT_ONCE = 2000


def directions(grouped: Grouped) -> Array:
    """+1 or -1, and 0 unless the two leads are one variant, or are in LD in the panel."""
    loci, strongest = grouped.loci, grouped.strongest[grouped.place]
    ours, theirs = loci.variants, loci.variants.take(strongest)
    agreement, as_written = allele_agreement(ours.effect, ours.other, theirs.effect, theirs.other)
    by_frequency = sign_by_frequency(loci.freq, loci.freq[strongest])
    turn = np.where(is_strand_ambiguous(ours.effect, ours.other), by_frequency, as_written)
    is_same = ((ours.pos == theirs.pos) | ((ours.id == theirs.id) & (ours.id != 0))) & (agreement != DIFFERENT)
    turn = np.where(strongest == np.arange(len(ours)), 1, turn * is_same)
    if loci.match is not None:
        found = loci.match.alignment.found
        others = np.flatnonzero(~is_same & found & found[strongest])
        for rows in np.array_split(others, 1 + len(others) // _PAIRS_AT_ONCE) if len(others) else ():
            r = np.sum(_effect_alleles(loci, rows) * _effect_alleles(loci, strongest[rows]), axis=1)
            turn[rows] = np.sign(r) * (r**2 > LINKING_R2)
    return np.asarray(turn * loci.sign, int)


def _effect_alleles(loci: Loci, rows: Array) -> Array:
    """The panel's standardised counts of them, and 0 where their strand is not settled."""
    match = loci.match
    assert match is not None
    signs = match.alignment.signs(rows, lambda some: (loci.freq[some], allele_frequency(match.counts(some))))
    return np.asarray(standardise(match.read(rows))[0] * signs[:, None])
