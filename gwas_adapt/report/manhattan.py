"""The Manhattan plot."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.report import style
from gwas_adapt.report.style import Plot, height_of, label_heights, short
from gwas_adapt.study.loci import Discovery

_PIXELS = (1100, 300)
_ALL_SHOWN_UNDER = float(np.log(1e-2))  # larger p-values fill their pixels many times over
_BACKGROUND_ROWS = 300_000
_GAP = 0.004  # between chromosomes, as a share of the genome
_LABELLED_LOCI, _TRIED_LOCI = 15, 300  # of the conventional ones, and of the new
_LABEL_PIXELS = 7  # on each side
_HEADROOM = 1.22
_TICK_WIDTH = 0.022


@dataclass(frozen=True)
class _Axis:
    """The genome, from 0 to 1."""

    codes: Array
    origins: Array  # of each chromosome, where its position 0 would be
    edges: Array
    length: float

    @classmethod
    def of(cls, variants: Variants) -> "_Axis":
        codes, which = np.unique(variants.chrom, return_inverse=True)
        low = np.full(len(codes), variants.pos.max())
        high = np.zeros(len(codes), np.int64)
        np.minimum.at(low, which, variants.pos)
        np.maximum.at(high, which, variants.pos)
        widths = (high - low + 1) + _GAP * np.sum(high - low)
        edges = np.append(0, np.cumsum(widths))
        return cls(codes, edges[:-1] - low, edges / edges[-1], float(edges[-1]))

    def place(self, variants: Variants) -> Array:
        return np.asarray((self.origins[np.searchsorted(self.codes, variants.chrom)] + variants.pos) / self.length)


def manhattan(view: Discovery) -> Plot:
    variants = view.study.variants
    loci = view.loci
    shown = view.log_p < _ALL_SHOWN_UNDER
    shown[:: 1 + len(shown) // _BACKGROUND_ROWS] = True
    shown[loci.rows] = True
    rows = np.flatnonzero(shown)
    rows = rows[variants.take(rows).placed & ~np.isnan(view.log_p[rows])]
    axis = _Axis.of(variants.take(rows))

    def points(chosen: Array) -> tuple[Array, Array]:
        return axis.place(variants.take(chosen)), height_of(view.log_p[chosen] / -LN10)

    x, y = points(rows)
    line = float(height_of(-np.log10(np.array(view.threshold))))
    top = float(y.max(initial=line + 0.5)) * _HEADROOM
    figure = Figure((style.WIDTH, 4.0))
    axes = figure.add_axes((0.07, 0.12, 0.92, 0.79))
    x, y = _one_per_pixel(x, y, top)
    for parity, grey in enumerate(style.GREYS):
        on_these = (np.searchsorted(axis.edges, x, side="right") - 1) % 2 == parity
        axes.plot(x[on_these], y[on_these], ".", color=grey, markersize=3, rasterized=True)
    axes.axhline(line, color="#555555", linewidth=0.7, linestyle="--", label=view.flat_title)

    def draw(chosen: Array, label: str, colour: str, marker: str, size: float) -> None:
        x, y = _one_per_pixel(*points(chosen[~np.isnan(view.log_p[chosen])]), top)
        axes.plot(x, y, marker, color=colour, markersize=size, label=label, rasterized=True)

    _mark_loci(view, draw)
    taken = _skyline(x, y)
    for is_new, colour in ((False, "black"), (True, style.VERMILION)):
        tried = view.strongest(loci.is_new == is_new)[:_TRIED_LOCI]
        names = [short(view.label(locus), 12) for locus in tried]
        _label_loci(axes, names, *points(loci.leads[tried]), top, taken, colour)
    _label_chromosomes(axes, axis)
    axes.set(xlim=(-0.005, 1.005), xlabel="Chromosome")
    label_heights(axes, top)
    figure.text(0.07, 0.975, short(view.title), fontweight="bold", va="top")
    figure.legend(loc="upper right", ncols=4, markerscale=2, borderaxespad=0.2)
    return Plot(f"manhattan-{view.title}", _caption(view), figure)


def _caption(view: Discovery) -> str:
    caption = (
        f"The strongest loci are named{' by their nearest gene' if view.study.genes else ''}, where there is room."
    )
    return caption + " A new locus is marked at its lead's own p." * bool(view.loci.is_new.any())


def _mark_loci(view: Discovery, draw: Callable[[Array, str, str, str, float], None]) -> None:
    """Each label counts loci. A conventional one shows its variants under the threshold, and any other its lead."""
    loci = view.loci
    hits = loci.rows[at_most(view.log_p[loci.rows], view.threshold)]
    draw(hits, f"conventional ({np.count_nonzero(~loci.is_new):,} loci)", style.BLUE, ".", 4)

    def mark_leads(chosen: Array, name: str, colour: str, marker: str, size: float) -> None:
        if chosen.any():
            draw(loci.leads[chosen], f"{name} ({np.count_nonzero(chosen):,})", colour, marker, size)

    if view.tiers is None:
        mark_leads(loci.is_new, "new", style.VERMILION, "D", 2.8)
        mark_leads(view.is_lost, "lost", style.GREEN, "x", 3.5)
    else:
        mark_leads(view.tiers == "fdr", "new: tier fdr", style.ORANGE, "^", 3.0)
        mark_leads(view.tiers == "fwer", "new: tier fwer", style.VERMILION, "D", 3.0)


def _one_per_pixel(x: Array, y: Array, top: float) -> tuple[Array, Array]:
    filled = np.zeros((_PIXELS[0] + 1, _PIXELS[1] + 1), bool)
    filled[np.rint(x * _PIXELS[0]).astype(int), np.rint(y * (_PIXELS[1] / top)).astype(int)] = True
    columns, rows = np.nonzero(filled)
    return columns / _PIXELS[0], rows * top / _PIXELS[1]


def _skyline(x: Array, y: Array) -> Array:
    """The highest point in each column of pixels."""
    heights = np.zeros(_PIXELS[0] + 1)
    np.maximum.at(heights, np.rint(x * _PIXELS[0]).astype(int), y)
    return heights


def _label_loci(axes: Axes, names: list[str], x: Array, y: Array, top: float, taken: Array, colour: str) -> None:
    """A name stands on its own lead, and only where it would cross no other tower or name. It raises `taken`."""
    shown: set[str] = set()
    for name, place, height in zip(names, x, y, strict=True):
        column = round(place * _PIXELS[0])
        near = slice(max(column - _LABEL_PIXELS, 0), column + _LABEL_PIXELS + 1)
        if len(shown) < _LABELLED_LOCI and name not in shown and taken[near].max() < height + 0.01 * top:
            shown.add(name)
            taken[near] = np.inf
            axes.text(place, height + 0.015 * top, name, color=colour, rotation=90, ha="center", size=7, style="italic")


def _label_chromosomes(axes: Axes, axis: _Axis) -> None:
    ticks: dict[float, str] = {}
    for code, middle in zip(axis.codes.tolist(), (axis.edges[1:] + axis.edges[:-1]) / 2, strict=True):
        if middle - max(ticks, default=-1.0) > _TICK_WIDTH:
            ticks[middle] = short(chromosome_name(code), 10)
    axes.set_xticks(list(ticks), list(ticks.values()))
