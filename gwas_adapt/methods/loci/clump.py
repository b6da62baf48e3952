"""From rejected variants to loci, by the rules of PLINK 1.9's --clump."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, spans
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.ld.clumping import attach_by_distance, clump_by_ld, r2_among
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.limits import DISTANCE_WINDOW_KB, LD_WINDOW_KB
from gwas_adapt.methods.inputs import Frozen, as_log_p, as_places
from gwas_adapt.run.parallel import run_all, thread_budget


@dataclass(frozen=True, eq=False)
class ClumpResult(Frozen):
    leads: Array  # the row of each locus's lead, in ascending p
    lead_of: Array  # for each variant, the row of its lead
    in_panel: Array  # for each variant, whether it had genotypes

    def _columns(self) -> dict[str, Array | None]:
        return {
            "lead_of": self.lead_of,
            "is_lead": self.lead_of == np.arange(len(self.lead_of)),
            "in_panel": self.in_panel,
        }


def clump(
    p: ArrayLike,
    chrom: ArrayLike,
    pos: ArrayLike,
    genotypes: ArrayLike | GenotypeReader | None = None,
    *,
    r2: float = 0.01,
    kb: float | None = None,
    log_p: bool = False,
    threads: int | None = None,
) -> ClumpResult:
    """Group variants around leads, taken in ascending p with ties in the order given.

    A variant joins a lead when it is under `kb` away (default 5,000) and their r2 is over `r2`. `genotypes`
    has a row of 0, 1, 2 for each variant, NaN or negative if missing. Without it, distance alone decides
    (default 500 kb). A variant with no calls joins a stronger lead nearby, or becomes a lead itself.
    """
    if not 0 <= r2 <= 1 or not (kb is None or kb > 0):
        raise OptionError(f"r2 is {r2} and kb is {kb}: give an r2 from 0 to 1 and a positive distance.")
    values = as_log_p(p, log_p)
    if np.isnan(values).any():
        raise DataError("Every variant to clump needs a p-value. Leave out the untested ones.")
    chroms, positions = as_places(chrom, pos, len(values))
    ld_window = 1000 * (kb or LD_WINDOW_KB)
    near = 1000 * (kb or DISTANCE_WINDOW_KB) if genotypes is None else min(ld_window, 1000 * DISTANCE_WINDOW_KB)
    read = None if genotypes is None else as_reader(genotypes, len(values))
    by_p = np.argsort(values, kind="stable")
    rank = np.argsort(by_p)
    lead_of, in_panel = np.arange(len(values)), np.zeros(len(values), bool)
    # A variant with no place cannot be near anything, and stays a locus of its own.
    placed = np.flatnonzero((chroms != 0) & (positions > 0))
    placed = placed[np.lexsort((positions[placed], chroms[placed]))]

    def on_chromosome(span: slice) -> None:
        rows = placed[span]
        leads = np.full(len(rows), -1)
        if read is not None:
            r2_with, in_panel[rows] = r2_among(read, rows)
            leads = clump_by_ld(rank[rows], positions[rows], r2_with, in_panel[rows], r2, ld_window)
        lead_of[rows] = rows[attach_by_distance(rank[rows], positions[rows], leads, near)]

    with thread_budget(threads):
        run_all(on_chromosome, spans(chroms[placed]))
    return ClumpResult(by_p[lead_of[by_p] == by_p], lead_of, in_panel)._indexed_like(p)
