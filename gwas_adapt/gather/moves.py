"""Moving every trait's leads to one genome build. One that cannot be moved is compared only within its own."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.gather.builds import Build
from gwas_adapt.io.builds import Shifts
from gwas_adapt.io.builtin.data import BUILDS, builtin_variants
from gwas_adapt.io.chromosomes import HUMAN_AUTOSOMES
from gwas_adapt.io.matching import NoMatchError
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.variants import Variants

_LEAD_REACH = 2_000_000  # over this, two builds are mostly shifted by one amount
_BUILTIN_REACH = 250_000  # few human leads lie further than this from a built-in variant
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Moved:
    """Arrays follow the leads of one build's traits."""

    pos: Array  # on the common build, or as it was
    is_stranded: Array


def to_the_common_build(build: Build, common: str | None, is_common: bool, panel: Panel | None) -> Moved:
    """`is_common` is what the builds' names and shared leads say. The panel's IDs outrank it, trait by trait."""
    parts = [trait.leads.variants for trait in build.traits if trait.leads is not None]
    variants = Variants.concatenate(parts)
    by_id = _positions_by_id(variants, panel)
    votes = np.where(by_id == variants.pos, 1, -1) * (by_id > 0)
    trait = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    own_votes = np.bincount(trait, votes)[trait]
    stays = np.where(own_votes != 0, own_votes > 0, votes.sum() > 0 if votes.sum() else is_common)
    if stays.all():
        return Moved(variants.pos, ~stays)
    anchors = ~stays & (by_id > 0)
    pos = _with_neighbours(variants, variants.sites()[anchors], (by_id - variants.pos)[anchors], _LEAD_REACH)
    by_builtin = _by_builtin(variants, build.name, common)
    pos = np.select([stays, anchors, by_builtin > 0], [variants.pos, by_id, by_builtin], pos)
    return Moved(np.where(pos > 0, pos, variants.pos), pos == 0)


def _positions_by_id(variants: Variants, panel: Panel | None) -> Array:
    """0 where the panel lacks the ID."""
    nowhere = np.zeros_like(variants.pos)
    if panel is not None and variants.id.any():
        with suppress(NoMatchError):
            return panel.match(replace(variants, pos=nowhere), "")[1].pos
    return nowhere


def _by_builtin(variants: Variants, source: str | None, target: str | None) -> Array:
    """0 throughout unless the leads lie where human ones do."""
    if source == target or source not in BUILDS or target not in BUILDS:
        return np.zeros_like(variants.pos)
    ours = builtin_variants()
    here, there = ours.pos[source].astype(np.int64), ours.pos[target].astype(np.int64)
    on_both = (here > 0) & (there > 0)
    pos = _with_neighbours(variants, sites_of(ours.chrom, here)[on_both], (there - here)[on_both], _BUILTIN_REACH)
    return np.asarray(pos * (np.count_nonzero(pos) >= _NEARLY_ALL * np.isin(variants.chrom, HUMAN_AUTOSOMES).sum()))


def _with_neighbours(variants: Variants, sites: Array, shifts: Array, reach: int) -> Array:
    """Each moves as the nearest of `sites` does, and gets 0 if none is within `reach`."""
    if len(sites) == 0:
        return np.zeros_like(variants.pos)
    order = np.argsort(sites, kind="stable")
    before, after = np.searchsorted(sites[order], [variants.sites() - reach, variants.sites() + reach])
    return np.asarray(Shifts(sites[order], shifts[order]).apply(variants).pos * (after > before))
