"""REF and ALT for a table's rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.io.output.results import ReferenceAlleles
from gwas_adapt.io.tables.numbers import matches, to_numpy
from gwas_adapt.io.variants import reference_cells

_BASES, _SYMBOLIC = "^[ACGTN]+$", r"^(<[^<>,\s]+>|\*)$"


@dataclass(frozen=True)
class Alleles:
    ref: pa.Array
    alt: pa.Array
    flip: Array  # the effect allele is REF
    knows_reference: Array
    not_against_ref: Array  # the row compares two alleles, and neither is REF
    against_several: Array  # the row compares REF with all the others


def with_reference(keys: dict[str, pa.Array], panel: ReferenceAlleles) -> dict[str, pa.Array]:
    """`keys` with the panel's REF, wherever it has one."""
    if not {"effect_allele", "other_allele"} <= keys.keys():
        return keys
    effect = pc.if_else(panel.is_misspelt, keys["other_allele"], keys["effect_allele"])
    other = pc.if_else(panel.is_misspelt, keys["effect_allele"], keys["other_allele"])
    is_known = (panel.sign != 0) & matches(pc.ascii_upper(effect), _BASES) & matches(pc.ascii_upper(other), _BASES)
    own = reference_cells(keys)
    ref = pc.if_else(is_known, pc.if_else(panel.sign > 0, other, effect), pa.nulls(len(effect), pa.string()))
    rest = {role: cells for role, cells in keys.items() if role != "provisional_ref"}
    return rest | {"effect_allele": effect, "other_allele": other, "ref": ref if own is None else pc.coalesce(ref, own)}


def vcf_alleles(keys: dict[str, pa.Array], rows: int) -> Alleles:
    unknown = pa.nulls(rows, pa.string())
    typed = [keys.get(role, unknown) for role in ("effect_allele", "other_allele")]
    effect, other = (pc.if_else(matches(cells, "^<"), cells, pc.ascii_upper(cells)) for cells in typed)
    ref = reference_cells(keys)
    ref = unknown if ref is None else ref
    flip, is_other = (to_numpy(pc.equal(ref, allele).fill_null(False)) for allele in (effect, other))
    third = ~flip & ~is_other & matches(keys.get("alt", unknown), ",") & matches(ref, _BASES)
    ref_cells = pc.if_else(flip | third, ref, other)
    alt = pc.if_else(flip, other, effect)
    several = matches(alt, ",")
    symbolic = pc.binary_join_element_wise("<", pc.replace_substring_regex(alt, r"\W", "_"), ">", "")
    alt = pc.if_else(matches(alt, f"{_BASES}|{_SYMBOLIC}"), alt, pc.if_else(several, "<*>", symbolic)).fill_null(".")
    ref_cells = pc.if_else(matches(ref_cells, _BASES), ref_cells, "N")
    return Alleles(ref_cells, alt, flip, np.asarray(flip | is_other | third), third, several)
