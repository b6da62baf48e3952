"""report: one page for some results."""

from gwas_adapt.io.output.write import trait_names
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.report.page import Gallery, render
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ReportOptions
from gwas_adapt.single.page import dpi_for, section
from gwas_adapt.single.results import columns_needed, gather_results, strongest_leads
from gwas_adapt.study.inputs import open_references
from gwas_adapt.study.make import read_result
from gwas_adapt.study.place import place, with_genes


def run_report(run: Run, options: ReportOptions) -> None:
    paths = options.results
    run.outputs.claim(options.target)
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
            gallery.save(run, name, options)
    with run.outputs.open(options.target) as output:
        output.write(render("results.html", title=", ".join(names), sections=sections))
