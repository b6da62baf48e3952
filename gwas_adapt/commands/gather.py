"""gather: the tables of many traits, and what the terminal says of them."""

import os

from gwas_adapt.gather.analysis import GatherOptions, gather_in
from gwas_adapt.io.output.folder import REPORT
from gwas_adapt.report.wording import trait_counts
from gwas_adapt.run.terminal import start_run


def run_gather(options: GatherOptions) -> None:
    assert options.output is not None
    with start_run("gather", options) as run:
        counts = gather_in(run, options, options.output)
        lines = [
            *trait_counts(counts),
            ("loci", counts["loci"]),
            ("places", counts["places"]),
            ("places with more than one trait", counts["shared"]),
        ]
        run.summary = f"Traits: {counts['traits']:,}", [(name, f"{number:,}") for name, number in lines]
        report = os.path.join(options.output, REPORT)
        run.last_words.append(f"The tables are in {options.output}, and the report is {report}.")
