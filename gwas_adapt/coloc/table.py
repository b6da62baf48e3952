"""coloc.tsv, and each region's best pair."""

from itertools import groupby

import numpy as np

from gwas_adapt.coloc.builds import bounds_on
from gwas_adapt.coloc.pairs import Pair
from gwas_adapt.coloc.sides import Side
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.variants import MAX_POSITION

COLOC = "coloc.tsv"
HEADER = "region\ttrait1\t"
LIKELY = 0.8  # an H4


def region_names(study: list[Side], build: str | None, own_build: str | None) -> dict[Side, str]:
    """On the study's own build."""
    bounds = bounds_on(np.array([[side.first, side.last] for side in study]), build, own_build).tolist()
    return {
        side: f"{place_name(first)}-{last & MAX_POSITION}" for side, (first, last) in zip(study, bounds, strict=True)
    }


def pairs_table(pairs: list[Pair], regions: dict[Side, str]) -> LociTable:
    ours, theirs = [pair.shared.ours for pair in pairs], [pair.shared.theirs for pair in pairs]
    return LociTable(
        {
            "region": [regions[side] for side in ours],
            "trait1": [side.trait for side in ours],
            "signal1": [pair.first.number for pair in pairs],
            "lead_id1": [pair.shared.ours.name_of(pair.first.lead) for pair in pairs],
            "trait2": [side.trait for side in theirs],
            "signal2": [pair.second.number for pair in pairs],
            "lead_id2": [pair.shared.theirs.name_of(pair.second.lead) for pair in pairs],
            "variants": [len(pair.shared.our_rows) for pair in pairs],
            "h3": np.array([pair.h3 for pair in pairs]),
            "h4": np.array([pair.h4 for pair in pairs]),
            "best_id": [None if pair.best is None else pair.shared.ours.name_of(pair.best) for pair in pairs],
            "direction": [pair.direction for pair in pairs],
            "flags": [",".join(pair.flags) or None for pair in pairs],
            "gene": [side.symbol for side in theirs],
            "source": [side.source for side in theirs],
        }
    )


def best_of_each_region(pairs: list[Pair]) -> list[Pair]:
    """Those that are likely to share a cause, the likeliest first."""
    firsts = (next(own) for _, own in groupby(pairs, lambda pair: id(pair.shared.ours)))
    return sorted((pair for pair in firsts if pair.h4 > LIKELY), key=lambda pair: -pair.h4)


def verdict(pair: Pair) -> str:
    theirs = pair.shared.theirs
    where = "" if theirs.source == theirs.trait else f" in {theirs.source}"
    way = {1: ", same direction", -1: ", opposite direction", None: ""}[pair.direction]
    flags = f" ({', '.join(pair.flags)})" if pair.flags else ""
    return f"{theirs.label}{where}, H4 {pair.h4:.2f}{way}{flags}"
