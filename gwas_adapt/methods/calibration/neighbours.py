"""A weighted sample of variants, each with its neighbours in LD and draws of their null z."""

from dataclasses import dataclass, fields

import numpy as np

from gwas_adapt.arrays import Array, blocks, by_blocks, sums_from
from gwas_adapt.ld.correlation import GenotypeReader, correlations_with, minor_allele_count, standardise
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map

DRAWS = 12  # of null z, for each centre
# The bound holds for any choice of neighbours, so each of these limits can only make it more cautious.
_LEAST_R = 0.45
_REACH = 500_000
_MOST_ROWS_A_SIDE = 4000
_MOST_NEIGHBOURS = 400
_MOST_SAMPLES = 2000
_CALLS_PER_READ = 1 << 19
# Reading a window costs far more than using it, so centres are drawn in bunches from tiles of the genome.
_TILE, _TILE_ROWS = 250_000, 2000
_BUNCH = 10


@dataclass(frozen=True)
class Stars:
    """Each centre and its neighbours, end to end. A star starts with its centre."""

    sizes: Array  # for each star
    bunch: Array  # for each star; bunches are drawn apart from each other, in genomic order
    rows: Array
    r: Array  # with the centre, in the panel
    minor_count: Array
    noise: Array  # (member, draw): null z under the panel's LD

    @property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @property
    def centres(self) -> Array:
        return np.asarray(self.rows[self.starts])


def sample_stars(sites: Array, mass: Array, read: GenotypeReader, bunches: int, seed: int) -> list[Stars]:
    """Centres in proportion to `mass`, a group for each tile. `sites` ascend, and hold the chromosome too."""
    rng = np.random.default_rng(seed)
    ends_tile = by_blocks(lambda here, after: here // _TILE != after // _TILE, sites[:-1], sites[1:], dtype=bool)
    starts = np.union1d(np.flatnonzero(ends_tile) + 1, np.arange(0, len(sites), _TILE_ROWS))
    edges = np.cumsum(sums_from(mass, starts))
    tile_of_bunch = np.searchsorted(edges, _systematic(rng, bunches) * edges[-1], side="right")
    stops, samples = np.append(starts[1:], len(sites)), read(np.zeros(1, int)).shape[1]

    def on_tile(tile: int) -> Stars:
        tile_rng = np.random.default_rng([seed, tile])
        here = np.flatnonzero(tile_of_bunch == tile)
        inside = np.cumsum(mass[starts[tile] : stops[tile]], dtype=float)
        points = np.concatenate([_systematic(tile_rng, _BUNCH) for _ in here]) * inside[-1]
        centres = starts[tile] + np.searchsorted(inside, points, side="right")
        return _stars_around(centres, np.repeat(here, _BUNCH), sites, read, samples, tile_rng)

    tiles = np.unique(tile_of_bunch).tolist()
    return list(progress.track(ordered_map(on_tile, tiles), len(tiles)))


def joined(groups: list[Stars]) -> Stars:
    return Stars(*(np.concatenate([getattr(group, field.name) for group in groups]) for field in fields(Stars)))


def _systematic(rng: np.random.Generator, count: int) -> Array:
    """One point in each of `count` equal parts of [0, 1)."""
    return np.asarray((np.arange(count) + rng.random(count)) / count)


def _stars_around(
    centres: Array, bunch: Array, sites: Array, read: GenotypeReader, samples: int, rng: np.random.Generator
) -> Stars:
    first, last = np.searchsorted(sites, [sites[centres.min()] - _REACH, sites[centres.max()] + _REACH + 1])
    window = slice(max(first, centres.min() - _MOST_ROWS_A_SIDE), min(last, centres.max() + _MOST_ROWS_A_SIDE))
    step = -(-samples // _MOST_SAMPLES)
    chunks = blocks(window, 1 + _CALLS_PER_READ // samples)
    genotypes = np.concatenate([read(np.arange(chunk.start, chunk.stop))[:, ::step] for chunk in chunks])
    in_window = centres - window.start
    scaled = standardise(genotypes[in_window])[0].T
    pieces = blocks(slice(0, len(genotypes)), 1 + _CALLS_PER_READ // (4 * genotypes.shape[1]))
    r = np.concatenate([correlations_with(genotypes[piece], scaled) for piece in pieces]).T
    r[np.arange(len(in_window)), in_window] = 0
    members = []
    for centre, strength in zip(in_window, np.abs(r), strict=True):
        near = np.flatnonzero(strength > _LEAST_R)
        members.append(np.append(centre, near[np.argsort(-strength[near], kind="stable")[:_MOST_NEIGHBOURS]]))
    r[np.arange(len(in_window)), in_window] = 1
    sizes, member = np.array([len(star) for star in members]), np.concatenate(members)
    r = np.clip(r[np.repeat(np.arange(len(in_window)), sizes), member], -1, 1)
    used, which = np.unique(member, return_inverse=True)
    noise = standardise(genotypes[used])[0] @ rng.standard_normal((genotypes.shape[1], DRAWS), np.float32)
    # Turned to the centre's allele, so that the panel's coding cannot matter.
    turned = noise[which] * np.sign(r)[:, None]
    turned *= np.repeat(np.sign(turned[np.cumsum(sizes) - sizes]), sizes, axis=0)
    return Stars(sizes, bunch, window.start + member, np.abs(r), minor_allele_count(genotypes[used])[which], turned)
