"""An analysis of one trait refuses a table that has several."""

import re

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.errors import DataError
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.columns import MAYBE_TRAITS
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.sumstats.sumstats import Sumstats

_SAMPLE_ROWS = 200_000
_MOST_REPEATS = 0.25
_SETTING = re.compile("tissue|cell_?type|qtl_group|condition|data_?set|study|cohort$|ancestry")


def require_one_trait(sumstats: Sumstats, user: str, how: str = "--trait") -> None:
    """`how` picks a trait."""
    if sumstats.has_several_traits:
        assert sumstats.traits is not None
        column = sumstats.file.header.names[sumstats.file.roles.index["trait"]]
        raise DataError(
            f"{sumstats.label} has {len(sumstats.traits.names):,} traits in its column {column!r}: "
            f"{list_names(sumstats.traits.names, 3)}. {user} takes one. Pick it with {how}."
        )
    rows = sumstats.tested_rows()[:_SAMPLE_ROWS] if len(sumstats) < 10 * _SAMPLE_ROWS else _first_chromosome(sumstats)
    variants, log_p = sumstats.variants.take(simplest(rows)), sumstats.log_p[rows]
    same = [own[1:] == own[:-1] for own in (variants.sites(), variants.effect, variants.other, variants.id)]
    repeats = np.all(same, axis=0) & variants.placed[1:] & (log_p[1:] != log_p[:-1])
    if np.count_nonzero(repeats) > max(_MOST_REPEATS * len(rows), 20):
        raise repeats_error(sumstats, int(rows[np.argmax(repeats)]))


def _first_chromosome(sumstats: Sumstats) -> Array:
    """Some of its rows, in order, which spares a sort of the whole table."""
    variants = sumstats.variants
    rows = np.flatnonzero((variants.chrom == variants.chrom[0]) & ~np.isnan(sumstats.log_p))
    return variants.genomic_order(rows, sumstats.log_p)[:_SAMPLE_ROWS]


def repeats_error(sumstats: Sumstats, example: int) -> DataError:
    header = sumstats.file.header
    taken = sumstats.file.roles.index.get("trait")
    likely = [header.names[i] for i, name in enumerate(header.plain) if name in MAYBE_TRAITS and i != taken]
    settings = [header.names[i] for i, name in enumerate(header.plain) if _SETTING.search(name)]
    cure = f"If it has several traits, name their column with --trait-col{f', perhaps {likely[0]!r}' if likely else ''}"
    if taken is not None or settings:
        cure = f"Split it by {repr(settings[0]) if settings else 'tissue, study or whatever else tells them apart'}"
    is_placed = sumstats.variants.placed[example]  # a related trait keeps no text to be named by
    name = (
        place_name(int(sumstats.variants.sites()[example]))
        if is_placed
        else sumstats.take(np.array([example])).ids_or_places()[0]
    )
    return DataError(
        f"{sumstats.label}: many variants are repeated with different statistics, such as "
        f"{name}. {cure}. Otherwise keep one row for each variant."
    )
