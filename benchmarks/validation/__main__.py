"""Run the simulations, and rewrite the tables and plots of the validation page."""

import argparse
import json
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.validation import boost_paper, camt_papers, camt_under_ld, locfdr_paper, panels_under_ld, real_data
from benchmarks.validation.monte_carlo import Settings

SECTIONS = {
    "panels": panels_under_ld.marginal,
    "camt-ld": camt_under_ld.under_ld,
    "conditional": panels_under_ld.conditional,
    "inflated": camt_under_ld.inflated,
    "fdr-paper": camt_papers.fdr_paper,
    "fwer-paper": camt_papers.fwer_paper,
    "locfdr-table-1": locfdr_paper.table_1,
    "locfdr-table-2": locfdr_paper.table_2,
    "boost-table-1": boost_paper.table_1,
    "boost-table-2": boost_paper.table_2,
    "real-gwas": real_data.gwas,
    "real-omics": real_data.omics,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tiny", action="store_true", help="a few runs on small inputs, to check the code")
    parser.add_argument("--output", type=Path, default=Path("docs"), help="the folder for the page and its plots")
    parser.add_argument("--resume", type=Path, metavar="DIR", help="keep each finished section here, and reuse it")
    options = parser.parse_args()
    settings, results = Settings(options.seed, options.tiny), {}
    for name, section in SECTIONS.items():
        started = time.perf_counter()
        kept = options.resume and options.resume / f"{name}.{settings.seed}{'.tiny' * settings.tiny}.json"
        if kept and kept.exists():
            results[name] = json.loads(kept.read_text())
            continue
        with threadpool_limits(1):
            results[name] = list(section(settings))
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(results[name]))
        print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)

    # Imported last: matplotlib starts threads, and the runs above fork.
    from benchmarks.validation.page import write_page

    write_page(results, options.output)


if __name__ == "__main__":
    main()
