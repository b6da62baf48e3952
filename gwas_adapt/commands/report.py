"""report: one page for some results."""

import os
from dataclasses import dataclass

from gwas_adapt.commands.options import ReadingOptions
from gwas_adapt.commands.run import start_run
from gwas_adapt.commands.steps import open_genes, read_input
from gwas_adapt.io.output.write import trait_names
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.tables.patterns import expand
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.report.content import columns_needed, gather_trait
from gwas_adapt.report.figures import draw_figures, save_figure
from gwas_adapt.report.page import page, section


@dataclass(frozen=True, kw_only=True)
class ReportOptions(ReadingOptions):
    results: tuple[str, ...]
    genes: str | None
    figures: str | None
    figure_format: str


def run_report(options: ReportOptions) -> None:
    paths, folder, kind = options.results, options.figures, options.figure_format
    with start_run("report", options) as run:
        run.protect([own for path in paths for own in ([path] if path == STDIN else expand(path).values())])
        genes = open_genes(run, options.genes)
        if folder:
            os.makedirs(folder, exist_ok=True)
        names, sections = trait_names(paths), []
        for number, (path, name) in enumerate(zip(paths, names, strict=True)):
            file = open_sumstats(path, options.reading, run.warnings)
            sumstats = read_input(run, file, columns_needed(file))
            with run.stage("draw", f"Draw {name}"):
                trait = gather_trait(name, sumstats, genes, run.warnings)
                figures = draw_figures(trait)
                sections.append(section(number, trait, figures, len(paths)))
                for figure in figures if folder else []:
                    target = os.path.join(folder or "", f"{name.strip('./').replace(os.sep, '_')}.{figure.name}.{kind}")
                    with run.outputs.open(target) as output:
                        save_figure(figure, output, kind)
        with run.outputs.open(run.target) as output:
            output.write(page(names, sections).encode(errors="replace"))
        run.summary = f"Wrote {options.output or 'the page'}", []
