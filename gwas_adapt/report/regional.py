"""A regional plot: one locus, coloured by LD with its lead, over any credible sets and its genes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.limits import GENOME_WIDE, flat_title
from gwas_adapt.report import style
from gwas_adapt.report.gene_track import draw_genes
from gwas_adapt.report.style import Plot, short
from gwas_adapt.study.loci import Discovery
from gwas_adapt.study.study import Study

FLANK = 300_000
_MOST_POINTS = 5000
_R2_EDGES = (0.2, 0.4, 0.6, 0.8)
_R2_COLOURS = ("#1f3d7a", style.SKY, style.GREEN, style.ORANGE, style.VERMILION)
_LEAD = "#6a3d9a"
_SET_MARKERS = "osv^<>ph"
_LEFT, _RIGHT = 0.62, 0.12  # margins, in inches as the next are
_DIGIT = 0.08  # its width
_TITLE, _LEGEND_ROW, _ASSOCIATION, _SETS, _GENES, _GAP, _FOOT = 0.25, 0.17, 1.9, 0.85, 0.75, 0.1, 0.48


@dataclass(frozen=True)
class ShownSet:
    number: int
    pos: Array
    pip: Array
    flags: Sequence[str]  # those that take its promise away


@dataclass(frozen=True)
class Shown:
    """What to draw of a study. Arrays follow `rows`, which hold the `lead`."""

    study: Study
    rows: Array
    log_p: Array
    lead: int
    window: tuple[int, int]
    title: str
    threshold: float = GENOME_WIDE
    log_thresholds: Array | None = None  # if each has its own
    sets: Sequence[ShownSet] = ()


def regional_plots(view: Discovery, most: int) -> list[Plot]:
    """Of the strongest new loci."""
    return [_of_locus(view, locus) for locus in view.strongest(view.loci.is_new)[:most]]


def _of_locus(view: Discovery, locus: int) -> Plot:
    variants, lead = view.study.variants, int(view.loci.leads[locus])
    window = int(variants.pos[lead]) - FLANK, int(variants.pos[lead]) + FLANK
    rows = np.flatnonzero(variants.chrom == variants.chrom[lead])
    rows = rows[(np.abs(variants.pos[rows] - variants.pos[lead]) <= FLANK) & ~np.isnan(view.log_p[rows])]
    own = None if view.log_thresholds is None else view.log_thresholds(rows)
    title = f"Locus {locus + 1}: {view.label(locus)}"
    figure = regional_figure(Shown(view.study, rows, view.log_p[rows], lead, window, title, view.threshold, own))
    return Plot(f"locus-{locus + 1}-{view.title}", f"Locus {locus + 1}, at {view.lead_places[locus]}.", figure)


def regional_figure(shown: Shown, width: float = style.WIDTH / 2) -> Figure:
    study = shown.study
    columns = int(width / 1.2)
    keys = 4 + len(_R2_COLOURS) + len(shown.sets)
    heights = [_ASSOCIATION, *[_SETS] * bool(shown.sets), *[_GENES] * bool(study.genes)]
    head = _TITLE + _LEGEND_ROW * -(-keys // columns) + _GAP
    height = head + sum(heights) + _GAP * (len(heights) - 1) + _FOOT
    figure = Figure((width, height))
    edges = {"left": _LEFT / width, "right": 1 - _RIGHT / width, "top": 1 - head / height, "bottom": _FOOT / height}
    spacing = {"height_ratios": heights, "hspace": _GAP / np.mean(heights)}
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, gridspec_kw=edges | spacing)[:, 0]
    window = shown.window[0] / 1e6, max(shown.window[1], shown.window[0] + 1) / 1e6
    _draw_association(panels[0], shown)
    if shown.sets:
        _draw_sets(panels[1], shown.sets)
    if study.genes:
        draw_genes(panels[-1], study, shown.lead, window, width)
    build = f", {study.builds.study}" if study.builds.study else ""
    chromosome = short(chromosome_name(int(study.variants.chrom[shown.lead])))
    panels[-1].set_xticks(_ticks(window, columns, width))
    panels[-1].set(xlim=window, xlabel=f"Chromosome {chromosome} (Mb{build})")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    figure.text(edges["left"], 1 - 0.05 / height, short(shown.title, int(9 * width)), weight="bold", va="top")
    tight = {"fontsize": 7, "handletextpad": 0.2, "columnspacing": 0.8, "borderpad": 0, "labelspacing": 0.35}
    corner = edges["left"] - 0.1 / width, 1 - _TITLE / height
    figure.legend(loc="upper left", bbox_to_anchor=corner, ncols=columns, borderaxespad=0, **tight)
    return figure


def _ticks(window: tuple[float, float], most: int, width: float) -> Array:
    """Without a last one whose label would pass the figure's edge."""
    ticks = np.asarray(MaxNLocator(most).tick_values(*window))
    letters = max(len(f"{tick:.7f}".rstrip("0")) for tick in ticks)
    overhang = max(letters * _DIGIT / 2 - _RIGHT, 0) * (window[1] - window[0]) / (width - _LEFT - _RIGHT)
    return np.asarray(ticks[(ticks >= window[0]) & (ticks <= window[1] - overhang)])


