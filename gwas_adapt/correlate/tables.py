"""The tables of traits and of their pairs."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.correlate.reading import Row
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.methods.correlation import Correlations
from gwas_adapt.methods.pvalues import log_p_from_z

HERITABILITY, CORRELATIONS = "heritability.tsv", "correlations.tsv"
FAILED = "failed"
_ESTIMATES = ("h2", "h2_se", "intercept", "intercept_se", "ratio", "lambda")


def heritability_table(rows: dict[str, Row]) -> LociTable:
    columns: dict[str, Array | Sequence[object]] = {"trait": list(rows)}
    columns |= {name: [row.get(name) for row in rows.values()] for name in ("status", "because", "variants", "n")}
    columns |= {name: np.array([row.get(name) for row in rows.values()], float) for name in _ESTIMATES}
    return LociTable(columns)


def correlations_table(names: list[str], found: Correlations) -> LociTable:
    pairs = np.triu_indices(len(names), 1)
    rg, rg_se = found.rg[pairs].astype(float), found.rg_se[pairs].astype(float)
    rg[np.isnan(rg_se)] = np.nan
    return LociTable(
        {
            "trait1": [names[first] for first in pairs[0]],
            "trait2": [names[second] for second in pairs[1]],
            "rg": rg,
            "rg_se": rg_se,
            "p": log_p_from_z(rg / np.maximum(rg_se, 1e-6)),
            "overlap": found.overlap[pairs].astype(float),
            "overlap_se": found.overlap_se[pairs].astype(float),
            "variants": found.variants[pairs].astype(int),
        }
    )
