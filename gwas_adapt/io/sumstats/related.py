"""Another trait's statistics, aligned to the tested rows."""

import os
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, by_blocks, simplest, stable_order
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.io.alignment import Aligner, Alignment
from gwas_adapt.io.roles import NAMED_ROLES, ReadOptions, option_for
from gwas_adapt.io.sumstats.signed import is_one_signed
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.variants import MIXER, Variants, is_indel
from gwas_adapt.limits import MAX_OVERLAP, P_SCALES
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.methods.related.residuals import RelatedTrait
from gwas_adapt.run.log import InputRecord

_SEPARATOR = "::"
_BLOCK_ROWS = 1 << 18
_SIZE_GROUPS = 4
_SIZES_VARY = 1.15
_MOST_LOST_SIGNS = 0.02
_MOST_REPEATED_SHARE = 0.2  # a file with no alleles repeats the positions of its multi-allelic variants
_FEW_REPEATS = 100


@dataclass(frozen=True)
class RelatedSpec:
    path: str
    name: str | None
    reading: ReadOptions
    overlap: float | None = None

    def is_same_as(self, other: "RelatedSpec") -> bool:
        """Whether both name one trait of one file."""
        is_same_file = os.path.realpath(self.path) == os.path.realpath(other.path)
        return is_same_file and (self.reading.trait, self.reading.columns) == (
            other.reading.trait,
            other.reading.columns,
        )


def parse_spec(text: str, flag: str = "--related") -> RelatedSpec:
    """FILE, or FILE::key=value,key=value, where a key is `name`, `overlap` or an input option without its dashes."""
    path, separator, settings = text.rpartition(_SEPARATOR)
    if not separator or os.path.exists(text):
        return RelatedSpec(text, None, ReadOptions())
    roles = {option_for(role).removeprefix("--"): role for role in NAMED_ROLES}
    keys = ["name", "trait", "test", "p-scale", "sample-size", "overlap", *roles]
    given = {key.lstrip("-"): value for key, _, value in (item.partition("=") for item in settings.split(","))}
    for key, value in given.items():
        validity = {"p-scale": value in P_SCALES, "sample-size": value.isdecimal(), "overlap": _is_overlap(value)}
        if key not in keys or not validity.get(key, bool(value)):
            raise OptionError(
                f"{flag} {text}: {key!r} is unknown or lacks a valid value. Write FILE::key=value,key=value with "
                f"keys from {', '.join(keys)}."
            )
    columns = {role: given[key] for key, role in roles.items() if key in given}
    sample_size = int(given["sample-size"]) if "sample-size" in given else None
    reading = ReadOptions(columns, given.get("p-scale"), given.get("trait"), given.get("test"), sample_size)
    return RelatedSpec(path, given.get("name"), reading, float(given["overlap"]) if "overlap" in given else None)


def _is_overlap(text: str) -> bool:
    try:
        return abs(float(text)) < MAX_OVERLAP
    except ValueError:
        return False


def align_related(
    ours: Variants, our_sizes: Array | None, theirs: Sumstats, signed: bool, shares_none: bool, findings: Findings
) -> tuple[RelatedTrait | None, InputRecord]:
    """The trait on our variants, or None if it cannot be used, and the match's entries for the run log.

    `signed` says whether our trait has signs.
    """
    z = theirs.measures.z if signed and theirs.file.has_effect_allele else None
    has_signs = z is not None
    if z is None:
        z = by_blocks(z_from_log_p, theirs.log_p, dtype=np.float32)
    is_usable = shares_none or (_is_whole(theirs, findings) and _has_its_signs(theirs, z, findings))
    if shares_none and has_signs:
        z = np.where(np.isnan(z) & ~np.isnan(theirs.log_p), np.float32(0), z)
    alignment = align_study(ours, theirs, ~np.isnan(z), "The others get no help from it.", findings)
    if not is_usable:
        return None, alignment.record
    aligned = np.where(alignment.found, z[alignment.row], np.float32("nan"))
    if has_signs:
        # With a wrong sign, any shared noise would be doubled and not removed.
        signs = alignment.signs(slice(None), trust_strand=shares_none)
        aligned *= signs
        aligned[signs == 0] = np.nan
    sizes = theirs.measures.sample_sizes
    groups = _SIZE_GROUPS * _size_groups(our_sizes) + _size_groups(None if sizes is None else sizes[alignment.row])
    return RelatedTrait(aligned, groups if groups.ndim else None, has_signs and is_one_signed(z)), alignment.record


