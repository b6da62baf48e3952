"""A reference's annotations, on the scales that the prior is learnt on."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.study.ld import LD

_SAMPLE_ROWS = 20_000
_FARTHEST = 2.5  # five standard deviations


@dataclass(frozen=True, eq=False)
class PriorAnnotations:
    """One of two values is 0 or 1. Any other is in units of two standard deviations, which makes the two alike."""

    stored: Reference
    ld: LD
    names: list[str]
    columns: Array
    centre: Array
    unit: Array

    @classmethod
    def over(cls, stored: Reference, ld: LD, rows: Array) -> "PriorAnnotations":
        """Those that vary among `rows`."""
        codes = stored.annotation_codes(ld.alignment.row[rows[:: 1 + len(rows) // _SAMPLE_ROWS]])
        columns = np.flatnonzero(codes.min(axis=0, initial=255) < codes.max(axis=0, initial=0))
        codes = codes[:, columns]
        is_binary = np.all((codes == 0) | (codes == 255), axis=0)
        centre = np.where(is_binary, 0, codes.mean(axis=0)).astype(np.float32)
        unit = np.where(is_binary, 255, 2 * codes.std(axis=0)).astype(np.float32)
        names = list(stored.manifest.annotations)
        return cls(stored, ld, [names[column] for column in columns], columns, centre, unit)

    def __call__(self, rows: Array) -> Array:
        codes = self.stored.annotation_codes(self.ld.alignment.row[rows])[:, self.columns]
        return np.asarray(np.clip((codes - self.centre) / self.unit, -_FARTHEST, _FARTHEST))
