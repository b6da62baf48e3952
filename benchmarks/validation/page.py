"""Fills the tables of docs/validation.md, each between its two comment lines, and draws its plots."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.validation.monte_carlo import ALPHA, Row
from benchmarks.validation.plots import draw_plots

_PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
Cell = Callable[[Row], str]


def estimate(metric: str, digits: int = 3, scale: float = 1) -> Cell:
    def text(row: Row) -> str:
        if metric not in row:
            return ""
        mean, low, high = (f"{scale * value:.{digits}f}" for value in row[metric])
        return f"{mean} [{low}, {high}]"

    return text


def rate(metric: str) -> Cell:
    """In bold where the whole interval is above the level."""
    return lambda row: f"**{estimate(metric)(row)}**" if row[metric][1] > ALPHA else estimate(metric)(row)


def own_rate(row: Row) -> str:
    """The error rate that the row's procedure claims."""
    return rate("fwer" if re.search("fwer|holm|boost", row["procedure"], re.IGNORECASE) else "fdr")(row)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def long(rows: list[Row], labels: Sequence[str], columns: dict[str, Cell]) -> str:
    body = [[*(str(row[label]) for label in labels), *(cell(row) for cell in columns.values())] for row in rows]
    return markdown([*labels, *columns], body)


def wide(rows: list[Row], labels: Sequence[str], cell: Cell, procedures: Sequence[str] = ()) -> str:
    """A column for each procedure."""
    procedures = procedures or list(dict.fromkeys(row["procedure"] for row in rows))
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        cells.setdefault(tuple(row[label] for label in labels), {})[row["procedure"]] = cell(row)
    return markdown(
        [*labels, *procedures], [[*key, *(own.get(p, "") for p in procedures)] for key, own in cells.items()]
    )


def tables(results: dict[str, list[Row]]) -> dict[str, str]:
    def with_signal(rows: list[Row]) -> list[Row]:
        return [row for row in rows if row.get("trait", row.get("set-up")) not in ("no signal", "complete null")]

    def gain(row: Row) -> str:
        if "true_ratio" not in row or row["procedure"] in ("Holm", "BH"):
            return f"{row['true'][0]:.0f}; {row['loci'][0]:.1f}"
        return "; ".join(estimate(f"{metric}_ratio", 0, 100)(row) for metric in ("true", "loci"))

    def found(row: Row) -> str:
        return f"{estimate('true', 0)(row)}; {estimate('loci', 1)(row)}"

    ld, cell = results["camt-ld"], ("genome", "trait", "annotations")
    fwer, fdr = ("camt-fwer", "camt-fwer in-sample", "Holm"), ("camt-fdr", "camt-fdr in-sample", "BH")
    panels, by_panel = results["panels"], ("genome", "trait", "panel")
    locfdr = ("locfdr-n", "locfdr-n as published", "locfdr-n, N = 0", "BH on the same variants")
    boost = ("boost", "boost, k = 10")
    true, papers = estimate("true", 1), lambda row: row["paper's true"]
    made = {
        "camt-ld-fwer": wide(ld, cell, own_rate, fwer),
        "camt-ld-fdr": wide(ld, cell, own_rate, fdr),
        "camt-ld-fwer-gain": wide(with_signal(ld), cell, gain, ("Holm", *fwer[:2], "FWER oracle")),
        "camt-ld-fdr-gain": wide(with_signal(ld), cell, gain, ("BH", *fdr[:2], "FDR oracle")),
        "camt-ld-loci": wide(
            [r for r in with_signal(ld) if r["annotations"] == "informative"], cell, estimate("locus_fdr"), fdr
        ),
        "locfdr-ld": wide(panels, by_panel, own_rate, locfdr),
        "locfdr-ld-found": wide(with_signal(panels), by_panel, found, (locfdr[0], *locfdr[2:])),
        "boost-ld": wide(panels, by_panel, own_rate, boost),
        "boost-ld-found": wide(with_signal(panels), by_panel, found, boost),
        "conditional": long(
            results["conditional"],
            ("panel", "causal variants", "procedure"),
            {"not causal": rate("mfdr"), "causal found": true},
        ),
        "inflated": wide(results["inflated"], ("trait", "lambda"), own_rate),
        "inflated-warned": wide(results["inflated"], ("trait", "lambda"), estimate("warned", 2), fwer[:1]),
        "locfdr-table-1": long(
            results["locfdr-table-1"],
            ("correlation", "procedure", "cut-off", "paper's cut-off"),
            {"mFDR": rate("mfdr"), "true discoveries": true, "paper's": papers},
        ),
        "locfdr-table-2-error": wide(results["locfdr-table-2"], ("set-up",), rate("mfdr")),
        "locfdr-table-2": wide(
            results["locfdr-table-2"], ("set-up",), lambda r: f"{estimate('true', 0)(r)} ({papers(r)})"
        ),
        "boost-table-1": long(results["boost-table-1"], ("site level", "tests", "k", "exact", "paper"), {}),
        "boost-table-2": wide(
            [row | {"procedure": f"k = {row['k']}"} for row in results["boost-table-2"]],
            ("signals",),
            lambda row: f"{estimate('simulated', 4)(row)} ({row['paper']})",
        ),
    }
    for name in ("real-gwas", "real-omics"):
        rows = results[name] or [{"data": "Not run: GWAS_ADAPT_REAL_DATA was unset"}]
        made[name] = long(rows, list(rows[0]), {})
    for name in ("fwer", "fdr"):
        made[f"{name}-paper"] = wide(results[f"{name}-paper"], ("set-up",), rate(name))
        made[f"{name}-paper-found"] = wide(with_signal(results[f"{name}-paper"]), ("set-up",), estimate("true", 0))
    return made


def write_page(results: dict[str, list[Row]], folder: Path) -> None:
    made = tables(results)

    def filled(match: re.Match[str]) -> str:
        return f"<!-- table: {match[1]} -->\n\n{made.pop(match[1])}\n\n<!-- end -->"

    text = re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", filled, _PAGE.read_text(), flags=re.DOTALL)
    if made:
        raise LookupError(f"The page has no place for {sorted(made)}")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    (folder / _PAGE.name).write_text(text)
    draw_plots(results, folder / "figures")