def _is_whole(theirs: Sumstats, findings: Findings) -> bool:
    """Where studies share samples, being in a file of top hits says something of the tested trait's own noise."""
    selection = Findings()
    check_selection(theirs.log_p[simplest(theirs.tested_rows())], selection, in_order=theirs.variants.are_mostly_placed)
    if not any(selection):
        if selection.evidence[Check.SELECTION].outcome is Outcome.UNCHECKED:
            need = f"give all of the variants of {theirs.label}, with their positions"
            findings.record(Check.COVARIATES, Outcome.UNCHECKED, need)
        return True
    findings.record(Check.COVARIATES, Outcome.CORRECTED)
    findings.add(
        Code.RELATED_FILTERED,
        f"{theirs.file.table.label} seems to have been cut to its top hits, or thinned by p. Its overlap with this "
        "study cannot be told, so it was left out. Give its whole file, or --overlap 0 if the studies share no one.",
    )
    return False


def _has_its_signs(theirs: Sumstats, z: Array, findings: Findings) -> bool:
    if not theirs.file.roles.rounded_effects:
        return True
    lost = float(np.mean(np.isnan(z[~np.isnan(theirs.log_p)])))
    if lost > _MOST_LOST_SIGNS:
        findings.add(
            Code.RELATED_FILTERED,
            f"{theirs.file.table.label}: the effects are so rounded that {lost:.0%} of them have lost their sign. Its "
            "overlap with this study cannot be told, so it was left out. Give a file with z, or with more digits.",
        )
    return lost <= _MOST_LOST_SIGNS


def align_study(ours: Variants, theirs: Sumstats, usable: Array, consequence: str, findings: Findings) -> Alignment:
    """To the `usable` rows of another study."""
    usable = usable & ~ambiguous_rows(theirs, usable, findings)
    aligner = Aligner(ours)
    for block in blocks(slice(0, len(usable)), _BLOCK_ROWS):
        if len(offered := block.start + np.flatnonzero(usable[block])):
            aligner.offer(theirs.variants.take(simplest(offered)), offered)
    return aligner.conclude(theirs.label, consequence, findings)


def ambiguous_rows(theirs: Sumstats, usable: Array, findings: Findings) -> Array:
    """The rows of a variant that has several, with different results. To take any one of them would be a guess."""
    variants = theirs.variants
    ambiguous = np.zeros(len(usable), bool)
    placed = variants.placed
    sites = variants.sites()
    if placed.all() and np.all(sites[1:] > sites[:-1]):
        return ambiguous
    rows = np.flatnonzero(usable & (placed | (variants.id != 0)))
    # An insertion and the deletion with its alleles swapped are two variants.
    effect, other = variants.effect[rows].astype(np.uint64), variants.other[rows].astype(np.uint64)
    alleles = np.where(is_indel(effect, other), 3 * effect + other, effect * other + effect + other)
    keys = np.where(placed[rows], sites[rows].view(np.uint64), variants.id[rows]) * MIXER + alleles
    order = stable_order(keys)
    rows = rows[order]
    keys = keys[order]
    differs = (keys[1:] == keys[:-1]) & (theirs.log_p[rows[1:]] != theirs.log_p[rows[:-1]])
    ambiguous[rows[np.isin(keys, keys[1:][differs])]] = True
    count = int(ambiguous.sum())
    label = theirs.file.table.label
    if count > max(_MOST_REPEATED_SHARE * len(rows), _FEW_REPEATS):
        raise DataError(
            f"{label}: {count:,} of {len(rows):,} rows are of a variant that has several rows, with different results. "
            "It may stack several traits or tests. Keep the rows of one."
        )
    if count:
        message = f"{label}: {count:,} rows repeat a variant with another result, and were not used."
        findings.add(Code.RELATED_REPEATS, message)
    return ambiguous


def _size_groups(sizes: Array | None) -> Array:
    """In a meta-analysis the overlap follows each variant's sample sizes."""
    if sizes is not None:
        low, high = np.quantile(sizes[:: 1 + len(sizes) // 100_000], [0.01, 0.99])
        if high > _SIZES_VARY * low:
            return np.searchsorted(np.geomspace(low, high, _SIZE_GROUPS + 1)[1:-1], sizes).astype(np.int8)
    return np.zeros((), np.int8)
