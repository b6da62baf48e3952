from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ReportOptions


@command(
    "report", ReportOptions, "A page for a collaborator, or a plot of any locus.", "height --locus GDF5 --figures plots"
)
def report(run: Run, options: ReportOptions) -> Summary:
    """Describe each RESULT on one self-contained page: the loci found beside those at 5e-8, the new ones, what is
    guaranteed, and a paragraph for a paper's methods. The guarantees come from RESULT.log.json.

    RESULT is a method's table, or a folder from discover. With --locus it can also be a folder from finemap, or plain
    statistics. A folder's plots have its credible sets, and r² from the panel that it was made with.
    """
    from gwas_adapt.single.report import run_report

    run_report(run, options)
    return Summary(f"Wrote {options.output or options.figures or 'the page'}", {})
