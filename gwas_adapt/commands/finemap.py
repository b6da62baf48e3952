"""finemap: signals and credible sets, and what the terminal says of them."""

import os

from gwas_adapt.finemap.analysis import claim_finemap_folder, finemap_in
from gwas_adapt.finemap.options import SIGNALS, FinemapOptions
from gwas_adapt.io.output.folder import REPORT
from gwas_adapt.report.wording import finemap_sentences
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.terminal import start_run
from gwas_adapt.study.inputs import open_statistics


def run_finemap(options: FinemapOptions) -> None:
    assert options.output is not None
    options.check()
    with start_run("finemap", options) as run:
        claim_finemap_folder(run, options.output)
        finemap_in(run, options, open_statistics(run, options))
        counts = run.log.counts["finemap"]
        lines = [
            ("signals", counts["signals"]),
            ("of them, flagged doubtful", counts["doubtful"]),
            ("regions with no set", counts["regions"] - counts["mapped"]),
        ]
        run.summary = f"Regions: {counts['regions']:,}", [(name, f"{n:,}") for name, n in lines]
        run.remarks += finemap_sentences(RunRecord.from_json(run.log.as_json()).fit["finemap"])
        signals, report = (os.path.join(options.output, name) for name in (SIGNALS, REPORT))
        run.last_words.append(f"The signals are in {signals}, and the report is {report}.")
