"""One related trait, made of many.

With `rho` a trait's overlap, `other - rho z` is free of the study's own noise. A ridge regression of z on those gives
the combination. All that is chosen for a chromosome is chosen on the others: the overlaps, the traits and the weights.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array, spans
from gwas_adapt.methods.correlation import block_edges, line_of, solve_lines
from gwas_adapt.run.parallel import ordered_map

_BLOCKS = 100
_LARGEST_Z = 6.0  # or a few loci would choose the traits
_NEAR_COPY = 0.9  # an overlap. Past it, what is left of a trait is mostly the overlap's error
_MOST_TRAITS = 64
_FEWEST_SHARED = 5000  # variants, for an overlap that is worth taking out
_LEAST_CHANCE = 0.02
_RIDGES = (0.05, 20.0)


@dataclass(frozen=True)
class Recipe:
    """For one chromosome: the sum of `weights` times `other - overlaps z`, over the `traits` that have the variant."""

    traits: Array
    weights: Array
    overlaps: Array


@dataclass(frozen=True)
class Combination:
    recipes: dict[int, Recipe]  # by chromosome
    rg: Array  # these three have a value for each trait, from the whole genome
    rg_se: Array
    is_copy: Array


@dataclass(frozen=True)
class Training:
    """The variants that a combination is learnt on, in genomic order."""

    z: Array
    scores: Array
    chrom: Array
    read: Callable[[int], Array]  # a trait's z there, with NaN for none
    lines: Array  # `line_of` each trait


def combine(training: Training) -> Combination:
    z = np.clip(training.z, -_LARGEST_Z, _LARGEST_Z).astype(np.float32)
    pieces = spans(training.chrom)
    starts = np.union1d(block_edges(np.ones(len(z), bool), _BLOCKS)[:-1], [piece.start for piece in pieces])
    line = line_of(training.z, training.scores.astype(float))
    sums, likeness = _block_sums(training, z, line, starts)
    overlap, slope, error = _regressions(sums)
    is_copy = (np.abs(overlap) > _NEAR_COPY * np.sqrt(line[0] * training.lines[:, 0])) | (likeness > _NEAR_COPY)
    chosen = {}
    for piece in pieces if len(pieces) > 1 else []:
        others = (starts < piece.start) | (starts >= piece.stop)
        chosen[piece.start] = _screen(sums[:, others], is_copy, max(line[0], 1))
    wanted = np.unique(np.concatenate([np.zeros(0, int), *(traits for traits, _, _ in chosen.values())]))
    recipes = {}
    if len(wanted):
        moments = _moments(training, z, wanted, pieces)
        for piece, own in zip(pieces, moments, strict=True):
            traits, overlaps, chances = chosen[piece.start]
            if len(traits):
                which = np.searchsorted(wanted, traits)
                weights = _ridge((moments.sum(axis=0) - own)[:, which][:, :, which], overlaps, chances)
                recipes[int(training.chrom[piece.start])] = Recipe(traits, weights, overlaps)
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.where(line[1] * training.lines[:, 1] > 0, 1 / np.sqrt(line[1] * training.lines[:, 1]), np.nan)
    return Combination(recipes, slope * scale, error * scale, is_copy)


def _block_sums(training: Training, z: Array, line: tuple[float, float], starts: Array) -> tuple[Array, Array]:
    """Those of each trait's regression with the study, and the count, as (sum, block, trait).

    Also returns how alike each trait's |z| and the study's are, as a correlation.
    """
    scores = training.scores.astype(np.float32)
    of_the_study = np.maximum(scores, 1) * (np.float32(line[0]) + np.float32(line[1]) * scores)
    sizes = np.abs(z[::16])

    def on_trait(trait: int) -> tuple[Array, float]:
        other = np.clip(training.read(trait), -_LARGEST_Z, _LARGEST_Z)
        is_present = ~np.isnan(other)
        intercept, slope = training.lines[trait].astype(np.float32)
        weights = is_present / (of_the_study * (intercept + slope * scores))
        products = np.where(is_present, other, np.float32(0)) * z * weights
        weighted = weights * scores
        terms = weights, weighted, weighted * scores, products, products * scores, is_present.astype(np.float32)
        both = np.array([sizes, np.abs(other[::16])])[:, is_present[::16]]
        likeness = float(np.corrcoef(both)[0, 1]) if both.size and np.ptp(both, axis=1).all() else 0.0
        return np.array([np.add.reduceat(term, starts) for term in terms], float), likeness

    sums, likeness = zip(*ordered_map(on_trait, range(len(training.lines))), strict=True)
    return np.stack(sums, axis=2), np.array(likeness)


def _regressions(sums: Array) -> tuple[Array, Array, Array]:
    """Each trait's overlap, its slope, and the slope's standard error."""
    whole = sums[:5].sum(axis=1)
    without_a_block = solve_lines(whole[:, None] - sums[:5])[1]
    return *solve_lines(whole), np.sqrt((sums.shape[1] - 1) * without_a_block.var(axis=0))


def _screen(sums: Array, is_copy: Array, null_variance: float) -> tuple[Array, Array, Array]:
    """The likeliest traits to be related, what to take out of each for a unit of z, and the chance that it is."""
    overlap, slope, error = _regressions(sums)
    usable = np.flatnonzero(~is_copy & (sums[5].sum(axis=0) >= _FEWEST_SHARED) & (error > 0))
    chances = _chances_of_being_related(slope[usable] / error[usable]) if len(usable) else np.zeros(0)
    best = np.argsort(-np.abs(slope / np.where(error > 0, error, 1))[usable], kind="stable")[:_MOST_TRAITS]
    return usable[best], overlap[usable[best]] / null_variance, np.maximum(chances[best], _LEAST_CHANCE)


def _chances_of_being_related(evidence: Array) -> Array:
    """By the two-group model of the z-scores of the traits' genetic covariances."""
    share, variance = 0.5, 4.0
    for _ in range(50):
        chances = special.expit(special.logit(share) + (evidence**2 * (1 - 1 / variance) - np.log(variance)) / 2)
        share = (chances.sum() + 1) / (len(chances) + 2)
        variance = max(float(chances @ evidence**2 / chances.sum()), 4.0)
    return np.asarray(chances)


