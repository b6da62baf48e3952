"""Whether the file has too few of the variants around a signal for its set to hold the cause."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.evidence import Evidence
from gwas_adapt.study.study import Study

_LEAST_DENSITY = 800  # common variants in a Mb. HapMap 3 has 400, and an imputed study 2,000 or more
_REACH, _SHORTEST = 250_000, 50_000  # base pairs
_RARE = 0.005
_PANEL_FLANK = 250  # variants
_CLOSE_R2, _LOOSE_R2 = 0.6, 0.1
_MOST_CLOSE_ABSENT, _MOST_LOOSE_ABSENT, _FEWEST_LOOSE = 0.15, 0.5, 10


def is_sparse(study: Study, evidence: Evidence, members: Array, panel_is_complete: bool) -> bool:
    """`members` are the rows of a set, the lead first."""
    lead = int(members[0])
    is_thin = not panel_is_complete and _density(study, evidence, lead) < _LEAST_DENSITY
    return is_thin or _lacks_partners(study, lead, len(members))


def _density(study: Study, evidence: Evidence, lead: int) -> float:
    """Over the stretch that the file covers, which may be one gene's window."""
    pos = study.variants.pos[evidence.rows[~(evidence.maf < _RARE)]].astype(np.int64)
    near = pos[np.abs(pos - int(study.variants.pos[lead])) < _REACH]
    return 1e6 * len(near) / max(int(np.ptp(near)) if len(near) else 0, _SHORTEST)


def _lacks_partners(study: Study, lead: int, size: int) -> bool:
    """Those that the panel shows it to have."""
    if study.ld is None or not study.ld.has_more_near(lead, _PANEL_FLANK):
        return False
    around = study.ld.surroundings(lead, _PANEL_FLANK)
    is_absent = ~around.in_file[np.argsort(-around.r2, kind="stable")]
    close = is_absent[: min(np.count_nonzero(around.r2 > _CLOSE_R2), size + 1)]  # those that could be in the set
    loose = is_absent[: np.count_nonzero(around.r2 > _LOOSE_R2)]
    is_thin = len(loose) >= _FEWEST_LOOSE and loose.mean() > _MOST_LOOSE_ABSENT
    return bool(is_thin or close.sum() > _MOST_CLOSE_ABSENT * (len(close) + 1))
