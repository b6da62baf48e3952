"""Uneven N: what each variant's z would have been in the whole sample.

A variant with the share `s` of the people has `sqrt(s)` of that z, plus noise of its own. Its complete partners predict
the z as `m`, with variance `v`, and the two combine to `m + v sqrt(s) (z - sqrt(s) m) / (s v + 1 - s)`. That is the z
of a blend of the variant and its partners, and the model is told which. It has a variance of 1 under the null.

The whole sample is the one that most variants have. A few that have more, as on a custom chip, are brought down to it
in the same way: to scale the rest up to those would scale up the panel's error too.
"""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.methods.finemap.model import Effect, Region, posterior

_COMPLETE = 0.99  # at a z of 20, a variant with less of the sample loses a Bayes factor of 7 to its twin
_LARGER = 1.15
_USUAL_QUANTILE = 0.75
_HIT, _FAINT_R2 = 5.0, 0.03
_FLANK, _BLOCK_ROWS, _STRONGEST = 64, 128, 400  # where partners are sought, among the complete variants
_PARTNERS = 6
_RIDGE = 0.005
_BETWEEN_COHORTS = 0.02  # the standard deviation of an effect, as a share of it
_LEAST_GAP = 1e-4


def shares_of(sizes: Array) -> Array:
    """Of the sample that most variants have."""
    return np.asarray(sizes / np.quantile(sizes, _USUAL_QUANTILE, method="lower"), float)


def in_whole_sample(region: Region, sizes: Array) -> Region:
    """Variants are in genomic order."""
    share = shares_of(sizes)
    z, seen, reach = region.z / np.sqrt(share), region.unit.copy(), np.ones(len(share))
    is_larger = share > _LARGER
    is_complete = (share >= _COMPLETE) & ~is_larger
    share[is_larger] = 1 / (2 - 1 / share[is_larger])  # its z is as far from the usual sample's as with this share
    complete, partial = np.flatnonzero(is_complete), np.flatnonzero(~is_complete)
    strongest = complete[np.argsort(-np.abs(z[complete]), kind="stable")[:_STRONGEST]]
    strongest = strongest[np.abs(z[strongest]) > max(np.abs(z).max() / 4, 2)]
    for block in blocks(slice(0, len(partial)), _BLOCK_ROWS):
        rows = partial[block]
        first, last = np.searchsorted(complete, rows[[0, -1]])
        near = np.union1d(complete[max(first - _FLANK, 0) : last + _FLANK], strongest)
        known = region.unit[near]
        weights, variance = _predict(region.unit[rows], known)
        own = share[rows] * variance / (share[rows] * variance + 1 - share[rows])
        reach[rows] = np.sqrt(1 - variance * (1 - own))
        weights *= ((1 - own) / reach[rows])[:, None]
        own /= reach[rows]
        z[rows] = weights @ z[near] + own * z[rows]
        seen[rows] = weights @ known + own[:, None].astype(np.float32) * region.unit[rows]
    # A hit that only the larger sample shows has no partners to be weighed against, and keeps its own z.
    alone = np.flatnonzero(is_larger & (np.abs(region.z) > _HIT))
    hits = strongest[np.abs(z[strongest]) > _HIT]
    alone = alone[(np.square(region.unit[alone] @ region.unit[hits].T) < _FAINT_R2).all(axis=1)]
    gain = np.sqrt(shares_of(sizes)[alone])
    z[alone], seen[alone], reach[alone] = region.z[alone], gain[:, None] * region.unit[alone], gain
    return replace(region, z=z, seen=seen, reach=reach)


def allowing_for_cohorts(region: Region, sizes: Array, effect: Effect, log_prior: Array) -> Effect:
    """Cohorts differ a little in their effects and their LD, which parts the z of two variants with different cohorts.

    The gap between two close partners is then mostly that, and counts only for the share that is not.
    """
    lead = effect.lead
    share = shares_of(sizes)
    unshared = 1 - np.minimum(share, 1 / share)
    noise = _BETWEEN_COHORTS**2 * effect.explained.strength * (unshared + unshared[lead])
    real = 2 * (1 - np.minimum(np.abs(region.unit @ region.unit[lead]), 1)) + region.error + _LEAST_GAP
    top = effect.log_bfs[lead]
    log_bfs = top + (effect.log_bfs - top) * real / (real + noise)
    return replace(effect, log_bfs=log_bfs, share=posterior(log_bfs, log_prior)[0])


def _predict(wanted: Array, known: Array) -> tuple[Array, Array]:
    """The weights of the `known`, and the variance left. More than a few partners would add only the panel's error."""
    r = wanted @ known.T
    count = min(_PARTNERS, len(known))
    best = np.argpartition(-np.abs(r), count - 1, axis=1)[:, :count]
    with_own = np.take_along_axis(r, best, axis=1).astype(float)
    among = (known @ known.T)[best[:, :, None], best[:, None, :]].astype(float)
    weights = np.linalg.solve(among + _RIDGE * np.eye(count), with_own[:, :, None])[:, :, 0]
    # The ridge shrinks the prediction, so it is scaled again to the variance that it has.
    weights /= np.sqrt(np.maximum(np.einsum("vi,vij,vj->v", weights, among, weights), 1e-12))[:, None]
    fit = np.minimum(np.vecdot(weights, with_own), 1)
    of_all = np.zeros_like(r)
    np.put_along_axis(of_all, best, weights * fit[:, None], axis=1)
    return of_all, 1 - np.square(fit)
