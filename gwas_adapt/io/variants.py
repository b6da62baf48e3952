"""Which variant a row is about, in a form that compares equal across files."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import MISSING, matches, parse_numbers, to_numpy

MAX_POSITION = 2**32 - 1
UNPLACED = "unplaced"  # the contig, in VCF, of a row with no chromosome or position
_NAMED_CHROMOSOMES = {"x": 23, "y": 24, "xy": 23, "par1": 23, "par2": 23, "m": 26, "mt": 26}
_FIRST_CONTIG_CODE = 1000
_BASES = {"A": 1, "C": 2, "G": 3, "T": 4}  # so that a base's complement is 5 minus it
_UNKNOWN_ALLELES = frozenset((*(word.upper() for word in MISSING), "0", "N", "I", "D", "R"))
_PLACE_IN_ID = (
    r"^(?P<chrom>(?:[Cc]hr|CHR)?(?:\d{1,2}|[XYxy]|MT?))[:_](?P<pos>\d{1,10})"
    r"(?:[:_](?P<ref>[A-Za-z]+)[:_/](?P<alt>[A-Za-z]+))?(?:[:_].*)?$"
)

_chromosome_names = {23: "X", 24: "Y", 26: "MT"}


@dataclass(frozen=True)
class Variants:
    """0 means unknown in every array. IDs and long alleles are hashed."""

    chrom: Array
    pos: Array
    id: Array
    effect: Array
    other: Array

    def __len__(self) -> int:
        return len(self.chrom)

    def take(self, rows: Array | slice) -> "Variants":
        return Variants(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def concatenate(cls, parts: Sequence["Variants"]) -> "Variants":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def placed(self) -> Array:
        return np.asarray((self.chrom > 0) & (self.pos > 0))

    def sites(self) -> Array:
        return sites_of(self.chrom, self.pos)

    def genomic_order(self, rows: Array, statistic: Array) -> Array:
        """`rows` by place. Ties go by ID, alleles and statistic, so the order of the file does not matter."""
        sites = self.sites()[rows]
        order = np.argsort(sites, kind="stable")
        rows, sites = rows[order], sites[order]
        same = (sites[1:] == sites[:-1]) & ((sites[1:] & MAX_POSITION) > 0)
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        among = rows[tied]
        rows[tied] = among[
            np.lexsort((statistic[among], (self.effect ^ self.other)[among], self.id[among], sites[tied]))
        ]
        return rows


@lru_cache(maxsize=100_000)
def chromosome_code(name: str) -> int:
    """chr1 and 1 get one number, and so do X and 23."""
    bare = re.sub(r"^chr(om(osome)?)?[_ ]?|[.,]0+$", "", name.strip().lower())
    if bare in MISSING or bare.partition("_")[0] == UNPLACED:
        return 0
    if bare.isascii() and bare.isdigit() and int(bare) < _FIRST_CONTIG_CODE:
        return 23 if bare == "25" else int(bare)
    if bare in _NAMED_CHROMOSOMES:
        return _NAMED_CHROMOSOMES[bare]
    code = _FIRST_CONTIG_CODE + zlib.crc32(bare.encode()) % 2**30
    _chromosome_names.setdefault(code, name.strip())
    return code


def chromosome_name(code: int) -> str:
    return _chromosome_names.get(code, str(code)) if code else "NA"


def _allele_code(allele: str) -> int:
    allele = allele.strip().upper()
    allele = "T" if allele == "TRUE" else allele  # R reads a column of T as logical
    return 0 if allele in _UNKNOWN_ALLELES else _BASES.get(allele) or zlib.crc32(allele.encode()) | 8


def complement(alleles: Array) -> Array:
    return np.where((alleles >= 1) & (alleles <= 4), 5 - np.minimum(alleles, 5), alleles)


def by_distinct_value(cells: pa.Array, code: Callable[[str], float], dtype: type) -> Array:
    """`code` of each cell, computed once for each distinct one."""
    encoded = cells.fill_null("").dictionary_encode()
    return np.asarray(
        np.array([code(value) for value in encoded.dictionary.to_pylist()], dtype)[to_numpy(encoded.indices)]
    )


def hash_ids(cells: pa.Array) -> Array:
    """A 64-bit hash of each ID, eight bytes at a time, and 0 for a missing one."""
    cells = pc.ascii_lower(pc.ascii_trim_whitespace(cells.fill_null("")))
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    data = bytes(cells.buffers()[2] or b"") + bytes(8)
    words = np.ndarray(len(data) - 7, np.dtype("<u8"), data, strides=1)
    starts, left = offsets[:-1].astype(np.int64), np.diff(offsets).astype(np.int64)
    hashes, rows = np.zeros(len(cells), np.uint64), np.arange(len(cells))
    short = np.flatnonzero(left <= 4)
    while len(rows := rows[(going := left > 0)]):
        starts, left = starts[going], left[going]
        mixed = hashes[rows] ^ (words[starts] << (8 * np.maximum(8 - left, 0)).astype(np.uint64))
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # the SplitMix64 finaliser
            mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(multiplier)
        hashes[rows] = mixed ^ (mixed >> np.uint64(31))
        starts, left = starts + 8, left - 8
    hashes[short[to_numpy(pc.is_in(cells.take(short), pa.array(MISSING)))]] = 0
    return hashes


def key_cells(batch: Batch, roles: Roles) -> dict[str, pa.Array]:
    """The text of a batch's keys, with what the file leaves implicit filled in."""
    wanted = ("id", "chrom", "effect_allele", "other_allele", "ref", "alt")
    cells = {role: batch.text(roles.index[role]) for role in wanted if role in roles.index}
    if "id" in cells and "pos" not in roles.index and matches(cells["id"][:200], _PLACE_IN_ID).mean() > 0.5:
        chrom, cells["pos"], ref, alt = pc.extract_regex(cells["id"], _PLACE_IN_ID).flatten()
        cells.setdefault("chrom", chrom)
        if roles.dialect.alleles_in_id or "effect_allele" not in cells:
            cells |= {"effect_allele": alt, "other_allele": ref}
            cells |= {"ref": ref} if roles.dialect.alleles_in_id else {}
    if "other_allele" not in cells and {"effect_allele", "ref", "alt"} <= cells.keys():
        is_ref = pc.equal(pc.ascii_upper(cells["effect_allele"]), pc.ascii_upper(cells["ref"]))
        cells["other_allele"] = pc.if_else(is_ref, cells["alt"], cells["ref"])
    return cells


