"""Finding a study's rows in the built-in reference, by place and alleles or else by rsID.

Nobody asked for this match, so it must prove itself. A simulated study or one of cattle meets some of our places and
names by chance, and then gets nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks, sites_of, stable_order
from gwas_adapt.io.alleles import DIFFERENT, allele_agreement
from gwas_adapt.io.annotations.genes import Genes
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.builtin.data import BUILDS, builtin_genes, builtin_variants
from gwas_adapt.io.chromosomes import is_human
from gwas_adapt.io.variants import Variants, hash_ids
from gwas_adapt.run.parallel import ordered_map

_SAMPLE_ROWS = 200_000
_BY_CHANCE = 4e-4  # the share of the genome's bases that have one of our variants
_TIMES_CHANCE = 5
_FEWEST = 5
_ONE_BUILD = 2  # times the other's matches. In a few stretches the two builds have the same positions
_LEAST_AGREEMENT = 0.9  # made-up alleles, such as A and G throughout, agree with 0.7 of ours
_FARTHEST_MOVE = 10_000_000  # between any two human builds, for all but a few variants
_BEYOND_DECOYS = 1.1
_SURE = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class BuiltinMatch:
    rows: Array  # of the study, ascending
    records: Array  # for each, its variant in the reference
    matched_by: str  # position or id
    build: str | None  # None if the rows have no places, or are on a third build

    @property
    def scores(self) -> Array:
        return np.asarray(builtin_variants().score[self.records])

    def sampled(self, most: int) -> "BuiltinMatch":
        step = 1 + len(self.rows) // most
        return replace(self, rows=self.rows[::step], records=self.records[::step])

    def placing(self, variants: Variants) -> Variants:
        """`variants`, which have no places, with ours on the first build."""
        ours = builtin_variants()
        chrom, pos = variants.chrom.copy(), variants.pos.copy()
        chrom[self.rows] = ours.chrom[self.records]
        pos[self.rows] = ours.pos[BUILDS[0]][self.records]
        return replace(variants, chrom=chrom, pos=pos)

    def genes(self, variants: Variants) -> Genes | None:
        """At their places in the study. On a third build, each moves as its nearest matched variant does."""
        if self.build is not None:
            return builtin_genes(self.build)
        theirs = variants.take(self.rows)
        if not theirs.placed.any():
            return None
        ours = builtin_variants()
        records, pos = self.records[theirs.placed], theirs.pos[theirs.placed]
        order = np.argsort(records, kind="stable")
        here = ours.pos[BUILDS[0]][records[order]]
        shifts = Shifts(sites_of(ours.chrom[records[order]], here), pos[order] - here)
        genes = builtin_genes(BUILDS[0])
        start = shifts.apply(Variants(genes.chrom, genes.start, *[np.zeros(len(genes.start), np.uint32)] * 4)).pos
        known = start > 0
        end = start + genes.end - genes.start
        columns = (values[known] for values in (genes.chrom, start, end, genes.names, genes.coding))
        return Genes(genes.path, genes.format, None, *columns)


def moved(variants: Variants, build: str | None, wanted: str | None) -> Variants:
    """To the other human build, each as the nearest of our variants moves. Unchanged unless both builds are known."""
    if build == wanted or build not in BUILDS or wanted not in BUILDS:
        return variants
    return _shifts(build, wanted).apply(variants)


@cache
def _shifts(build: str, wanted: str) -> Shifts:
    ours = builtin_variants()
    placed = np.flatnonzero((ours.pos[build] > 0) & (ours.pos[wanted] > 0))
    sites = sites_of(ours.chrom[placed], ours.pos[build][placed])
    order = np.argsort(sites, kind="stable")
    return Shifts(sites[order], (ours.pos[wanted].astype(np.int64) - ours.pos[build])[placed[order]])


class _Index:
    """Our variants by one kind of key."""

    def __init__(self, keys: Array, key_of: Callable[[Variants], Array]) -> None:
        self._order = stable_order(keys.view(np.uint64)).astype(np.int32)
        self._keys = keys[self._order]
        self._key_of = key_of

    def meet(self, theirs: Variants) -> tuple[Array, Array]:
        """Their rows that have one of our keys, and our variant for each."""
        keys = self._key_of(theirs)
        slots = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        rows = np.flatnonzero(self._keys[slots] == keys)
        return rows, self._order[slots[rows]]


@cache
def _by_place(build: str) -> _Index:
    ours = builtin_variants()
    pos = ours.pos[build]
    # One with no place gets a key that no row has.
    return _Index(sites_of(ours.chrom, np.where(pos > 0, pos, 2**32 - 1)), Variants.sites)


@cache
def _by_name(offset: int = 0) -> _Index:
    numbers = builtin_variants().rs + offset
    names = pc.binary_join_element_wise("rs", pa.array(numbers).cast(pa.string()), "")
    pieces = ordered_map(lambda piece: hash_ids(names[piece]), blocks(slice(0, len(names)), BLOCK_ROWS))
    return _Index(np.concatenate(list(pieces)), lambda theirs: theirs.id)


def _agree(records: Array, theirs: Variants) -> Array:
    """Whether each pair could be one variant, as far as the study says what its own is."""
    ours = builtin_variants()
    alleles = ours.effect[records].astype(np.uint32), ours.other[records].astype(np.uint32)
    is_near = (theirs.pos == 0) | (np.abs(theirs.pos - ours.pos[BUILDS[0]][records]) < _FARTHEST_MOVE)
    same_chromosome = (theirs.chrom == 0) | (theirs.chrom == ours.chrom[records])
    return np.asarray(
        (allele_agreement(theirs.effect, theirs.other, *alleles)[0] != DIFFERENT) & is_near & same_chromosome
    )


def _matches(index: _Index, theirs: Variants) -> tuple[Array, Array]:
    def on_block(piece: slice) -> tuple[Array, Array]:
        block = theirs.take(piece)
        rows, records = index.meet(block)
        kept = _agree(records, block.take(rows))
        return (piece.start + rows[kept]).astype(np.int32), records[kept]

    rows, records = zip(*ordered_map(on_block, blocks(slice(0, len(theirs)), BLOCK_ROWS)), strict=True)
    return np.concatenate(rows), np.concatenate(records)


def match_builtin(variants: Variants) -> BuiltinMatch | None:
    """None unless the variants are plainly human ones."""
    sample = variants.take(slice(None, None, 1 + len(variants) // _SAMPLE_ROWS))
    if len(sample) < _FEWEST or not is_human(sample.chrom, sample.pos):
        return None
    if sample.placed.any() and (by_place := _match_by_place(variants, sample)):
        return by_place
    if not sample.id.any():
        return None
    index = _by_name()
    if not _names_are_real(index, sample):
        return None
    return BuiltinMatch(*_matches(index, variants), "id", None)


def _match_by_place(variants: Variants, sample: Variants) -> BuiltinMatch | None:
    # A table of many genes repeats its variants, and a chance match with them.
    met = {build: len(np.unique(_matches(_by_place(build), sample)[1])) for build in BUILDS}
    second, best = sorted(BUILDS, key=met.__getitem__)
    if met[best] < _FEWEST + _TIMES_CHANCE * _BY_CHANCE * len(np.unique(sample.sites())):
        return None
    build = best if met[best] > _ONE_BUILD * met[second] else None
    return BuiltinMatch(*_matches(_by_place(best), variants), "position", build)


def _names_are_real(index: _Index, sample: Variants) -> bool:
    """Made-up rsIDs are often real ones, of variants elsewhere."""
    rows, records = index.meet(sample)
    if len(rows) < _FEWEST or _agree(records, sample.take(rows)).mean() < _LEAST_AGREEMENT:
        return False
    if len(np.unique(records[sample.placed[rows]])) >= _FEWEST:
        return True
    # With no places to compare, the numbers next to ours are decoys. Made-up names meet them as often as they do ours.
    met, by_chance = (len(keys.meet(sample)[0]) for keys in (index, _by_name(1)))
    return bool(met - _SURE * np.sqrt(met) > _BEYOND_DECOYS * by_chance)
