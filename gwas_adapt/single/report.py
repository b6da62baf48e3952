"""report: one page for some results."""

from dataclasses import dataclass

from gwas_adapt.io.output.write import trait_names
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.report.figures import save_figures
from gwas_adapt.report.page import Gallery, render
from gwas_adapt.run.options import ReadingOptions
from gwas_adapt.run.terminal import start_run
from gwas_adapt.single.page import dpi_for, section
from gwas_adapt.single.results import columns_needed, gather_results, strongest_leads
from gwas_adapt.study.make import read_result
from gwas_adapt.study.place import place, with_genes
from gwas_adapt.study.references import open_references


@dataclass(frozen=True, kw_only=True)
class ReportOptions(ReadingOptions):
    results: tuple[str, ...]
    genes: str | None
    figures: str | None
    figure_format: str


def run_report(options: ReportOptions) -> None:
    paths = options.results
    with start_run("report", options) as run:
        run.outputs.claim(run.target)
        references = open_references(run, options, genes_path=options.genes, wants_genes=True)
        names = trait_names(paths)
        sections = []
        for path, name in zip(paths, names, strict=True):
            file = open_sumstats(path, options.reading, run.findings)
            study = read_result(run, options, file, columns_needed(file), references)
            study = place(run, study, references, "The others are grey in the regional plots.")
            study = with_genes(run, study, references)
            with run.stage("draw", f"Draw {name}"):
                results = gather_results(study, run.findings)
                gallery = Gallery(dpi_for(len(paths), len(results)))
                sections.append(section(name, results, strongest_leads(study, results), len(paths), gallery))
                save_figures(run, gallery, name, options.figures, options.figure_format)
        with run.outputs.open(run.target) as output:
            output.write(render("results.html", title=", ".join(names), sections=sections))
        run.summary = f"Wrote {options.output or 'the page'}", []
