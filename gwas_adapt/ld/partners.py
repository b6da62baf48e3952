"""For each of some variants, the one among others that it is in the strongest LD with."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.run.parallel import run_all

_CALLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Partners:
    index: Array  # into the targets, or -1 where none is in reach
    r: Array


def best_partners(
    read: GenotypeReader, sites: Array, rows: Array, targets: Array, reach: int, rank: Array | None = None
) -> Partners:
    """`rows` and `targets` index `sites`, and are in its order. With `rank`, a partner must rank lower."""
    index = np.full(len(rows), -1)
    r = np.zeros(len(rows), np.float32)
    if len(rows) == 0 or len(targets) == 0:
        return Partners(index, r)
    row_sites = sites[rows]
    target_sites = sites[targets]
    size = 1 + _CALLS_AT_ONCE // read(rows[:1]).shape[1]

    def on_block(block: slice) -> None:
        first, last = np.searchsorted(target_sites, [row_sites[block][0] - reach, row_sites[block][-1] + reach + 1])
        if first == last:
            return
        scaled = standardise(read(rows[block]))[0]
        for near in blocks(slice(first, last), size):
            correlation = scaled @ standardise(read(targets[near]))[0].T
            correlation *= np.abs(row_sites[block, None] - target_sites[near]) <= reach
            if rank is not None:
                correlation *= rank[targets[near]] < rank[rows[block], None]
            best = np.abs(correlation).argmax(axis=1)
            strongest = correlation[np.arange(len(best)), best]
            improves = np.abs(strongest) > np.abs(r[block])
            index[block][improves] = near.start + best[improves]
            r[block][improves] = strongest[improves]

    stretches = spans(row_sites // (4 * reach))
    run_all(on_block, [block for stretch in stretches for block in blocks(stretch, size)])
    return Partners(index, r)
