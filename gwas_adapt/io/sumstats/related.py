"""Another trait's statistics, aligned to the tested rows."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import OptionError
from gwas_adapt.io.matching import Matcher, allele_agreement, is_strand_ambiguous
from gwas_adapt.io.roles import NAMED_ROLES, P_SCALES, ReadOptions, option_for
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.sumstats.signed import has_effect_allele, sample_sizes, z_if_signed
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.pvalues import by_blocks, z_from_log_p
from gwas_adapt.methods.related.residuals import RelatedTrait

_SEPARATOR = "::"
_BLOCK_ROWS = 1 << 18
_SIZE_GROUPS = 4
_SIZES_VARY = 1.15


@dataclass(frozen=True)
class RelatedSpec:
    path: str
    name: str | None
    reading: ReadOptions


def parse_spec(text: str) -> RelatedSpec:
    """FILE, or FILE::key=value,key=value, where a key is `name` or an input option without its dashes."""
    path, separator, settings = text.rpartition(_SEPARATOR)
    if not separator or os.path.exists(text):
        return RelatedSpec(text, None, ReadOptions())
    roles = {option_for(role).removeprefix("--"): role for role in NAMED_ROLES}
    keys = ["name", "trait", "test", "p-scale", *roles]
    given = {key.lstrip("-"): value for key, _, value in (item.partition("=") for item in settings.split(","))}
    for key, value in given.items():
        if key not in keys or not value or (key == "p-scale" and value not in P_SCALES):
            raise OptionError(
                f"--related {text}: {key!r} is unknown or lacks a valid value. Write FILE::key=value,key=value with "
                f"keys from {', '.join(keys)}."
            )
    columns = {role: given[key] for key, role in roles.items() if key in given}
    reading = ReadOptions(columns, given.get("p-scale"), given.get("trait"), given.get("test"))
    return RelatedSpec(path, given.get("name"), reading)


def align_related(
    ours: Variants, our_sizes: Array | None, theirs: Sumstats, signed: bool, shares_none: bool, warnings: list[str]
) -> tuple[RelatedTrait, dict[str, Any]]:
    """The trait on our variants, and the match's entries for the run log. `signed`: whether ours has signs."""
    z = z_if_signed(theirs, np.float32) if signed and has_effect_allele(theirs.file) else None
    if z is None:
        signed, z = False, by_blocks(z_from_log_p, theirs.log_p, dtype=np.float32)
    source, record = _match(ours, theirs, ~np.isnan(z), warnings)
    aligned = np.where(source >= 0, z[source], np.float32("nan"))
    for block in blocks(slice(0, len(ours)), _BLOCK_ROWS) if signed else ():
        sign = _signs(ours.take(block), theirs.variants.take(source[block]), shares_none)
        aligned[block] = np.where(sign != 0, aligned[block] * sign, np.nan)
    sizes = sample_sizes(theirs, strict=False)
    groups = _SIZE_GROUPS * _size_groups(our_sizes) + _size_groups(None if sizes is None else sizes[source])
    return RelatedTrait(aligned, groups if groups.ndim else None), record


def _match(ours: Variants, theirs: Sumstats, usable: Array, warnings: list[str]) -> tuple[Array, dict[str, Any]]:
    """Their row for each of ours, or -1."""
    matcher, source = Matcher(ours, strict_alleles=True), np.full(len(ours), -1)
    for block in blocks(slice(0, len(usable)), _BLOCK_ROWS):
        if len(offered := block.start + np.flatnonzero(usable[block])):
            rows, matched = matcher.offer(theirs.variants.take(offered))
            source[rows] = offered[matched]
    return source, matcher.conclude(theirs.file.table.label, 0.0, "The others get no help from it.", warnings)


def _signs(ours: Variants, theirs: Variants, shares_none: bool) -> Array:
    sign = allele_agreement(ours.effect, ours.other, theirs.effect, theirs.other)[1]
    if not shares_none:  # on the wrong strand, the shared noise would be doubled and not removed
        sign[is_strand_ambiguous(ours.effect, ours.other) | is_strand_ambiguous(theirs.effect, theirs.other)] = 0
    return sign


def _size_groups(sizes: Array | None) -> Array:
    """In a meta-analysis the overlap follows each variant's sample sizes."""
    if sizes is not None:
        low, high = np.quantile(sizes[:: 1 + len(sizes) // 100_000], [0.01, 0.99])
        if high > _SIZES_VARY * low:
            return np.searchsorted(np.geomspace(low, high, _SIZE_GROUPS + 1)[1:-1], sizes).astype(np.int8)
    return np.zeros((), np.int8)
