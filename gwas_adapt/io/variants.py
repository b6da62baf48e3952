"""Which variant a row is about, in a form that compares equal across files."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array, ascend, simplest, sites_of
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.roles import Roles
from gwas_adapt.io.tables.batch import Batch, bytes_of, offsets_of
from gwas_adapt.io.tables.numbers import MISSING, matches, parse_numbers, to_numpy

Code = TypeVar("Code", int, Array)

_LONGEST_SPELT = 50
MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that different keys stay different
MAX_POSITION = 2**32 - 1
_BASES = {"A": 1, "C": 2, "G": 3, "T": 4}  # so that a base's complement is 5 minus it
DASH = 5
_SHORTHANDS = {"-": DASH, "I": 6, "D": 7, "R": 8}  # for an insertion or a deletion whose bases are not all spelt out
_LONG = 16  # set in the code of any other allele
_UNKNOWN_ALLELES = frozenset((*(word.upper() for word in MISSING), "0", "N"))
REF_IS_OTHER, REF_IS_EFFECT = 1, 2
_PLACE_IN_ID = (
    r"^(?P<chrom>(?:[Cc]hr|CHR)?(?:\d{1,2}|[XYxy]|MT?))[:_](?P<pos>\d{1,10})"
    r"(?:[:_](?P<ref>[A-Za-z]+)[:_/](?P<alt>[A-Za-z]+))?(?:[:_].*)?$"
)
_ALLELE_LIST = r"""^\[\s*["']?(?P<ref>[^"',\s]+)["']?\s*,\s*["']?(?P<alt>[^"',\]\s]+)"""  # Hail's ["A","G"]


@dataclass(frozen=True)
class Variants:
    """0 means unknown in every array. IDs and long alleles are hashed."""

    chrom: Array
    pos: Array
    id: Array
    effect: Array
    other: Array
    ref: Array  # which of the two alleles is the reference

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

    @property
    def are_mostly_placed(self) -> bool:
        return 2 * int(self.placed.sum()) > len(self)

    def sites(self) -> Array:
        return sites_of(self.chrom, self.pos)

    def genomic_order(self, rows: Array, statistic: Array) -> Array:
        """`rows` by place. Ties, as with no place, go by what the rows hold, so the file's order does not matter."""
        chosen = simplest(rows)
        chrom, pos = self.chrom[chosen], self.pos[chosen]
        if ascend(chrom, pos, strictly=True):
            return rows
        sites = sites_of(chrom, pos)
        rows = rows.copy()
        if np.any(sites[1:] < sites[:-1]):
            order = np.argsort(sites, kind="stable")
            rows, sites = rows[order], sites[order]
        same = sites[1:] == sites[:-1]
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        among = rows[tied]
        # Scrambled, or rows with neither place nor ID would end up sorted by it.
        by_statistic = (statistic[among] + 0.0).view(np.uint64) * MIXER
        is_placed = sites[tied] & MAX_POSITION > 0
        keys = (
            by_statistic,
            statistic[among] * is_placed,
            (self.effect ^ self.other)[among],
            self.id[among],
            sites[tied],
        )
        rows[tied] = among[np.lexsort(keys)]
        return rows


class Places:
    """Gathers places from other files for the variants that have none, and leaves the given arrays as they are."""

    def __init__(self, variants: Variants) -> None:
        self._unplaced = ~variants.placed
        self.are_lacking = bool(self._unplaced.any())
        copied = {"chrom": variants.chrom.copy(), "pos": variants.pos.copy()} if self.are_lacking else {}
        self.variants = replace(variants, **copied) if copied else variants

    def take_from(self, theirs: Variants, rows: Array) -> None:
        """`theirs` are the matches of our `rows`."""
        taking = self._unplaced[rows] & theirs.placed
        self.variants.chrom[rows[taking]] = theirs.chrom[taking]
        self.variants.pos[rows[taking]] = theirs.pos[taking]


def _allele_code(allele: str) -> int:
    allele = allele.strip().upper()
    allele = "T" if allele == "TRUE" else allele  # R reads a column of T as logical
    if known := _BASES.get(allele) or _SHORTHANDS.get(allele):
        return known
    if allele in _UNKNOWN_ALLELES:
        return 0
    if len(allele) > _LONGEST_SPELT or not set(allele) <= _BASES.keys():
        return zlib.crc32(allele.encode()) | _LONG
    return reduce(with_base_before, (_BASES[base] for base in reversed(allele)))


def with_base_before(allele: Code, base: Code) -> Code:
    """The code of an allele with one more base in front, from codes alone."""
    mixed: Code = ((allele ^ (allele >> 15)) * 0x2C1B3C6D + base * 0x297A2D39) & 0xFFFFFFFF
    return mixed | _LONG


def is_indel(first: Array, second: Array) -> Array:
    """Or anything else that is not one base for another."""
    return np.asarray((first > max(_BASES.values())) | (second > max(_BASES.values())))


def is_shorthand(first: Array, second: Array) -> Array:
    return np.asarray(((first >= DASH) & (first < _LONG)) | ((second >= DASH) & (second < _LONG)))


def complement(alleles: Array) -> Array:
    return np.where((alleles >= 1) & (alleles <= 4), 5 - np.minimum(alleles, 5), alleles)


def _single_letters(cells: pa.Array) -> Array | None:
    """Each cell's byte, if every cell is one byte long, as the alleles of SNPs are."""
    if cells.type != pa.string() or len(cells) == 0:
        return None
    offsets = offsets_of(cells)
    if offsets[-1] - offsets[0] != len(cells) or np.any(offsets[1:] == offsets[:-1]):
        return None
    return np.frombuffer(bytes_of(cells), np.uint8)


def by_distinct_value(cells: pa.Array, code: Callable[[str], float], dtype: type) -> Array:
    """`code` of each cell, computed once for each distinct one."""
    cells = cells.fill_null("")
    if (letters := _single_letters(cells)) is not None:
        codes: Array = np.zeros(256, dtype)
        for letter in np.flatnonzero(np.bincount(letters)):
            codes[letter] = code(chr(letter))
        return codes.take(letters)
    if len(cells) and cells[0] == cells[-1] and pc.all(pc.equal(cells, cells[0])).as_py():  # as a chromosome is
        return np.full(len(cells), code(cells[0].as_py()), dtype)
    encoded = cells.dictionary_encode()
    return np.asarray(
        np.array([code(value) for value in encoded.dictionary.to_pylist()], dtype)[to_numpy(encoded.indices)]
    )


def hash_ids(cells: pa.Array) -> Array:
    """A 64-bit hash of each ID, eight bytes at a time, and 0 for a missing one."""
    cells = pc.ascii_lower(pc.ascii_trim_whitespace(cells.fill_null("")))
    offsets = offsets_of(cells)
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


def holds_places(cells: Sequence[str]) -> bool:
    """Whether most of the cells are IDs such as 1:12345."""
    return 2 * sum(re.match(_PLACE_IN_ID, cell) is not None for cell in cells) > len(cells)


def holds_full_ids(cells: Sequence[str]) -> bool:
    """Whether most of the cells are IDs such as chr1_100_A_G."""
    return 2 * sum(bool((found := re.match(_PLACE_IN_ID, cell)) and found["alt"]) for cell in cells) > len(cells)


def key_cells(batch: Batch, roles: Roles) -> dict[str, pa.Array]:
    """The text of a batch's keys, with what the file leaves implicit filled in."""
    wanted = ("id", "chrom", "effect_allele", "other_allele", "ref", "alt", "provisional_ref")
    cells = {role: batch.text(roles.index[role]) for role in wanted if role in roles.index}
    if "allele_list" in roles.index and "effect_allele" not in cells:
        ref, alt = pc.extract_regex(batch.text(roles.index["allele_list"]), _ALLELE_LIST).flatten()
        cells |= {"effect_allele": alt, "other_allele": ref, "ref": ref}
    if "locus" in roles.index and "pos" not in roles.index:
        cells["chrom"], cells["pos"], _, _ = pc.extract_regex(batch.text(roles.index["locus"]), _PLACE_IN_ID).flatten()
    if "full_id" in roles.index:
        chrom, pos, ref, alt = pc.extract_regex(batch.text(roles.index["full_id"]), _PLACE_IN_ID).flatten()
        alleles = {} if "effect_allele" in cells else {"effect_allele": alt, "other_allele": ref, "ref": ref}
        cells = {"chrom": chrom, "pos": pos} | cells | alleles
    needs_id = ("pos" not in roles.index and "pos" not in cells) or roles.dialect.alleles_in_id
    if "id" in cells and needs_id and matches(cells["id"][:200], _PLACE_IN_ID).mean() > 0.5:
        chrom, cells["pos"], ref, alt = pc.extract_regex(cells["id"], _PLACE_IN_ID).flatten()
        cells.setdefault("chrom", chrom)
        if roles.dialect.alleles_in_id or "effect_allele" not in cells:
            cells |= {"effect_allele": alt, "other_allele": ref}
            cells |= {"ref": ref} if roles.dialect.alleles_in_id else {}
    if "other_allele" not in cells and {"effect_allele", "ref", "alt"} <= cells.keys():
        is_ref = pc.equal(pc.ascii_upper(cells["effect_allele"]), pc.ascii_upper(cells["ref"]))
        cells["other_allele"] = pc.if_else(is_ref, cells["alt"], cells["ref"])
    elif {"effect_allele", "other_allele", "ref"} <= cells.keys() and roles.index.get(
        "other_allele"
    ) != roles.index.get("ref"):
        # PLINK's AX lists all the other alleles. An ALT against all the rest is a row of its own against REF.
        against_all = pc.and_(
            pc.match_substring(cells["other_allele"], ","), pc.not_equal(cells["effect_allele"], cells["ref"])
        )
        cells["other_allele"] = pc.if_else(against_all.fill_null(False), cells["ref"], cells["other_allele"])
    return cells


def reference_cells(cells: dict[str, pa.Array]) -> pa.Array | None:
    """Each row's reference allele in upper case, and null where the file does not vouch for it."""
    if not {"ref", "effect_allele", "other_allele"} <= cells.keys():
        return None
    ref, effect, other = (
        pc.ascii_upper(pc.ascii_trim_whitespace(cells[r])) for r in ("ref", "effect_allele", "other_allele")
    )
    ref = pc.if_else(pc.equal(ref, "EA"), effect, pc.if_else(pc.equal(ref, "OA"), other, ref))  # as in GWAS-SSF
    return pc.if_else(pc.equal(cells["provisional_ref"], "Y"), None, ref) if "provisional_ref" in cells else ref


def parse_positions(batch: Batch, column: int) -> Array:
    pos = parse_numbers(batch, column, whole=True)
    pos = pos if np.isfinite(pos).all() else np.nan_to_num(pos)
    if (wrong := (pos != np.floor(pos)) | (pos > MAX_POSITION)).any():
        raise batch.error(int(np.argmax(wrong)), column, "which is not a base-pair position. Correct it, or write NA.")
    return np.asarray(np.maximum(pos, 0), np.int64)


def parse_sites(batch: Batch, roles: Roles) -> Array:
    """Only the places, which is far quicker for a table that is mostly passed over."""
    index = roles.index
    if "full_id" in index and "pos" not in index and batch.rows:
        ids = batch.text(index["full_id"]).fill_null("")
        parts = pc.split_pattern(ids, ":" if ":" in ids[0].as_py() else "_", max_splits=2)
        starts, words = to_numpy(parts.offsets)[:-1], parts.values
        pos = words.take(np.minimum(starts + 1, len(words) - 1))
        is_number = pc.and_(pc.ascii_is_decimal(pos), pc.less(pc.binary_length(pos), 10))
        chrom = by_distinct_value(pc.if_else(is_number, words.take(starts), None), chromosome_code, np.int32)
        return sites_of(chrom, to_numpy(pc.if_else(is_number, pos, "0").cast(pa.int64())))
    places: dict[str, int] = {role: index[role] for role in ("chrom", "pos") if role in index}
    return parse_variants(batch, replace(roles, index=places) if len(places) == 2 else roles).sites()


def parse_variants(batch: Batch, roles: Roles) -> Variants:
    cells = key_cells(batch, roles)

    def coded(role: str, code: Callable[[str], int], dtype: type) -> Array:
        return by_distinct_value(cells[role], code, dtype) if role in cells else np.zeros(batch.rows, dtype)

    if "pos" in roles.index:
        pos = parse_positions(batch, roles.index["pos"])
        pos += roles.position_shift * (pos > 0)
    elif "pos" in cells:
        pos = np.minimum(to_numpy(cells["pos"].cast(pa.int64()).fill_null(0)), MAX_POSITION)
    else:
        pos = np.zeros(batch.rows, np.int64)
    effect, other = (coded(role, _allele_code, np.uint32) for role in ("effect_allele", "other_allele"))
    # Only an insertion or a deletion becomes another event when its alleles are swapped.
    ref, indels = np.zeros(batch.rows, np.int8), np.flatnonzero(is_indel(effect, other))
    if len(indels) and (known := reference_cells({k: v.take(indels) for k, v in cells.items()})) is not None:
        codes = by_distinct_value(known, _allele_code, np.uint32)
        ref[indels] = (codes != 0) * np.where(
            codes == other[indels], REF_IS_OTHER, (codes == effect[indels]) * REF_IS_EFFECT
        )
    return Variants(
        coded("chrom", chromosome_code, np.int32),
        pos,
        hash_ids(cells["id"]) if "id" in cells else np.zeros(batch.rows, np.uint64),
        effect,
        other,
        ref,
    )
