from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ReportOptions


@command("report", ReportOptions, "One HTML page to send to a collaborator.", "height.fdr.tsv.gz -o height.html")
def report(run: Run, options: ReportOptions) -> Summary:
    """Describe each RESULT on one self-contained page: the loci found beside those at 5e-8, the new ones, what is
    guaranteed, and a paragraph for a paper's methods. The guarantees come from RESULT.log.json.
    """
    from gwas_adapt.single.report import run_report

    run_report(run, options)
    return Summary(f"Wrote {options.output or 'the page'}", {})
