"""Thinning a chromosome to variants that their neighbours do not determine. It never looks at z."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.ld.band import WIDTH, band_rows
from gwas_adapt.ld.correlation import GenotypeReader, pivoted_cholesky, standardise

_CALLS_PER_READ = 1 << 22
_JITTER = 1e-5


@dataclass(frozen=True)
class ThinningRule:
    max_r2: float  # the multiple R2 on the variants kept before
    block: int  # how many candidates are judged together
    context: int  # how many of the variants kept before they are judged against
    min_squares: float  # about the least count of the minor allele


@dataclass(frozen=True)
class Thinned:
    kept: Array  # indices into the rows given, ascending
    band: Array  # of the kept variants
    too_rare: Array  # for each row given


def thin(read: GenotypeReader, rows: Array, samples: int, rule: ThinningRule) -> Thinned:
    """Within each block keep the least explained variant first, for as long as one is under the limit."""
    kept, bands = [np.zeros(0, int)], [np.zeros((0, WIDTH), np.float32)]
    too_rare = np.zeros(len(rows), bool)
    context = np.zeros((0, samples), np.float32)
    for chunk in blocks(slice(0, len(rows)), rule.block * max(1, _CALLS_PER_READ // (samples * rule.block))):
        genotypes = read(rows[chunk])
        for block in blocks(slice(0, len(genotypes)), rule.block):
            scaled, squares = standardise(genotypes[block])
            first, known = chunk.start + block.start, len(context)
            too_rare[first : first + len(scaled)] = rare = squares < rule.min_squares
            scaled[rare] = 0
            stacked = np.concatenate([context, scaled])
            correlation = stacked @ stacked.T
            residual = correlation[known:, known:].astype(float)
            np.fill_diagonal(residual, ~rare)
            if known:
                factor, _ = lapack.dpotrf(correlation[:known, :known] + _JITTER * np.eye(known), lower=True)
                explained = blas.dtrsm(1.0, factor, correlation[:known, known:], lower=True)
                residual -= explained.T @ explained
            picked = np.sort(pivoted_cholesky(residual, 1 - rule.max_r2)[1])
            chain = np.concatenate([np.arange(known), known + picked])
            kept.append(first + picked)
            bands.append(band_rows(correlation, chain)[known:])
            context = stacked[chain[-max(rule.context, WIDTH) :]]
    return Thinned(np.concatenate(kept), np.concatenate(bands), too_rare)