def _draw_association(axes: Axes, shown: Shown) -> None:
    study = shown.study
    is_lead = shown.rows == shown.lead
    drawn = np.lexsort((shown.log_p, ~is_lead))[:_MOST_POINTS]
    rows = shown.rows[drawn]
    x, y = study.variants.pos[rows] / 1e6, shown.log_p[drawn] / -LN10
    name = short(study.sumstats.take(rows[:1]).ids_or_places()[0], 18)
    axes.plot(x[0], y[0], "D", color=_LEAD, markersize=6, markeredgecolor="white", zorder=5, label=name)
    _draw_points(axes, x[1:], y[1:], _r2_with_first(study, rows), study.ld is not None)
    flat = -np.log10(shown.threshold)
    axes.axhline(flat, color="#555555", linewidth=0.7, linestyle="--", label=flat_title(shown.threshold))
    top = max(y.max(), flat)
    if shown.log_thresholds is not None:
        thresholds = shown.log_thresholds[drawn] / -LN10
        axes.plot(x, thresholds, "_", color="#8c8c8c", markersize=3, markeredgewidth=0.6, label="own threshold")
        top = max(top, np.nanmax(thresholds, initial=0))
    axes.set(ylim=(0, 1.08 * top), ylabel=style.MINUS_LOG_P)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _r2_with_first(study: Study, rows: Array) -> Array:
    """Of the others. NaN where the panel cannot say."""
    if study.ld is None:
        return np.full(len(rows) - 1, np.nan)
    scaled = standardise(study.ld.unsigned(rows))[0]
    varies = np.asarray(scaled.any(axis=1))
    return np.where(varies[1:] & varies[0], np.square(scaled[1:] @ scaled[0]), np.nan)


def _draw_points(axes: Axes, x: Array, y: Array, r2: Array, has_panel: bool) -> None:
    unknown = np.isnan(r2)
    band = np.searchsorted(_R2_EDGES, r2, side="right")
    for index, (low, high) in enumerate(pairwise((0, *_R2_EDGES, 1)) if not unknown.all() else ()):
        inside, label = ~unknown & (band == index), f"r\u00b2 {low:g}\u2013{high:g}"
        axes.plot(x[inside], y[inside], ".", color=_R2_COLOURS[index], markersize=4 + index, label=label)
    if unknown.any():
        why = "" if not unknown.all() else ": the lead is not in the panel" if has_panel else ": there is no panel"
        axes.plot(x[unknown], y[unknown], ".", color=style.GREYS[0], markersize=5, zorder=1, label=f"no r\u00b2{why}")


def _draw_sets(axes: Axes, sets: Sequence[ShownSet]) -> None:
    for own, marker in zip(sets, cycle(_SET_MARKERS), strict=False):
        label = f"set {own.number}" + (f", {own.flags[0]}" if own.flags else "")
        inside = "white" if own.flags else "black"
        axes.plot(own.pos / 1e6, own.pip, marker, color="black", markersize=3.5, markerfacecolor=inside, label=label)
    axes.set(ylim=(-0.06, 1.1), yticks=[0, 0.5, 1], ylabel="PIP")
