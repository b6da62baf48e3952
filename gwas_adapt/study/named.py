"""--region and --locus: a region, a file of them, or the name of a gene or a variant."""

import os
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import as_human, chromosome_code, numbered_past_22
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.io.lists.regions import Regions, read_regions
from gwas_adapt.io.variants import MAX_POSITION, hash_ids
from gwas_adapt.study.lists import place_list
from gwas_adapt.study.study import Study

Wanted = PlaceList | str  # a name waits for the study and its genes
_NAME = re.compile(
    r"(?!(mhc|(chr)?(\d+|X|Y|XY|MT?))$)[A-Za-z][\w.@-]*|(chr)?\w{1,2}[:_]\d+([:_][A-Za-z]\w*)*", re.IGNORECASE
)
_FILE = re.compile(r"\.(txt|tsv|csv|bed|gz)$", re.IGNORECASE)
_PLACE = re.compile(r"((?:chr)?\w{1,2})[:_](\d+)", re.IGNORECASE)


def open_wanted(texts: Sequence[str], findings: Findings, flag: str) -> list[Wanted]:
    def is_name(text: str) -> bool:
        return bool(_NAME.fullmatch(text)) and not os.path.isfile(text) and not _FILE.search(text)

    return [text if is_name(text) else read_regions(text, findings, flag) for text in texts]


def wanted_bounds(wanted: Sequence[Wanted], study: Study, flank: int, findings: Findings) -> Array:
    """First and last sites. A gene or a variant gets a `flank`, and a whole chromosome ends at its last variant."""
    parts = []
    for own in wanted:
        if isinstance(own, str):
            chrom, first, last = (np.array([value]) for value in _place_of(own, study))
            margin: Array | int = flank
        else:
            regions = Regions.of([place_list(own, study, findings, "they were left out").entries])
            chrom, first, last = regions.chrom, regions.first, regions.last
            margin = flank * (first == last)
        first, last = np.maximum(first - margin, 1), np.minimum(last + margin, MAX_POSITION)
        for index in np.flatnonzero(last == MAX_POSITION):
            last[index] = study.variants.pos[study.variants.chrom == chrom[index]].max(initial=first[index])
        parts.append(np.column_stack([sites_of(chrom, first), sites_of(chrom, last)]))
    if not any(map(len, parts)):
        raise DataError("None of the regions could be placed. Give regions such as 18:20000000-21000000.")
    return np.concatenate(parts)


def row_named(name: str, study: Study) -> int | None:
    """By its ID, or by a place such as 1:12345."""
    variants = study.variants
    rows = np.flatnonzero((variants.id == hash_ids(pa.array([name]))[0]) & variants.placed)
    if len(rows) == 0 and (place := _PLACE.match(name)):
        rows = np.flatnonzero((variants.pos == int(place[2])) & (variants.chrom == _code_of(place[1], study)))
    return int(rows[0]) if len(rows) else None


def _code_of(chromosome: str, study: Study) -> int:
    code = np.array([chromosome_code(chromosome)])
    return int((code if numbered_past_22(study.variants.chrom).any() else as_human(code))[0])


def _place_of(name: str, study: Study) -> tuple[int, int, int]:
    variants, genes = study.variants, study.genes
    found = (
        np.zeros(0, int) if genes is None else np.flatnonzero(np.char.upper(genes.names.astype(str)) == name.upper())
    )
    if genes is not None and len(found):
        gene = found[np.argmax(genes.coding[found])]
        chrom, start, end = int(genes.chrom[gene]), int(genes.start[gene]), int(genes.end[gene])
        rows = np.flatnonzero(variants.chrom == chrom)
        there = study.in_genes_build(rows)
        if not there.placed.any():
            return chrom, start, end
        nearest = np.argmin(np.where(there.placed, np.abs(there.pos - (start + end) // 2), MAX_POSITION))
        shift = int(variants.pos[rows[nearest]] - there.pos[nearest])
        return chrom, start + shift, end + shift
    if (row := row_named(name, study)) is not None:
        return int(variants.chrom[row]), int(variants.pos[row]), int(variants.pos[row])
    if place := _PLACE.match(name):
        return _code_of(place[1], study), int(place[2]), int(place[2])
    label = study.sumstats.label
    if (variants.id == hash_ids(pa.array([name]))[0]).any():
        raise DataError(f"{name} has no position in {label}, and no reference gave it one. Give its region.")
    if genes is None:
        raise DataError(f"{name} is no file and no variant of {label}. {why_no_genes(study)}")
    raise DataError(
        f"{name} is no file, no variant of {label} and no gene of {genes.path}. Check it, or give its region."
    )


def why_no_genes(study: Study) -> str:
    return (
        f"No genes are known, since too few variants of {study.sumstats.label} are in the built-in reference (human "
        "chromosomes 1 to 22) to show its genome build. Give --genes."
    )
