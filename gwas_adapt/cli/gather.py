from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, where_to_look
from gwas_adapt.gather.options import GatherOptions
from gwas_adapt.report.wording import trait_counts
from gwas_adapt.run.run import Run


@command(
    "gather", GatherOptions, "Join many traits' results, and find the loci that they share.", "results --ref eur -o all"
)
def gather(run: Run, options: GatherOptions) -> Summary:
    """RESULTS are folders that discover or finemap wrote, or a folder of them. One that is missing or incomplete is
    listed as failed, and is no error.

    DIR gets traits.tsv, loci.tsv, shared.tsv, report.html and log.json, and credible_sets.tsv if any trait has them.
    """
    from gwas_adapt.gather.analysis import run_gather

    counts = run_gather(run, options)
    rows = dict(trait_counts(counts))
    rows |= {"loci": counts["loci"], "places": counts["places"], "places with more than one trait": counts["shared"]}
    return Summary(
        f"Traits: {counts['traits']:,}", rows, last_words=where_to_look("tables", options.target, options.target)
    )
