"""The plots of the validation page: estimates with their intervals, a line for each cell."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.validation.monte_carlo import ALPHA, Row

_COLOURS = ("#0072B2", "#D55E00", "#777777", "#009E73")


def _panel(axes: Axes, rows: list[Row], labels: Sequence[str], metric: str, procedures: Sequence[str]) -> None:
    cells = list(dict.fromkeys(", ".join(row[label] for label in labels) for row in rows))
    for number, (procedure, colour) in enumerate(zip(procedures, _COLOURS, strict=False)):
        own = [row for row in rows if row["procedure"] == procedure and metric in row]
        y = [cells.index(", ".join(row[label] for label in labels)) + 0.22 * (number - 1) for row in own]
        axes.hlines(y, [row[metric][1] for row in own], [row[metric][2] for row in own], color=colour, linewidth=1)
        axes.plot([row[metric][0] for row in own], y, "o", color=colour, markersize=3.5, label=procedure)
    axes.set_yticks(range(len(cells)), cells, fontsize=8)
    axes.set_ylim(len(cells) - 0.4, -0.7)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _error_axis(axes: Axes, name: str) -> None:
    axes.axvline(ALPHA, color="black", linewidth=0.8, linestyle="--")
    axes.set_xscale("symlog", linthresh=0.1, linscale=1)
    axes.set_xticks([0, 0.05, 0.1, 0.3, 1], ["0", "0.05", "0.1", "0.3", "1"])
    axes.set(xlim=(-0.004, 1.1), xlabel=name)


def draw_plots(results: dict[str, list[Row]], folder: Path) -> None:
    ld, cell = results["camt-ld"], ("genome", "trait", "annotations")
    signal, by_panel = [row for row in ld if row["trait"] != "no signal"], ("genome", "trait", "panel")
    plots = {
        "camt-error": [
            (ld, cell, "fwer", ("camt-fwer", "camt-fwer in-sample", "Holm")),
            (ld, cell, "fdr", ("camt-fdr", "camt-fdr in-sample", "BH")),
        ],
        "camt-loci": [
            (signal, cell, "loci_ratio", ("camt-fwer", "FWER oracle")),
            (signal, cell, "loci_ratio", ("camt-fdr", "FDR oracle")),
        ],
        "panel-error": [
            (results["panels"], by_panel, "fdr", ("locfdr-n", "locfdr-n as published", "BH on the same variants")),
            (results["panels"], by_panel, "fwer", ("boost", "boost, k = 10")),
        ],
        "papers-error": [
            (results["fwer-paper"], ("set-up",), "fwer", ("cross", "in-sample", "Holm")),
            (results["fdr-paper"], ("set-up",), "fdr", ("cross", "in-sample", "BH")),
        ],
    }
    for name, panels in plots.items():
        figure = Figure((11, 5.2), layout="constrained")
        for axes, (rows, labels, metric, procedures) in zip(figure.subplots(1, 2), panels, strict=True):
            _panel(axes, rows, labels, metric, procedures)
            if metric == "loci_ratio":
                axes.axvline(1, color="black", linewidth=0.8, linestyle="--")
                axes.set_xlabel("True loci over the baseline's")
            else:
                _error_axis(axes, metric.upper())
        figure.savefig(folder / f"{name}.png", dpi=100)
