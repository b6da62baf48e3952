"""Thinning a chromosome to variants that their neighbours do not determine. It never looks at z."""

import threading
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.ld.band import WIDTH, band_of_rows
from gwas_adapt.ld.correlation import GenotypeReader, standardise

_CALLS_PER_READ = 1 << 20
_STRIPS = 4
# Picking is many short calls that hold the GIL. Two threads in it at once spend their time passing it back and forth.
_PICKING = threading.Lock()
_JITTER = 1e-3  # single precision must factor the context, however close to singular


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
    """Within each block keep the least explained variant first, for as long as one is under the limit.

    All that does not depend on earlier choices is done for many blocks at once, where threads can overlap.
    """
    kept, bands = [np.zeros(0, int)], [np.zeros((0, WIDTH), np.float32)]
    too_rare = np.zeros(len(rows), bool)
    context, depth = np.zeros((0, samples), np.float32), max(rule.context, WIDTH)
    for chunk in blocks(slice(0, len(rows)), rule.block * max(1, _CALLS_PER_READ // (samples * rule.block))):
        scaled, squares = standardise(read(rows[chunk]))
        too_rare[chunk] = rare = squares < rule.min_squares
        scaled[rare] = 0
        if padding := -len(scaled) % rule.block:
            scaled = np.pad(scaled, ((0, padding), (0, 0)))
        stack = scaled.reshape(-1, rule.block, samples)
        within = _upper_products(stack)
        diagonal = within.reshape(len(stack), -1)[:, :: rule.block + 1]
        np.rint(diagonal, out=diagonal)  # exact ties go to the first variant
        chain = [context[-WIDTH:]]
        with _PICKING:
            for number, (block, correlation) in enumerate(zip(stack, within, strict=True)):
                picked = _pick(block, correlation, context, 1 - rule.max_r2)
                kept.append(picked + (chunk.start + number * rule.block))
                chain.append(block[picked])
                context = np.concatenate([context, chain[-1]])[-depth:]
        bands.append(band_of_rows(np.concatenate(chain))[len(chain[0]) :])
    return Thinned(np.concatenate(kept), np.concatenate(bands), too_rare)


def _upper_products(stack: Array) -> Array:
    """The upper triangle of each block's correlations. In strips, BLAS is twice as fast on small matrices."""
    size = stack.shape[1]
    products = np.zeros((len(stack), size, size), np.float32)
    for strip in blocks(slice(0, size), size // _STRIPS):
        rest = slice(strip.start, size)
        np.matmul(stack[:, strip], stack[:, rest].transpose(0, 2, 1), out=products[:, strip, rest])
    return products


def _pick(block: Array, correlation: Array, context: Array, min_variance: float) -> Array:
    residual = correlation.T  # the lower triangle, in LAPACK's order
    if len(context):
        among = blas.ssyrk(1.0, context.T, trans=1, lower=1, beta=_JITTER, c=np.eye(len(context), dtype=np.float32))
        factor, _ = lapack.spotrf(among, lower=1, overwrite_a=1)
        explained = blas.strsm(1.0, factor, (context @ block.T).T, side=1, lower=1, trans_a=1, overwrite_b=1)
        residual = blas.ssyrk(-1.0, explained, beta=1.0, c=residual, lower=1, overwrite_c=1)
    if residual.diagonal().max() <= min_variance:  # LAPACK takes its first pivot unchecked
        return np.zeros(0, int)
    _, order, rank, _ = lapack.spstrf(residual, tol=min_variance, lower=1, overwrite_a=1)
    return np.sort(order[:rank] - 1).astype(np.int64)
