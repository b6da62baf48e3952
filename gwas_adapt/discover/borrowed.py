"""Which new loci are owed to related traits: those that the same analysis misses without them."""

import numpy as np

from gwas_adapt.discover.tiers import Tiers


def borrowed_from(tiers: Tiers) -> list[str | None]:
    """For each locus that is borrowed, the trait that raised its lead most."""
    names: list[str | None] = [None] * len(tiers.loci)
    borrowed = np.flatnonzero(tiers.is_borrowed)
    if len(borrowed) == 0:
        return names
    slots = tiers.slots[tiers.loci.leads[borrowed]]
    residuals = tiers.lists.residuals
    chosen = np.nan_to_num([np.abs(residual.values[slots]) for residual in residuals]).argmax(axis=0)
    helpers = {own.name: own.chief_helpers(slots) for own in tiers.study.borrowings}
    for index, (locus, best) in enumerate(zip(borrowed, chosen, strict=True)):
        name = residuals[best].name
        names[locus] = (helpers[name][index] if name in helpers else None) or name
    return names
