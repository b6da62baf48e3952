"""The variants that a library has its traits at: the built-in reference's, or those of the user's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.alleles import allele_agreement, is_strand_ambiguous
from gwas_adapt.io.builtin import data
from gwas_adapt.io.builtin.match import BuiltinMatch, match_builtin
from gwas_adapt.io.lists.regions import MHC
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.reference.manifest import KEYS, SCORES, checksum
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.checks.null import are_sparse
from gwas_adapt.methods.ld_regression import FEWEST_ROWS

BUILT_IN = "built-in"
_MOST_CORE = 1_250_000


def identity_of(stored: Reference | None) -> str:
    """What tells one list of variants from another."""
    if stored is None:
        return f"{BUILT_IN} {checksum(str(data.FOLDER / data.VARIANTS))}"
    paths = (next(path for path in stored.paths if path.endswith(name)) for name in (KEYS, SCORES))
    return " ".join(["reference", *map(checksum, paths)])


@dataclass(frozen=True, eq=False)
class Markers:
    """The `core` are those that regressions use, in genomic order."""

    stored: Reference | None
    count: int
    core: Array
    scores: Array  # of the core
    common: float | None  # LDSC's M
    scores_are_built_in: bool

    @classmethod
    def of(cls, stored: Reference | None) -> "Markers":
        ours = data.builtin_variants()
        if stored is None:
            core = np.flatnonzero(np.isfinite(ours.score))
            return cls(None, len(ours), core, ours.score[core], ours.common, True)
        variants, total = stored.variants(), stored.manifest.total_score
        scores = stored.scores([total], np.arange(len(variants)))[total](slice(None))
        core, match = np.flatnonzero(np.isfinite(scores)), match_builtin(variants)
        is_sparse = len(core) < FEWEST_ROWS or are_sparse(scores[core])
        if match is not None and len(match.rows) >= FEWEST_ROWS:
            is_sparse = bool(np.nanmedian(scores[match.rows] / match.scores) < 0.5)
            if is_sparse:  # a pruned panel's scores miss most of the LD
                known = np.isfinite(match.scores)
                return cls(stored, len(variants), match.rows[known], match.scores[known], ours.common, True)
            core = core if len(core) <= _MOST_CORE else np.intersect1d(core, match.rows)
            chrom, pos = variants.chrom[core], variants.pos[core]
            core = core[(chrom != MHC[0]) | (pos < MHC[1]) | (pos > MHC[2])]
        if is_sparse:
            raise DataError(
                f"The LD scores of {stored.label} are too few or too small to regress on. Use a denser panel."
            )
        core = core[:: 1 + len(core) // _MOST_CORE]
        return cls(stored, len(variants), core, scores[core], stored.common_variants(), False)

    @cached_property
    def variants(self) -> Variants:
        """Of a reference."""
        assert self.stored is not None
        return self.stored.variants()

    @cached_property
    def build(self) -> str | None:
        assert self.stored is not None
        match = None if self.stored.manifest.build else match_builtin(self.variants)
        return match.build if match else self.stored.manifest.build


def builtin_signs(match: BuiltinMatch, variants: Variants) -> Array:
    """For each matched row: +1 if its effect allele is the reference's, -1 if the other, and 0 if that is unknown."""
    ours, theirs = data.builtin_variants(), variants.take(match.rows)
    alleles = ours.effect[match.records].astype(np.uint32), ours.other[match.records].astype(np.uint32)
    return np.asarray(allele_agreement(theirs.effect, theirs.other, *alleles)[1] * ~is_strand_ambiguous(*alleles))
