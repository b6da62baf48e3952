"""Seeded repeats on every core, and their summaries with 95% intervals."""

import multiprocessing
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from gwas_adapt.arrays import Array
from gwas_adapt.run.parallel import available_cpus

ALPHA = 0.05
Outcome = dict[str, dict[str, float]]  # procedure -> metric -> value in one run
Row = dict[str, Any]  # labels, "procedure", "runs", and for each metric [mean, low, high]

_task: Callable[[int], Outcome]  # inherited by fork, so that it may close over large arrays


@dataclass(frozen=True)
class Settings:
    seed: int
    tiny: bool  # a few runs on small inputs, to check that the code works

    def runs(self, full: int) -> int:
        return 2 if self.tiny else full

    def rng(self, *key: object) -> np.random.Generator:
        """A stream that depends on the key alone, so cells can be added or rerun without changing the others."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(key).encode())])


def _call(run: int) -> Outcome:
    return _task(run)


def repeat(task: Callable[[int], Any], runs: int) -> list[Any]:
    global _task
    _task = task
    with multiprocessing.get_context("fork").Pool(available_cpus()) as pool:
        return pool.map(_call, range(runs), chunksize=1)


def errors(reject: Array, null: Array) -> dict[str, float]:
    false, found = int(np.count_nonzero(reject & null)), int(np.count_nonzero(reject))
    return {"fwer": float(false > 0), "fdr": false / max(found, 1), "false": false, "true": found - false}


def _half_width(values: Array) -> float:
    """Of the interval for their mean, by Student's t."""
    return float(stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values)))


def interval(values: Array) -> list[float]:
    """The mean, with Wilson's interval for a proportion and Student's otherwise."""
    n, mean = len(values), float(np.mean(values))
    if np.isin(values, (0, 1)).all():
        centre, half = mean + 1.92 / n, 1.96 * np.sqrt(mean * (1 - mean) / n + 0.96 / n**2)
        return [mean, max((centre - half) / (1 + 3.84 / n), 0.0), (centre + half) / (1 + 3.84 / n)]
    half = _half_width(values)
    return [mean, max(mean - half, 0.0), mean + half]


def ratio_interval(top: Array, bottom: Array) -> list[float]:
    """The ratio of two means from the same runs, by the delta method."""
    if not bottom.any():
        return [0.0, 0.0, 0.0]
    ratio = float(top.sum() / bottom.sum())
    half = _half_width(top - ratio * bottom) / float(bottom.mean())
    return [ratio, max(ratio - half, 0.0), ratio + half]


def summarise(outcomes: list[Outcome], labels: dict[str, str], baselines: dict[str, str] | None = None) -> list[Row]:
    """A row for each procedure. `baselines` names the procedure that each one's gain is measured against."""
    rows = []
    for procedure in dict.fromkeys(name for outcome in outcomes for name in outcome):
        ran = [outcome for outcome in outcomes if procedure in outcome]
        values = {metric: np.array([o[procedure][metric] for o in ran], float) for metric in ran[0][procedure]}
        row: Row = {**labels, "procedure": procedure, "runs": len(ran)}
        row |= {metric: interval(series) for metric, series in values.items()}
        if "false" in values:
            row["mfdr"] = ratio_interval(values["false"], values["false"] + values["true"])
        if baseline := (baselines or {}).get(procedure):
            for metric in {"true", "loci"} & values.keys():
                row[f"{metric}_ratio"] = ratio_interval(values[metric], np.array([o[baseline][metric] for o in ran]))
        rows.append(row)
    return rows
