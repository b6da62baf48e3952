"""A regional plot: one locus, coloured by LD with its lead, over its genes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.report import style
from gwas_adapt.report.style import Plot, short
from gwas_adapt.study.loci import Discovery
from gwas_adapt.study.study import Study

_FLANK = 300_000
_MOST_POINTS = 3000
_R2_EDGES = (0.2, 0.5, 0.8)
_R2_COLOURS = (style.BLUE, style.GREEN, style.ORANGE, style.VERMILION)
_R2_LABELS = ("r\u00b2 < 0.2", "0.2", "0.5", "0.8")
_GENE_LANES = 4
_LETTER_WIDTH = 0.0135  # as a share of the window


def regional_plots(view: Discovery, most: int) -> list[Plot]:
    """Of the strongest new loci."""
    return [_regional(view, locus) for locus in view.strongest(view.loci.is_new)[:most]]


def _regional(view: Discovery, locus: int) -> Plot:
    variants = view.study.variants
    lead = int(view.loci.leads[locus])
    centre = int(variants.pos[lead])
    rows = _rows_around(view, lead)
    x = variants.pos[rows] / 1e6
    y = view.log_p[rows] / -LN10

    figure = Figure((style.WIDTH / 2, 3.5 if view.study.genes else 2.8))
    axes = figure.add_axes((0.11, 0.36, 0.86, 0.49) if view.study.genes else (0.11, 0.17, 0.86, 0.64))
    flat = -np.log10(view.threshold)
    axes.axhline(flat, color="#555555", linewidth=0.7, linestyle="--")
    top = max(y.max(), flat)
    keys = []
    if view.log_thresholds is not None:
        thresholds = view.log_thresholds(rows) / -LN10
        keys += axes.plot(x, thresholds, "_", color="#8c8c8c", markersize=3, markeredgewidth=0.6, label="own threshold")
        top = max(top, np.nanmax(thresholds, initial=0))
    keys += _draw_points(axes, x, y, _r2_with(view, lead, rows), view.study.ld is not None)
    axes.plot(centre / 1e6, view.log_p[lead] / -LN10, "D", color="#6a3d9a", markersize=5.5, markeredgecolor="white")
    window = (centre - _FLANK) / 1e6, (centre + _FLANK) / 1e6
    axes.set(xlim=window, ylim=(0, 1.08 * top), ylabel=style.MINUS_LOG_P)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if keys:
        axes.legend(
            handles=keys,
            loc="lower left",
            bbox_to_anchor=(-0.06, 1),
            ncols=6,
            fontsize=7,
            handletextpad=0,
            columnspacing=0.5,
            borderpad=0,
        )
    lowest = axes
    if view.study.genes:
        lowest = figure.add_axes((0.11, 0.13, 0.86, 0.21), xlim=window)
        axes.set_xticks([])
        draw_genes(lowest, view.study, lead, window)
    lowest.xaxis.set_major_locator(MaxNLocator(4))
    lowest.ticklabel_format(axis="x", useOffset=False)
    lowest.set_xlabel(f"Chromosome {short(chromosome_name(int(variants.chrom[lead])))} (Mb)")
    names = dict.fromkeys(name for name in (view.label(locus), view.lead_ids[locus]) if name != "NA")
    figure.text(0.11, 0.975, short(", ".join(names), 44), fontweight="bold", va="top")
    return Plot(f"locus-{locus + 1}-{view.title}", f"Locus {locus + 1}, at {view.lead_places[locus]}.", figure)


def _rows_around(view: Discovery, lead: int) -> Array:
    """The strongest, if there are too many to draw."""
    variants = view.study.variants
    rows = np.flatnonzero(variants.chrom == variants.chrom[lead])
    rows = rows[(np.abs(variants.pos[rows] - variants.pos[lead]) <= _FLANK) & ~np.isnan(view.log_p[rows])]
    return np.asarray(rows[np.argsort(view.log_p[rows], kind="stable")[:_MOST_POINTS]])


def _r2_with(view: Discovery, lead: int, rows: Array) -> Array:
    """NaN where the panel cannot say."""
    if view.study.ld is None:
        return np.full(len(rows), np.nan)
    scaled = standardise(view.study.ld.unsigned(np.append(lead, rows)))[0]
    varies = np.asarray(scaled.any(axis=1))
    return np.where(varies[1:] & varies[0], np.square(scaled[1:] @ scaled[0]), np.nan)


def _draw_points(axes: Axes, x: Array, y: Array, r2: Array, has_panel: bool) -> list[Line2D]:
    """Returns those for the legend."""
    unknown = np.isnan(r2)
    why = "no r\u00b2"
    if unknown.all():
        why += ": the lead is not in the panel" if has_panel else ": there is no panel"
    grey = axes.plot(x[unknown], y[unknown], ".", color=style.GREYS[0], markersize=5, label=why)
    if unknown.all():
        return grey
    band = np.searchsorted(_R2_EDGES, r2, side="right")
    keys = []
    for index, (colour, label) in enumerate(zip(_R2_COLOURS, _R2_LABELS, strict=True)):
        inside = ~unknown & (band == index)
        keys += axes.plot(
            x[inside], y[inside], ".", color=colour, markersize=5 + index, label=f"\u2265 {label}" if index else label
        )
    return keys + grey if unknown.any() else keys


def draw_genes(axes: Axes, study: Study, lead: int, window: tuple[float, float]) -> None:
    """As many as fit, the nearest and the coding ones first."""
    axes.set(ylim=(_GENE_LANES - 0.6, -0.9), yticks=[])
    axes.spines["left"].set_visible(False)
    genes = study.genes
    theirs = study.in_genes_build(np.array([lead]))
    if genes is None or not theirs.placed[0]:
        return
    shift = study.variants.pos[lead] - theirs.pos[0]
    distance = np.maximum(np.maximum(genes.start - theirs.pos[0], theirs.pos[0] - genes.end), 0)
    in_window = (genes.end + shift > 1e6 * window[0]) & (genes.start + shift < 1e6 * window[1])
    near = np.flatnonzero((genes.chrom == theirs.chrom[0]) & in_window)
    lanes: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_LANES)]
    drawn = set()
    for gene in near[np.lexsort((distance[near], ~genes.coding[near] & (distance[near] > 0)))]:
        name = short(genes.names[gene], 16)
        start, end = np.clip((np.array([genes.start[gene], genes.end[gene]]) + shift) / 1e6, *window)
        half_name = _LETTER_WIDTH * (len(name) + 1) * (window[1] - window[0]) / 2
        middle = np.clip((start + end) / 2, window[0] + half_name, window[1] - half_name)
        left, right = min(start, middle - half_name), max(end, middle + half_name)
        free = (number for number, lane in enumerate(lanes) if all(right < a or left > b for a, b in lane))
        if name not in drawn and (lane_number := next(free, None)) is not None:
            drawn.add(name)
            lanes[lane_number].append((left, right))
            axes.plot([start, end], [lane_number] * 2, color="#333333", linewidth=1.6)
            axes.text(middle, lane_number - 0.1, name, ha="center", va="bottom", fontsize=6.5, style="italic")
