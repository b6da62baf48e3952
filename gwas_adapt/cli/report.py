from typing import Any

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import OUTPUT, file_option


@shared.command("report", "One HTML page to send to a collaborator.", "height.fdr.tsv.gz -o height.html")
@shared.file_argument("results", nargs=-1, metavar="RESULT...")
@file_option("-o", "--output", group=OUTPUT, metavar="OUT", help="The HTML page.  [default: standard output]")
@shared.figure_options
@shared.genes_option
@shared.reading_options
@shared.run_options
def report(**given: Any) -> None:
    """Describe each RESULT on one self-contained page: the loci found beside those at 5e-8, the new ones, what is
    guaranteed, and a paragraph for a paper's methods. The guarantees come from RESULT.log.json.
    """
    from gwas_adapt.single.report import ReportOptions, run_report

    run_report(ReportOptions(**given))
