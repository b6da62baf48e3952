"""The decisions in a result file, each beside its baseline on the same rows."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_numbers, try_numbers
from gwas_adapt.io.variants import by_distinct_value
from gwas_adapt.methods.baselines import bh, count, holm
from gwas_adapt.methods.catalogue import method_called
from gwas_adapt.methods.loci.claims import Claim
from gwas_adapt.methods.pvalues import deflate
from gwas_adapt.run.log import RunRecord

BASELINES = {"holm": holm, "bh": bh}
_SUFFIX = "_reject"
_DEFAULT_ALPHA = 0.05


@dataclass(frozen=True)
class Decisions:
    method: str
    tested: Array
    claim: Claim
    log_p: Array  # as the method saw it: deflated, if its log says so
    null_log_p: Array  # with the null's variance allowed for too, as any baseline must be
    alpha: float
    baseline: str
    baseline_reject: Array
    rejected_in_file: int  # before any filter of this run

    @property
    def reject(self) -> Array:
        return self.claim.reject


def reject_columns(file: SumstatsFile) -> dict[str, int]:
    return {name.removesuffix(_SUFFIX): i for i, name in enumerate(file.header.plain) if name.endswith(_SUFFIX)}


def _unit_columns(file: SumstatsFile, method: str) -> list[int]:
    entry = method_called(method)
    found = [file.header.first([name]) for name in (entry.unit_columns if entry else ())]
    return [] if None in found else [index for index in found if index is not None]


def decision_columns(file: SumstatsFile) -> list[int]:
    """All that `read_decisions` needs."""
    return [i for method, column in reject_columns(file).items() for i in (column, *_unit_columns(file, method))]


def read_flags(sumstats: Sumstats, column: int) -> Array:
    """A column of 1, 0 and NaN."""

    def parse(batch: Batch) -> Array:
        flags, wrong = try_numbers(batch, column)
        if wrong is not None:
            words = by_distinct_value(batch.text(column), lambda t: {"TRUE": 1, "FALSE": 0}.get(t.upper(), 2), float)
            flags = np.where(wrong, words, flags)
        if (wrong := (flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
            raise batch.error(int(np.argmax(wrong)), column, "but a decision is 1, 0 or NA. Name another column.")
        return flags.astype(np.float32)

    return sumstats.by_row(parse)


def last_run(file: SumstatsFile, method: str | None = None) -> RunRecord | None:
    """The log of a method's run (or else of the last one), if the result's log is beside it."""
    runs = file.earlier_runs[::-1]
    return next(
        (run for run in runs if method in (None, run.command.replace("-", "_")) or run.command == "discover"), None
    )


def level_of(file: SumstatsFile, method: str | None = None) -> float:
    run = last_run(file, method)
    return (run.options.get("alpha") or run.options.get("fdr") if run else None) or _DEFAULT_ALPHA


def baseline_on(log_p: Array, tested: Array, name: str, alpha: float) -> Array:
    return scatter(BASELINES[name](log_p[tested], alpha), tested, len(log_p), False)


def read_decisions(sumstats: Sumstats, kept_log_p: Array, alpha: float | None) -> list[Decisions]:
    """`kept_log_p` is NaN in the rows that the user left out."""

    def whole_numbers(column: int) -> Array:
        return sumstats.by_row(lambda batch: np.nan_to_num(parse_numbers(batch, column)).astype(np.int32))

    found = []
    for method, column in reject_columns(sumstats.file).items():
        flags, run = read_flags(sumstats, column), last_run(sumstats.file, method)
        log_p = deflate(kept_log_p, (run.fit.get("deflation") if run else None) or 1)
        tested = ~np.isnan(flags) & ~np.isnan(log_p)
        units = [whole_numbers(unit_column) for unit_column in _unit_columns(sumstats.file, method)]
        claim = Claim(tested & (flags == 1), *(units if units and units[0].any() else []))
        level = alpha or level_of(sumstats.file, method)
        entry = method_called(method)
        baseline = entry.baseline if entry else "holm" if "fwer" in method else "bh"
        null_log_p = deflate(log_p, run.fit.get("null_variance", 1) if run else 1)
        by_baseline = baseline_on(null_log_p, tested, baseline, level)
        found.append(
            Decisions(method, tested, claim, log_p, null_log_p, level, baseline, by_baseline, count(flags == 1))
        )
    return found
