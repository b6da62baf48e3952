import os

from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, where_to_look
from gwas_adapt.coloc.options import ColocOptions
from gwas_adapt.report.wording import coloc_sentence
from gwas_adapt.run.run import Run

_MOST_NAMED = 20


@command(
    "coloc",
    ColocOptions,
    "Find which genes, and which other traits, share a locus's causal variant.",
    "melanoma.tsv.gz eqtls.tsv.gz --ref eur -o genes",
)
def coloc(run: Run, options: ColocOptions) -> Summary:
    """Compare each signal of STUDY with those of every trait of each OTHER in its region. Each is a file of
    statistics, such as a tissue's table of eQTLs, or a folder from finemap or discover --finemap. To say how to read
    an OTHER, write FILE::trait=NAME,trait-col=NAME,z-col=NAME.

    DIR gets coloc.tsv, report.html and log.json.
    """
    from gwas_adapt.coloc.analysis import run_coloc
    from gwas_adapt.coloc.table import COLOC, verdict
    from gwas_adapt.study.inputs import open_statistics

    found = run_coloc(run, options, lambda: open_statistics(run, options))
    counts = run.log.counts["coloc"]
    lines = [f"  {region}  {verdict(pair)}" for region, pair in found.best[:_MOST_NAMED]]
    if len(found.best) > _MOST_NAMED:
        lines.append(f"  The report names the other {len(found.best) - _MOST_NAMED:,}.")
    title = f"Regions with a likely shared cause: {len(found.best):,} of {counts['regions']:,}"
    last_words = where_to_look("pairs", os.path.join(options.target, COLOC), options.target)
    return Summary(title, {}, [*lines, coloc_sentence(counts)], last_words)