def _moments(training: Training, z: Array, traits: Array, pieces: list[slice]) -> Array:
    """For each chromosome, the weighted sums of products among the traits and the study's z where each is present."""
    others = np.empty((len(traits), len(z)), np.float16)
    for number, own in enumerate(ordered_map(training.read, traits.tolist())):
        others[number] = np.clip(own, -_LARGEST_Z, _LARGEST_Z)

    def on_chromosome(rows: slice) -> Array:
        root = 1 / np.sqrt(np.maximum(training.scores[rows], 1), dtype=np.float32)
        given = others[:, rows].astype(np.float32)
        theirs, ours = np.nan_to_num(given) * root, ~np.isnan(given) * (z[rows] * root)
        weight = np.full((len(traits), len(traits)), root @ root)
        return np.array([theirs @ theirs.T, theirs @ ours.T, ours @ ours.T, weight], float)

    return np.array(list(ordered_map(on_chromosome, pieces)))


def _ridge(moments: Array, overlaps: Array, chances: Array) -> Array:
    """Weights that give the combination a variance of 1. A trait that is less likely to be related is shrunk more."""
    theirs, between, ours = moments[:3] / moments[3]
    across = between * overlaps
    among = theirs - across - across.T + ours * np.outer(overlaps, overlaps)
    with_z = np.diag(between) - overlaps * np.diag(ours)
    # An overlap's error is most of a covariance's, and is about that of a tenth of the effective variants.
    noise = 10 * np.diag(ours).max() / moments[3, 0, 0]
    signal = chances @ (with_z**2 / np.diag(among)) / chances.sum()
    ridge = np.clip(noise / max(signal - noise, noise / _RIDGES[1]), *_RIDGES)
    weights = np.linalg.solve(among + np.diag(np.diag(among) * ((1 + ridge) / chances - 1)), with_z)
    return np.asarray(weights / np.sqrt(weights @ among @ weights))
