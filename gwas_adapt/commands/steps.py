"""Opening and reading what several commands take."""

from collections.abc import Sequence

from gwas_adapt import memory
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import Run
from gwas_adapt.io.annotations.genes import Genes, read_genes
from gwas_adapt.io.output.vcf import check_positions
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.read import Sumstats, read_sumstats


def open_input(run: Run, options: MethodOptions) -> SumstatsFile:
    output_format(run.target)
    run.protect([options.sumstats])
    file = open_sumstats(options.sumstats, options.reading, run.warnings)
    run.protect(file.paths)
    return file


def foresee_memory(run: Run, file: SumstatsFile, covariates: int = 0, continuous: int = 0, related: int = 0) -> None:
    """Say so at once if the job will not fit: a scheduler would end it without a word. See docs/performance.md."""
    rows = file.table.likely_rows or 0
    by_row = 115 + covariates / 8 + 4 * continuous + (90 + 12 * related) * bool(related)
    if warning := memory.shortfall(3e8 + rows * by_row + 2 * min(rows, 10**6) * covariates):
        run.console.warn(warning)
        run.warnings.append(warning)


def read_input(run: Run, file: SumstatsFile, only: list[int] | None = None) -> Sumstats:
    with run.stage("read", f"Read {file.table.label}"):
        sumstats = read_sumstats(file, run.warnings, only)
    run.log.add_input("sumstats", file.path, file.paths, sumstats.record())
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


def open_genes(run: Run, path: str | None, more_targets: Sequence[str | None] = ()) -> Genes | None:
    if path is None:
        return None
    run.protect([path], more_targets)
    return read_genes(path, run.warnings)
