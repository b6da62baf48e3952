"""Run the simulations, keep each part's tables as data files, and fill in the validation page from those."""

import argparse
import json
import re
import subprocess
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.validation import (
    ancestries,
    bed_fdr,
    bed_fwer,
    bed_related,
    confounding,
    credible_sets,
    discovery,
    first_run,
    in_sample,
    library,
    many_traits,
    panels_under_ld,
    real_data,
    real_files,
    replication,
    shared_causes,
    split_height,
    spoilt,
)
from benchmarks.validation.monte_carlo import Settings
from benchmarks.validation.papers import boost_paper, camt_papers, locfdr_paper
from benchmarks.validation.tables import TABLES

PARTS = {
    "first-run": first_run.no_reference,
    "later-height": first_run.later_height,
    "measured-null": confounding.measured_null,
    "discover": discovery.new_loci,
    "finemap": credible_sets.coverage,
    "finemap-files": real_files.faults,
    "finemap-prior": credible_sets.priors,
    "coloc": shared_causes.pairs,
    "library": library.borrowing,
    "correlate": library.intervals,
    "ancestry-sets": ancestries.sets,
    "ancestry-loci": ancestries.loci,
    "gather": many_traits.shared_loci,
    "statuses": spoilt.statuses,
    "replication-by-tier": split_height.height,
    "fwer-level": bed_fwer.fixed_weights,
    "fwer-power": bed_fwer.power,
    "fdr": bed_fdr.camt,
    "locfdr": bed_fdr.locfdr,
    "related-level": bed_related.null,
    "related-power": bed_related.power,
    "unrelated": bed_related.unrelated,
    "guard": bed_related.guard,
    "replication": replication.height,
    "in-sample": in_sample.under_ld,
    "small-panels": panels_under_ld.marginal,
    "conditional": panels_under_ld.conditional,
    "fdr-paper": camt_papers.fdr_paper,
    "fdr-figure-5": camt_papers.fdr_figure_5,
    "fdr-theorem": camt_papers.theorem_2_1,
    "fwer-paper": camt_papers.fwer_paper,
    "locfdr-table-1": locfdr_paper.table_1,
    "locfdr-table-2": locfdr_paper.table_2,
    "boost-table-1": boost_paper.table_1,
    "boost-table-2": boost_paper.table_2,
    "boost-table-3": boost_paper.table_3,
    "real-loci": real_data.loci,
    "real-signals": real_data.signals,
    "real-peers": real_data.peers,
    "real-omics": real_data.omics,
}
_ROOT = Path(__file__).parents[2]
RESULTS, PAGE = Path(__file__).parent / "results", _ROOT / "docs" / "validation.md"


def _commit() -> str:
    done = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=_ROOT, capture_output=True, text=True)
    return done.stdout.strip() or "unknown"


def run_part(name: str, settings: Settings, folder: Path) -> None:
    """A part that needs the public data, and lacks it, leaves its files as they are."""
    started, commit = time.perf_counter(), _commit()
    with threadpool_limits(1):
        rows = list(PARTS[name](settings))
    if rows:
        for suffix, table in TABLES[name](rows).items():
            path = folder / f"{'.'.join(filter(None, (name, suffix)))}.tsv"
            path.write_text("".join("\t".join(cells) + "\n" for cells in table))
        record = {"commit": commit, "seed": settings.seed, "seconds": round(time.perf_counter() - started)}
        (folder / f"{name}.json").write_text(json.dumps(record) + "\n")
    print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)


def filled_page(folder: Path) -> str:
    """The page, with each table that `folder` has put between its two comment lines."""

    def filled(match: re.Match[str]) -> str:
        path = folder / f"{match[1]}.tsv"
        if not path.exists():  # a part that needs the public data may not have been run into `folder`
            path = RESULTS / path.name
        header, *rows = (line.split("\t") for line in path.read_text().splitlines())
        lines = "".join(f"| {' | '.join(cells)} |\n" for cells in (header, ["---"] * len(header), *rows))
        return f"<!-- table: {match[1]} -->\n{lines}<!-- end -->"

    return re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", filled, PAGE.read_text(), flags=re.DOTALL)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"to run again; by default, those with no files yet: {', '.join(PARTS)}",
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tiny", action="store_true", help="a few runs on small inputs, to check the code")
    parser.add_argument("--output", type=Path, metavar="DIR", help="write the files and the page here instead")
    options = parser.parse_args(arguments)
    if set(options.parts) - PARTS.keys() or (options.tiny and not options.output):
        parser.error("name only the parts listed by --help, and give --tiny an --output")
    folder = options.output or RESULTS
    folder.mkdir(parents=True, exist_ok=True)
    for name in options.parts or [name for name in PARTS if not (folder / f"{name}.json").exists()]:
        run_part(name, Settings(options.seed, options.tiny), folder)
    if not options.output:
        for part, picture in (("finemap", "pips.png"), ("coloc", "h4.png")):
            credible_sets.draw_calibration(RESULTS / f"{part}.calibration.tsv", PAGE.parent / "figures" / picture)
    (folder / PAGE.name if options.output else PAGE).write_text(filled_page(folder))


if __name__ == "__main__":
    main()
