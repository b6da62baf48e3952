"""A sample of a study's allele frequencies, beside those of its panel or of the built-in reference."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.builtin.data import builtin_variants
from gwas_adapt.io.library.markers import builtin_signs
from gwas_adapt.study.study import Study

_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class Frequencies:
    label: str
    in_study: Array
    in_reference: Array
    are_minor: bool  # where the file does not say which allele its own are of


def compared_frequencies(study: Study) -> Frequencies | None:
    """Call while the study still has its alleles."""
    measures = study.sumstats.measures
    if (maf := measures.maf) is None:
        return None
    if study.ld is not None:
        rows = study.rows[:: 1 + len(study.rows) // (20 * _SAMPLE_ROWS)]
        rows = rows[study.ld.alignment.found[rows]]
        rows = rows[:: 1 + len(rows) // _SAMPLE_ROWS]
        label, theirs, signs = "the panel", study.ld.frequency(rows), study.ld.alignment.signs(rows)
    elif study.builtin is not None:
        match = study.builtin.sampled(_SAMPLE_ROWS)
        label, rows = "1000 Genomes' Europeans", match.rows
        theirs, signs = builtin_variants().frequency[match.records], builtin_signs(match, study.variants)
    else:
        return None
    if are_minor := measures.freq is None or not study.sumstats.file.has_effect_allele:
        ours, theirs = maf[rows], np.minimum(theirs, 1 - theirs)
    else:
        assert measures.freq is not None
        ours, theirs = np.where(signs != 0, measures.freq[rows], np.nan), np.where(signs > 0, theirs, 1 - theirs)
    known = ~np.isnan(ours + theirs)
    return Frequencies(label, ours[known], theirs[known], are_minor) if known.any() else None
