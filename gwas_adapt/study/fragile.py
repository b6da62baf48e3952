"""Fragile variants stay out of a method. They can pass the conventional threshold, and no looser one."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.sumstats import Status
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.catalogue import COLUMNS, IfFragile
from gwas_adapt.methods.checks.fragile import Quality, find_fragile
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.study.study import Study

_MOST_UNKNOWN = 0.01  # of the tested rows. Fewer could not add a false locus in twenty unless their tails were gross
_STRETCH_BITS = 22  # about 4 Mb
_STRETCHES = 1009  # a prime, and about as many as a human genome has


def hold_back(study: Study, always: bool, findings: Findings) -> Study:
    """With its fragile rows marked: `always`, or else only if their tails show the fault."""
    quality = study.sumstats.measures.quality(_minor_frequencies(study))
    _record_what_is_known(study, quality, findings)
    if quality.says_nothing:
        return study
    is_tested = study.status == Status.TESTED.value
    fragility = find_fragile(study.sumstats.log_p, is_tested, quality, lambda rows: _stretches(study.variants, rows))
    reasons = list(fragility.reasons) if always or fragility.heavy else []
    fragile = fragility.any_of(reasons, len(study))
    if not fragile.any():
        return study
    described = " or ".join(reasons)
    if np.count_nonzero(fragile) == len(study.rows):
        findings.add(Code.ALL_FRAGILE, f"Every variant has {described}, so its small p-values may be too small.")
        return study
    shown = ", and their small p-values are too many" if fragility.heavy else ""
    message = f"{fragile.sum():,} variants have {described}{shown}. They were held to the conventional threshold."
    findings.add(Code.FRAGILE_VARIANTS, message)
    findings.record(Check.RARE_VARIANTS, Outcome.CORRECTED)
    in_heavy_tail = np.flatnonzero(fragility.any_of(fragility.heavy, len(study)))
    return replace(study.with_status(fragile, Status.FRAGILE), in_heavy_tail=in_heavy_tail)


def _minor_frequencies(study: Study) -> Array | None:
    """The file's, and the panel's for the tested rows that it has none for."""
    maf = study.sumstats.measures.maf
    if study.ld is None:
        return maf
    lacking = study.rows if maf is None else study.rows[np.isnan(study.tested(maf))]
    lacking = lacking[study.ld.alignment.found[lacking]]
    if len(lacking) == 0:
        return maf
    maf = np.full(len(study), np.nan, np.float32) if maf is None else maf
    frequency = study.ld.frequency(lacking)
    maf[lacking] = np.minimum(frequency, 1 - frequency)
    return maf


def _record_what_is_known(study: Study, quality: Quality, findings: Findings) -> None:
    def is_known(values: Array | None) -> bool:
        return values is not None and float(np.isnan(study.tested(values)).mean()) <= _MOST_UNKNOWN

    need = ""
    if not is_known(quality.among_cases):
        wants = [] if is_known(quality.maf) else ["each variant's frequency, in the file or by a panel that has it"]
        if not (study.sumstats.measures.sample_sizes is not None or quality.knows_cases):
            wants.append("the study's size with --sample-size")
        need = f"give {', and '.join(wants) or 'N for every variant'}"
    elif "odds_ratio" in study.sumstats.file.roles.index and not quality.knows_cases:
        need = "give the number of cases with --cases"
    findings.record(Check.RARE_VARIANTS, Outcome.UNCHECKED if need else Outcome.PASSED, need)


def _stretches(all_variants: Variants, rows: Array) -> Array:
    """By place, and for a row without one, by its ID: a file with no positions may be sorted by p."""
    variants = all_variants.take(rows)
    by_name = ((variants.id + rows.astype(np.uint64)) % _STRETCHES).astype(np.int64)
    return np.where(variants.placed, (variants.sites() >> _STRETCH_BITS) % _STRETCHES, by_name)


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