def parse_positions(batch: Batch, column: int) -> Array:
    pos = np.nan_to_num(parse_numbers(batch, column, whole=True))
    if (wrong := (pos != np.floor(pos)) | (pos > MAX_POSITION)).any():
        raise batch.error(int(np.argmax(wrong)), column, "which is not a base-pair position. Correct it, or write NA.")
    return np.asarray(np.maximum(pos, 0), np.int64)


def parse_variants(batch: Batch, roles: Roles) -> Variants:
    cells = key_cells(batch, roles)

    def coded(role: str, code: Callable[[str], int], dtype: type) -> Array:
        return by_distinct_value(cells[role], code, dtype) if role in cells else np.zeros(batch.rows, dtype)

    if "pos" in roles.index:
        pos = parse_positions(batch, roles.index["pos"])
    elif "pos" in cells:
        pos = np.minimum(to_numpy(cells["pos"].cast(pa.int64()).fill_null(0)), MAX_POSITION)
    else:
        pos = np.zeros(batch.rows, np.int64)
    return Variants(
        coded("chrom", chromosome_code, np.int32),
        pos,
        hash_ids(cells["id"]) if "id" in cells else np.zeros(batch.rows, np.uint64),
        coded("effect_allele", _allele_code, np.uint32),
        coded("other_allele", _allele_code, np.uint32),
    )
