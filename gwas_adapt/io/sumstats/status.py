"""What becomes of each row of the statistics."""

from enum import IntEnum, auto

import numpy as np

from gwas_adapt.arrays import Array


class Status(IntEnum):
    """After the first two, each is a reason for leaving a row untested, and in lower case is its key in the log."""

    TESTED = 0
    FRAGILE = auto()  # it stays out of the methods, and can still pass the conventional threshold
    MISSING_P = auto()
    NOT_A_VARIANT_TEST = auto()
    MISSING_Z = auto()
    NOT_IN_PANEL = auto()
    UNKNOWN_ALLELES = auto()
    STRAND_AMBIGUOUS = auto()
    RARE_IN_PANEL = auto()
    THINNED = auto()
    LOW_MAF = auto()
    LOW_MAC = auto()
    LOW_INFO = auto()
    EXCLUDED_REGION = auto()


def is_filtered(status: Array) -> Array:
    """Whether the user left each row out."""
    return np.asarray(status >= Status.LOW_MAF.value)


def count_untested(status: Array) -> dict[str, int]:
    counts = np.bincount(status[status > Status.FRAGILE.value], minlength=len(Status))
    return {reason.name.lower(): int(counts[reason]) for reason in Status if reason > Status.FRAGILE}
