"""coloc's page, with its likeliest pairs drawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.coloc.options import ColocOptions
from gwas_adapt.coloc.pairs import Pair
from gwas_adapt.coloc.sides import Side, SideSignal
from gwas_adapt.coloc.table import verdict
from gwas_adapt.findings import Severity
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.folder import REPORT, ResultFolder
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.methods.finemap.sets import credible_set
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.report import style
from gwas_adapt.report.page import Gallery, Remark, Table, render
from gwas_adapt.report.style import Plot, short, styled
from gwas_adapt.report.wording import coloc_sentence
from gwas_adapt.run.run import Run

_MOST_ROWS = 2000
_MOST_DRAWN = 6


def write_report(
    run: Run,
    options: ColocOptions,
    folder: ResultFolder,
    pairs: list[Pair],
    table: LociTable,
    best: list[tuple[str, Pair]],
    build: str | None,
) -> None:
    order = np.argsort([-pair.h4 for pair in pairs], kind="stable").tolist()
    gallery = Gallery()
    with styled():
        drawn = [pairs[index] for index in order[:_MOST_DRAWN] if pairs[index].best is not None]
        page = render(
            "coloc.html",
            title=options.title,
            summary=coloc_sentence(run.log.counts["coloc"]),
            p12=f"{options.p12:g}",
            warnings=[Remark(found.message) for found in run.findings if found.severity is not Severity.NOTE],
            best=Table(["Region", "Best trait"], [[region, verdict(pair)] for region, pair in best]),
            pictures=[gallery.add(pair_plot(pair, build)) for pair in drawn],
            pairs=Table.from_rows(table, list(table.columns), order, _MOST_ROWS),
        )
    folder.write(REPORT, page)
    gallery.save(run, options.title, options)


def pair_plot(pair: Pair, build: str | None) -> Plot:
    shared = pair.shared
    ours, theirs = shared.ours, shared.theirs
    assert pair.best is not None
    figure = Figure((style.WIDTH, 4), layout="constrained")
    axes = figure.subplot_mosaic("aac;bbc")
    best = pair.best, int(shared.their_rows[shared.our_rows == pair.best][0])
    axes["a"].sharex(axes["b"])
    axes["a"].tick_params(labelbottom=False)
    heights = [_draw_side(axes["a"], ours, pair.first, best[0]), _draw_side(axes["b"], theirs, pair.second, best[1])]
    on_build = f", {build}" if build else ""
    axes["b"].set_xlabel(f"Chromosome {short(chromosome_name(ours.first >> 32))} (Mb{on_build})")
    axes["b"].xaxis.set_major_locator(MaxNLocator(5))
    axes["b"].ticklabel_format(axis="x", useOffset=False)
    axes["c"].plot(heights[0][shared.our_rows], heights[1][shared.their_rows], ".", color=style.GREYS[0], markersize=4)
    axes["c"].plot(heights[0][best[0]], heights[1][best[1]], "D", color=style.VERMILION, markersize=5)
    axes["c"].set(
        xlabel=f"{style.MINUS_LOG_P}, {short(ours.label, 24)}", ylabel=f"{style.MINUS_LOG_P}, {short(theirs.label, 24)}"
    )
    handles = axes["a"].get_legend_handles_labels()[0]
    figure.legend(handles, ["in the signal's set", short(ours.name_of(pair.best))], loc="outside upper right", ncols=2)
    figure.suptitle(short(verdict(pair), 80), x=0.01, ha="left", weight="bold", fontsize=9)
    name = f"pair-{pair.first.number}-{theirs.source}-{pair.second.number}"
    return Plot(name, f"{ours.label} and {verdict(pair)}. The diamond is the likeliest shared cause.", figure)


def _draw_side(axes: Axes, side: Side, signal: SideSignal, best: int) -> Array:
    """Returns each variant's height."""
    x, y = side.variants.pos / 1e6, log_p_from_z(side.z.astype(float)) / -LN10
    share = np.exp(signal.log_bfs - signal.log_bfs.max())
    members = credible_set(share / share.sum(), 0.95)
    axes.plot(x, y, ".", color=style.GREYS[0], markersize=4)
    axes.plot(x[members], y[members], "o", color=style.BLUE, markersize=4, label="set")
    axes.plot(x[best], y[best], "D", color=style.VERMILION, markersize=5, label="best")
    axes.set_ylabel(style.MINUS_LOG_P)
    axes.set_title(short(side.label, 50), loc="left", fontsize=9)
    return np.asarray(y)
