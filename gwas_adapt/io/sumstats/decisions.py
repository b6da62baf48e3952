"""The decisions in a result file, each beside its baseline on the same rows."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.io.sumstats.read import Sumstats, SumstatsFile
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import try_numbers
from gwas_adapt.io.variants import by_distinct_value
from gwas_adapt.methods.baselines import bh, holm

BASELINES = {"holm": holm, "bh": bh}
_SUFFIX = "_reject"
_DEFAULT_ALPHA = 0.05


@dataclass(frozen=True)
class Decisions:
    method: str
    tested: Array
    reject: Array
    alpha: float
    baseline: str
    baseline_reject: Array


def reject_columns(file: SumstatsFile) -> dict[str, int]:
    return {name.removesuffix(_SUFFIX): i for i, name in enumerate(file.header.plain) if name.endswith(_SUFFIX)}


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


def level_of(file: SumstatsFile, method: str | None = None) -> float:
    """The alpha that a method (or else the last one) ran at, if the result's log is beside it."""
    runs = [run for run in file.earlier_runs if method in (None, run["command"].replace("-", "_"))]
    return float(runs[-1]["options"].get("alpha") or _DEFAULT_ALPHA) if runs else _DEFAULT_ALPHA


def baseline_on(sumstats: Sumstats, tested: Array, name: str, alpha: float) -> Array:
    return scatter(BASELINES[name](sumstats.log_p[tested], alpha), tested, len(sumstats), False)


def read_decisions(sumstats: Sumstats, alpha: float | None) -> list[Decisions]:
    found = []
    for method, column in reject_columns(sumstats.file).items():
        flags = read_flags(sumstats, column)
        tested = ~np.isnan(flags) & ~np.isnan(sumstats.log_p)
        level, name = alpha or level_of(sumstats.file, method), "holm" if "fwer" in method else "bh"
        baseline = baseline_on(sumstats, tested, name, level)
        found.append(Decisions(method, tested, tested & (flags == 1), level, name, baseline))
    return found
