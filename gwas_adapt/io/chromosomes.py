"""Chromosomes as numbers. A number stands for itself, and a name such as X has a code of its own.

Only in a human file do 23 to 26 stand for X, Y, the pseudoautosomal regions and the mitochondrion, as in PLINK.
"""

import re
import unicodedata
import zlib
from functools import lru_cache

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.tables.numbers import MISSING

UNPLACED = "unplaced"  # the contig, in VCF, of a row with no chromosome or position
HUMAN_AUTOSOMES = range(1, 23)
X, Y, MITOCHONDRION = 1000, 1001, 1002
_FIRST_CONTIG_CODE = 1010
_MOST_AUTOSOMES = 100
_NAMED = {"x": X, "y": Y, "xy": X, "par1": X, "par2": X, "m": MITOCHONDRION, "mt": MITOCHONDRION}
_PLINK_X, _PLINK_Y, _PLINK_PAR, _PLINK_MITOCHONDRION = 23, 24, 25, 26
_REFSEQ_HUMAN = {f"nc_{number:06}": number for number in HUMAN_AUTOSOMES} | {
    "nc_000023": X,
    "nc_000024": Y,
    "nc_012920": MITOCHONDRION,
}
_WITH_EXPONENT = re.compile(r"\d(\.\d*)?e\+?0*[012]", re.ASCII)  # as NumPy's savetxt writes any number
_NOT_PSEUDOAUTOSOMAL = (3_000_000, 88_000_000)  # a stretch of the human X, in any build
_LONGEST_Y = 63_000_000
_ENOUGH_TO_TELL = 20

_names = {X: "X", Y: "Y", MITOCHONDRION: "MT"}


@lru_cache(maxsize=100_000)
def chromosome_code(name: str) -> int:
    """chr1, 1 and NC_000001.10 get one number."""
    bare = re.sub(r"^chr(om(osome)?)?[_ ]?|[.,]0+$", "", unicodedata.normalize("NFKC", name).strip().lower())
    if _WITH_EXPONENT.fullmatch(bare):
        bare = f"{float(bare):g}"
    if bare in MISSING or bare.partition("_")[0] == UNPLACED:
        return 0
    if bare.isascii() and bare.isdigit() and int(bare) < X:
        return int(bare)
    if known := _NAMED.get(bare) or _REFSEQ_HUMAN.get(bare.partition(".")[0]):
        return known
    code = _FIRST_CONTIG_CODE + zlib.crc32(bare.encode()) % 2**30
    _names.setdefault(code, name.strip())
    return code


def chromosome_name(code: int) -> str:
    return _names.get(code, str(code)) if code else "NA"


def place_name(site: int) -> str:
    """As in 1:12345, for a number from `sites_of`."""
    return f"{chromosome_name(site >> 32)}:{site & 0xFFFFFFFF}"


def site_named(place: str) -> int:
    chrom, _, pos = place.rpartition(":")
    return chromosome_code(chrom) << 32 | int(pos)


def is_contig(chrom: Array) -> Array:
    """Known only by its name, as a scaffold is, or a name that was mistyped."""
    return np.asarray(chrom >= _FIRST_CONTIG_CODE)


def numbered_past_22(chrom: Array) -> Array:
    return np.asarray((chrom >= _PLINK_X) & (chrom < _MOST_AUTOSOMES))


def is_human(chrom: Array, pos: Array) -> bool:
    """Cattle, dogs and sheep have autosomes numbered 23 and beyond."""
    late = np.flatnonzero(numbered_past_22(chrom))
    if len(late) == 0:
        return True
    numbers = chrom[late]
    places = pos[late]
    mid_arm = (numbers == _PLINK_PAR) & (places > _NOT_PSEUDOAUTOSOMAL[0]) & (places < _NOT_PSEUDOAUTOSOMAL[1])
    past_y = (numbers == _PLINK_Y) & (places > _LONGEST_Y)
    beside_a_named_x = {_PLINK_X, _PLINK_Y} <= set(np.unique(numbers).tolist()) and bool(np.any(chrom == X))
    misplaced = np.count_nonzero(mid_arm | past_y) >= _ENOUGH_TO_TELL
    return not (numbers.max() > _PLINK_MITOCHONDRION or misplaced or beside_a_named_x)


def has_both_names_of_x(chrom: Array) -> bool:
    return bool(np.any(chrom == _PLINK_X) and np.any(chrom == X))


def as_human(chrom: Array, is_catalog: bool = False) -> Array:
    """With PLINK's numbers as names. In the GWAS Catalog, 25 is the mitochondrion."""
    late = np.flatnonzero((chrom >= _PLINK_X) & (chrom <= _PLINK_MITOCHONDRION))
    if len(late) == 0:
        return chrom
    named = chrom.copy()
    named[late] = np.array([X, Y, MITOCHONDRION if is_catalog else X, MITOCHONDRION])[chrom[late] - _PLINK_X]
    return named


def as_plink_numbers(chrom: Array) -> Array:
    """For a column of integers. X follows the last autosome, which is at least a human's."""
    x_number = max(int(chrom.max(where=chrom < _MOST_AUTOSOMES, initial=0)) + 1, _PLINK_X)
    return np.select([chrom == X, chrom == Y, chrom == MITOCHONDRION], [x_number, x_number + 1, x_number + 3], chrom)


def missing_autosomes(ours: Array, theirs: Array) -> str:
    """The numbered chromosomes of ours that are not among theirs, for a message."""
    return ", ".join(str(code) for code in np.setdiff1d(ours, theirs).tolist() if 0 < code < _MOST_AUTOSOMES)
