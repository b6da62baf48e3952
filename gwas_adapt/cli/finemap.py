import os

from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, where_to_look
from gwas_adapt.finemap.options import FinemapOptions
from gwas_adapt.run.run import Run


@command(
    "finemap",
    FinemapOptions,
    "Find each locus's signals, and which variants could cause them.",
    "height.tsv.gz --ref eur -o sets",
)
def finemap(run: Run, options: FinemapOptions) -> Summary:
    """Split each locus of SUMSTATS into its signals, and give each a credible set. A public panel of a few hundred
    people will do, because the model allows for its error. In a table of several traits, such as eQTLs, each is
    mapped apart.

    DIR gets signals.tsv, credible_sets.tsv, regions.tsv, pips.parquet, lbf.parquet, report.html and log.json.
    """
    from gwas_adapt.finemap.analysis import run_finemap
    from gwas_adapt.study.inputs import open_statistics

    run_finemap(run, options, open_statistics(run, options))
    counts = run.log.counts["finemap"]
    rows = {
        f"sets that carry the {options.coverage:.0%} promise": counts["promised"],
        "other sets, with a flag": counts["signals"] - counts["promised"],
        "regions with no set": counts["regions"] - counts["mapped"],
    }
    last_words = where_to_look("signals", os.path.join(options.target, "signals.tsv"), options.target)
    return Summary(f"Regions: {counts['regions']:,}", rows, last_words=last_words)
