import os

from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary, of_the_null, to_cite, where_to_look
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.limits import flat_title
from gwas_adapt.report.wording import (
    borrowed_sentence,
    heritability_sentence,
    known_sentence,
    overlap_sentence,
    sets_sentence,
)
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.run import Run


@command(
    "discover",
    DiscoverOptions,
    "The whole analysis: from a GWAS to a table of loci and a report.",
    "height.tsv.gz --ref eur -o height",
)
def discover(run: Run, options: DiscoverOptions) -> Summary:
    """Check SUMSTATS, learn a weight for each variant, and list the loci in three tiers: conventional (p under the
    threshold), fwer (new, at the same error rate) and fdr (new, at a false discovery rate among the new loci).
    It works with SUMSTATS alone, and finds more with --ref or --related.

    DIR gets loci.tsv, variants.tsv.gz, report.html, log.json and gwas_adapt_mqc.json.
    """
    from gwas_adapt.discover.analysis import run_discover
    from gwas_adapt.study.inputs import open_statistics

    run_discover(run, options, open_statistics(run, options), keeps_cells=options.variants != "none")
    record = run.log.record()
    loci = record.counts["loci"]
    assert loci is not None
    flat = flat_title(options.threshold)
    rows = {f"conventional: {flat}": loci["conventional"]}
    if record.guarantee["status"] != "void":
        rows[f"fwer: new, at the error rate of {flat}"] = loci.get("fwer", 0)
        rows[f"fdr: new, at an FDR of {options.fdr:g} among new loci"] = loci.get("fdr", 0)
    headlines = [
        *of_the_null(record),
        to_cite(record),
        heritability_sentence(record.fit),
        borrowed_sentence(record.fit),
        _signals(record),
        _replicated(record),
        known_sentence(record.fit, loci),
    ]
    title = f"{loci['found']:,} loci among {record.counts['tested']:,} variants"
    return Summary(
        title, rows, headlines, where_to_look("loci", os.path.join(options.target, "loci.tsv"), options.target)
    )


def _signals(record: RunRecord) -> str:
    mapped = record.counts.get("finemap")
    return sets_sentence(mapped) if mapped else ""


def _replicated(record: RunRecord) -> str:
    tiers = [
        f"{tier} {counts['replicated']:,} of {counts['tested']:,}"
        + ("" if counts["expected"] is None else f" ({counts['expected']:.0f} expected)")
        for tier, counts in record.replication.items()
        if counts["tested"]
    ]
    return f"Replicated: {', '.join(tiers)}. {overlap_sentence(record.fit)}" if tiers else ""
