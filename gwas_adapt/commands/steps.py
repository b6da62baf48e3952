"""The steps that the commands which add columns have in common."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import Run
from gwas_adapt.io.output.results import NewColumn, ResultTable
from gwas_adapt.io.output.vcf import check_positions
from gwas_adapt.io.output.write import output_format, write_result
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.sumstats.read import Sumstats, SumstatsFile, open_sumstats, read_sumstats

_BASELINE_TITLES = {
    "holm": "Holm",
    "weighted_bonferroni": "weighted Bonferroni",
    "bh": "BH",
    "storey": "Storey",
    "adaptive_bh": "adaptive BH",
    "sun_cai": "Sun and Cai",
    "base": "the base method",
}


class MethodResult(Protocol):
    @property
    def reject(self) -> Array: ...
    @property
    def baselines(self) -> dict[str, int]: ...
    @property
    def fit(self) -> dict[str, Any]: ...
    @property
    def guarantee(self) -> dict[str, Any]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def open_input(run: Run, options: MethodOptions) -> SumstatsFile:
    output_format(run.target)
    run.protect([options.sumstats])
    return open_sumstats(options.sumstats, options.reading, run.warnings)


def read_input(run: Run, file: SumstatsFile, only: list[int] | None = None) -> Sumstats:
    with run.stage("read", f"Read {file.table.label}"):
        sumstats = read_sumstats(file, run.warnings, only)
    run.log.add_input("sumstats", file.path, [file.path], sumstats.record())
    return sumstats


def check_writable(run: Run, sumstats: Sumstats) -> None:
    """Call once every row has its position: a refusal should not wait for the fit."""
    if output_format(run.target) == "vcf":
        check_positions(sumstats.file.table.label, sumstats.variants.placed)


def open_panel(run: Run, pattern: str | None, more_targets: Sequence[str | None] = ()) -> Panel | None:
    if pattern is None:
        return None
    panel = Panel(pattern, run.warnings)
    run.protect(panel.paths, more_targets)
    return panel


def match_panel(run: Run, panel: Panel, sumstats: Sumstats, consequence: str) -> PanelMatch:
    """Look up every row. Those without a position take the panel's."""
    with run.stage("panel", f"Match {panel.pattern}"):
        match = panel.match(sumstats.variants, consequence)
    sumstats.variants = match.variants
    run.log.add_input("ld_ref", panel.pattern, panel.paths, match.record_for_log)
    return match


def write_output(
    run: Run, alpha: float, sumstats: Sumstats, rows: Array, result: MethodResult, new: list[NewColumn]
) -> None:
    """Write the table with `new` and the decisions for `rows`, and fill in the log and the summary."""
    command, rejected = run.log.command, int(np.count_nonzero(result.reject))
    decisions = NewColumn(f"{command.replace('-', '_')}_reject", result.reject, "integer", f"1 if {command} rejects")
    run.warnings.extend(result.warnings)
    with run.stage("write", "Write the table"):
        write_result(run.outputs, run.target, ResultTable(sumstats, rows, [*new, decisions]), run.warnings)
    run.log.counts = {
        "rows": len(sumstats),
        "tested": len(rows),
        "rejected": rejected,
        "untested": sumstats.untested,
    }
    run.log.baselines, run.log.fit, run.log.guarantee = result.baselines, result.fit, result.guarantee
    counts = [("rows", len(sumstats)), ("tested", len(rows))]
    counts += [(f"untested: {reason.replace('_', ' ')}", n) for reason, n in sumstats.untested.items() if n]
    counts += [(f"rejected by {command}", rejected)]
    counts += [(f"rejected by {_BASELINE_TITLES[name]}", n) for name, n in result.baselines.items()]
    run.summary = f"{command} at level {alpha:g}", [(name, f"{n:,}") for name, n in counts]
