"""Which variants are fragile: too rare or too badly measured for their small p-values to be believed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array

LEAST_MINOR_COUNT = 100  # under this, a skewed trait or few cases make the normal tail far too thin at p = 1e-4
LEAST_INFO = 0.6  # between the 0.3 and the 0.8 at which studies commonly filter
_BAND_EDGES = (0.0, 1e-4, 1e-3, 0.005, 0.01, 0.05)  # of minor allele frequency; the variants above are the common ones
_FEWEST_COMMON = 1000
_LEVELS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
LOG_LARGEST_LEVEL = float(np.log(_LEVELS[0]))
_HEAVIER = 1.25  # times the share that the others have
_SURE = 4.0  # standard errors


@dataclass(frozen=True)
class Quality:
    """What a file says of each variant. An array is None if it says nothing, and NaN where a row does not."""

    maf: Array | None = None
    minor_count: Array | None = None
    among_cases: Array | None = None  # the same where the number of cases is not known
    info: Array | None = None
    flagged: Array | None = None
    knows_cases: bool = False

    @classmethod
    def of(
        cls,
        *,
        maf: Array | None,
        minor_count: Array | None,
        people: Array | None,
        cases: Array | None,
        controls: Array | None,
        info: Array | None,
        flagged: Array | None,
    ) -> "Quality":
        """With the counts that the others imply."""
        if cases is not None and controls is None and people is not None:
            controls = np.where(people > cases, people - cases, np.float32("nan"))
        if people is None and cases is not None and controls is not None:
            people = cases + controls
        if minor_count is None and maf is not None and people is not None:
            minor_count = 2 * maf * people
        among_cases = minor_count
        if maf is not None and cases is not None:
            # What the fewer of the two groups is expected to have. The count seen there would depend on the effect.
            fewer = cases if controls is None else np.fmin(cases, controls)
            unknown = np.float32("nan") if minor_count is None else minor_count
            among_cases = np.where(fewer > 0, 2 * maf * fewer, unknown)
        return cls(maf, minor_count, among_cases, info, flagged, cases is not None)

    @property
    def says_nothing(self) -> bool:
        return self.maf is None and self.among_cases is None and self.info is None and self.flagged is None


@dataclass(frozen=True)
class Fragility:
    reasons: dict[str, Array]  # each group's description, and its mask
    heavy: list[str]  # the groups whose tails show the fault

    def any_of(self, names: list[str], size: int) -> Array:
        fragile = np.zeros(size, bool)
        for name in names:
            fragile |= self.reasons[name]
        return fragile


def find_fragile(log_p: Array, tested: Array, quality: Quality, stretch_of: Callable[[Array], Array]) -> Fragility:
    """`tested` is a mask. `stretch_of` numbers some rows' stretches of the genome from 0."""
    groups = {}
    if quality.among_cases is not None:
        groups[f"a minor allele count under {LEAST_MINOR_COUNT}"] = quality.among_cases < LEAST_MINOR_COUNT
    if quality.info is not None:
        groups[f"INFO under {LEAST_INFO}"] = quality.info < LEAST_INFO
    if quality.flagged is not None:
        groups["the file's own flag"] = quality.flagged
    reasons = {name: mask & tested for name, mask in groups.items() if (mask & tested).any()}

    sound = tested.copy()
    for mask in reasons.values():
        sound &= ~mask
    reference = sound if quality.maf is None else sound & (quality.maf >= _BAND_EDGES[-1])
    reference_size = int(np.count_nonzero(reference))
    small = np.flatnonzero(tested & (log_p < LOG_LARGEST_LEVEL))

    stretches = stretch_of(small)

    def is_heavy(group: Array) -> bool:
        sizes = int(np.count_nonzero(group)), reference_size
        return has_heavier_tail(log_p[small], stretches, group[small], reference[small], sizes)

    heavy = [name for name, mask in reasons.items() if is_heavy(mask)]
    if quality.maf is not None and reference_size >= _FEWEST_COMMON:
        # A fault of the test grows as variants get rarer, so all the bands under a heavy one go with it.
        for low, high in zip(_BAND_EDGES[-2::-1], _BAND_EDGES[:0:-1], strict=True):
            below = quality.maf < high
            if is_heavy(sound & below & (quality.maf >= low)):
                name = f"a minor allele frequency under {high:g}"
                reasons[name] = below & tested
                heavy.append(name)
                break
        # Those that neither the file nor the panel has a frequency for are often the rarest.
        if (unknown := sound & np.isnan(quality.maf)).any() and is_heavy(unknown):
            reasons["no known frequency"] = unknown
            heavy.append("no known frequency")
    return Fragility(reasons, heavy)


def has_heavier_tail(
    log_p: Array, stretch: Array, in_group: Array, is_reference: Array, sizes: tuple[int, int]
) -> bool:
    """The arrays are for the rows under `LOG_LARGEST_LEVEL`. `sizes` counts all rows of the group and the reference.

    Real signal is no commoner among rare variants, which tag less and have less power. A stretch of the genome counts
    as one observation, so that one rare haplotype with a real effect does not make a tail.
    """
    group_size, reference_size = sizes
    stretches = int(stretch.max(initial=0)) + 1
    for level in _LEVELS:
        small = log_p < np.log(level)
        found = np.bincount(stretch[small & in_group], minlength=stretches)
        expected = np.bincount(stretch[small & is_reference], minlength=stretches) * group_size / max(reference_size, 1)
        allowed = _HEAVIER * max(expected.sum(), level * group_size)
        variance = max(np.var(found - _HEAVIER * expected) * stretches, found.sum(), allowed)
        if found.sum() - _SURE * np.sqrt(variance) > allowed:
            return True
    return False
