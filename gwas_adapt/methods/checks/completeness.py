"""Whether part of a study is missing, as when one chromosome's job died or a download stopped.

The genome is seen in bins, as a mapping from `site >> BIN_BITS` to its number of variants.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, spans

BIN_BITS = 22  # 4.2 Mb
_CHROMOSOME_SHIFT = 32 - BIN_BITS
_HUMAN_MB = (249, 243, 198, 191, 181, 171, 159, 146, 141, 136, 135, 134, 115, 107, 103, 90, 81, 78, 59, 63, 48, 51)
_MOST_AUTOSOMES = 100
_STRAY_ROWS = 10  # a liftover can leave a few on any chromosome
_MOSTLY = 0.75  # a study that has this much of a genome was meant to have it all
_FEWEST_LOST = 50  # variants that a gap must have cost
_SHORTEST_GAP = 3  # bins. Leaving out the MHC empties two, and another build moves a variant by under one
_FEWEST_CHROMOSOMES = 10  # to judge one by the others
_HUMAN_END, _SHORT_OF_END = 0.9, 0.8  # shares of a human chromosome, whose length differs by 3% between builds
_SHORT_OF_NEIGHBOURS = 0.6  # chromosomes are numbered by size, and the mouse's last has 0.68 of the one before


@dataclass(frozen=True)
class Gap:
    chrom: int
    first: int = 1
    last: int | None = None  # None: to its end

    @property
    def text(self) -> str:
        if self.last is not None:
            return f"chromosome {self.chrom} from about {self.first / 1e6:.0f} to {self.last / 1e6:.0f} Mb"
        return f"chromosome {self.chrom}" + (f" beyond {self.first / 1e6:.3g} Mb" if self.first > 1 else "")


def gaps_against_panel(ours: Mapping[int, int], panel: Mapping[int, int]) -> list[Gap] | None:
    """None if the study is not meant to cover what the panel does."""
    bins = np.array(sorted(key for key in panel if 0 < key >> _CHROMOSOME_SHIFT < _MOST_AUTOSOMES), int)
    theirs, found = (np.array([counts.get(key, 0) for key in bins.tolist()]) for counts in (panel, ours))
    chrom = bins >> _CHROMOSOME_SHIFT
    present = [code for code in np.unique(chrom).tolist() if found[chrom == code].sum() >= _STRAY_ROWS]
    if not present or found.sum() < _MOSTLY * sum(ours.values()):
        return None
    meant = np.ones(len(bins), bool) if len(present) >= _MOSTLY * len(np.unique(chrom)) else np.isin(chrom, present)
    if theirs[meant & (found > 0)].sum() < _MOSTLY * theirs[meant].sum():
        return None
    share = found.sum() / theirs[found > 0].sum()
    gaps = []
    for span in spans(2 * chrom + (found > 0)):
        code = int(chrom[span.start])
        is_whole = code not in present
        is_long = is_whole or span.stop - span.start >= _SHORTEST_GAP
        if meant[span.start] and found[span.start] == 0 and is_long and share * theirs[span].sum() >= _FEWEST_LOST:
            first, last = ((bins[span][[0, -1]] + [0, 1]) % (1 << _CHROMOSOME_SHIFT) << BIN_BITS).tolist()
            gaps.append(Gap(code) if is_whole else Gap(code, first + 1, last))
    return gaps


def gaps_among_chromosomes(chrom: Array, first: Array, last: Array, rows: Array) -> list[Gap] | None:
    """From each chromosome's first and last position, and its rows. None if they give nothing to go by."""
    kept = (chrom > 0) & (chrom < _MOST_AUTOSOMES) & (rows >= _STRAY_ROWS)
    chrom, first, last, rows = chrom[kept], first[kept], last[kept], rows[kept]
    if len(chrom) == 0:
        return None
    is_human = chrom.max() <= len(_HUMAN_MB)
    if is_human:
        reached = last / (1e6 * np.array(_HUMAN_MB)[chrom - 1])
        is_human = np.mean((reached > _HUMAN_END) & (reached < 2 - _HUMAN_END)) > 0.5
    if is_human:
        is_short = (reached < _SHORT_OF_END) & (rows * (1 / reached - 1) >= _FEWEST_LOST)
    elif len(chrom) >= _FEWEST_CHROMOSOMES and chrom.max() <= len(_HUMAN_MB):
        is_short = (
            _is_under_neighbours(last - first) & _is_under_neighbours(rows) & (np.median(rows) >= 2 * _FEWEST_LOST)
        )
        if np.mean(is_short) > 1 - _MOSTLY:
            return None  # a choice of regions, whose sizes are anything
    else:
        return None
    expected = np.arange(1, (len(_HUMAN_MB) if is_human else chrom.max()) + 1)
    absent = np.setdiff1d(expected, chrom) if len(chrom) >= _MOSTLY * len(expected) else expected[:0]
    short = zip(chrom[is_short].tolist(), last[is_short].tolist(), strict=True)
    return [*map(Gap, absent.tolist()), *(Gap(code, end + 1) for code, end in short)]


def _is_under_neighbours(sizes: Array) -> Array:
    padded = np.pad(sizes, 1, "reflect")
    return np.asarray(sizes < _SHORT_OF_NEIGHBOURS * np.minimum(padded[:-2], padded[2:]))
