"""What a result says of the fragile variants, which no method has seen."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.core.study import Study
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.catalogue import COLUMNS, IfFragile
from gwas_adapt.methods.pvalues import at_most


def rows_with_fragile(study: Study) -> Array:
    """The tested rows, then the fragile ones."""
    return np.concatenate([study.rows, study.fragile]) if len(study.fragile) else study.rows


def column_with_fragile(study: Study, column: NewColumn, threshold: float, level: float) -> NewColumn:
    """For `rows_with_fragile`. They pass at `threshold`, in a run at `level`."""
    count = len(study.fragile)
    if count == 0 or column.kind == "label":
        return column
    log_p = study.log_p[study.fragile]
    passes = at_most(log_p, threshold)
    bonferroni = log_p + np.log(len(column.values) + count)
    values = {
        IfFragile.MISSING: np.full(count, np.nan),
        IfFragile.ZERO: np.zeros(count, column.values.dtype),
        IfFragile.P: log_p,
        IfFragile.THRESHOLD: np.full(count, np.log(threshold) if threshold else np.nan),
        IfFragile.LEAST_LEVEL: np.where(passes, np.minimum(bonferroni, np.log(level)), 0),
        IfFragile.DECISION: passes,
    }[COLUMNS[column.name].if_fragile]
    return replace(column, values=np.concatenate([column.values, values]))


def doubt_fragile_discoveries(study: Study, discoveries: Array, findings: Findings) -> None:
    """`discoveries` are the rows that the results rest on."""
    if doubted := int(np.count_nonzero(np.isin(discoveries, study.in_heavy_tail))):
        findings.add(
            Code.FRAGILE_DISCOVERIES,
            f"{doubted:,} of the discoveries are rare or badly imputed variants, whose p-values are too small in "
            "this file. Leave them out with --min-mac, --min-maf or --min-info.",
        )
