"""A mapped region, and the annotations' enrichments."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.finemap.result import Found
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.methods.finemap.prior import Enrichment
from gwas_adapt.report import style
from gwas_adapt.report.regional import draw_genes
from gwas_adapt.report.style import Plot, short
from gwas_adapt.study.study import Study

_COLOURS = (style.VERMILION, style.BLUE, style.GREEN, style.ORANGE, "#CC79A7", style.SKY, "#000000")
_MARKERS = "osD"
_FLANK = 150_000
_MOST_POINTS = 4000
_MOST_ANNOTATIONS = 16


def region_plot(study: Study, signals: list[Found]) -> Plot:
    """`signals` are all those of one region."""
    region, mapped = signals[0].region, signals[0].mapped
    pos = study.variants.pos
    members = pos[np.concatenate([found.rows for found in signals])]
    first, last = max(members.min() - _FLANK, region.start), min(members.max() + _FLANK, region.end)
    window = first / 1e6, max(last, first + 1) / 1e6
    figure = Figure((style.WIDTH / 2, 4.6))
    lowest = 0.27 if study.genes else 0.11
    height = (0.84 - lowest) / 2
    association = figure.add_axes((0.12, lowest + height + 0.01, 0.85, height - 0.01), xlim=window, xticks=[])
    chances = figure.add_axes((0.12, lowest, 0.85, height - 0.02), xlim=window, ylim=(0, 1.06), ylabel="PIP")
    evidence = region.evidence
    shown = np.flatnonzero((pos[evidence.rows] >= first) & (pos[evidence.rows] <= last))
    shown = shown[np.argsort(evidence.log_p[shown], kind="stable")[:_MOST_POINTS]]
    is_used = np.isin(evidence.rows[shown], mapped.rows)
    _draw_association(association, pos[evidence.rows[shown]] / 1e6, evidence.log_p[shown] / -LN10, is_used)
    visible = np.flatnonzero(mapped.pip > 0.002)
    chances.plot(pos[mapped.rows[visible]] / 1e6, mapped.pip[visible], ".", color=style.GREYS[0], markersize=4)
    _draw_sets(association, chances, study, signals)
    association.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=5, fontsize=7, handletextpad=0, columnspacing=0.7, borderpad=0
    )
    strongest = max(signals, key=lambda found: found.signal.log_bf).lead
    bottom = chances
    if study.genes:
        chances.set_xticks([])
        bottom = figure.add_axes((0.12, 0.1, 0.85, 0.16), xlim=window)
        draw_genes(bottom, study, strongest, window)
    bottom.xaxis.set_major_locator(MaxNLocator(4))
    bottom.ticklabel_format(axis="x", useOffset=False)
    chrom = chromosome_name(region.chrom)
    bottom.set_xlabel(f"Chromosome {short(chrom)} (Mb)")
    gene = region.trait or study.nearest_genes(np.array([strongest]))[0][0]
    figure.text(
        0.12, 0.98, short(f"Region {region.number}" + (f", {gene}" if gene else ""), 44), weight="bold", va="top"
    )
    return Plot(f"region-{region.number}", f"Region {region.number}, at {chrom}:{region.start}-{region.end}.", figure)


def _draw_sets(association: Axes, chances: Axes, study: Study, signals: list[Found]) -> None:
    for number, found in enumerate(signals):
        colour = _COLOURS[number % len(_COLOURS)]
        marker = _MARKERS[number // len(_COLOURS) % len(_MARKERS)]
        inside = "white" if found.doubts else colour
        x = study.variants.pos[found.rows] / 1e6
        evidence = found.region.evidence
        for axes, y in (
            (association, evidence.log_p[evidence.index_of(found.rows)] / -LN10),
            (chances, found.mapped.pip[found.signal.members]),
        ):
            axes.plot(x, y, marker, color=colour, markersize=4, markerfacecolor=inside, label=f"signal {found.number}")


def _draw_association(axes: Axes, x: Array, y: Array, is_used: Array) -> None:
    axes.plot(x[is_used], y[is_used], ".", color=style.GREYS[0], markersize=4, label="in no set")
    if not is_used.all():
        axes.plot(x[~is_used], y[~is_used], "x", color="#777777", markersize=3, markeredgewidth=0.6, label="not used")
    axes.set(ylim=(0, 1.08 * max(y.max(), 1)), ylabel=style.MINUS_LOG_P)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def enrichment_plot(enrichments: Mapping[str, Enrichment]) -> Plot:
    def sureness(name: str) -> float:
        return abs(enrichments[name]["log_enrichment"]) / enrichments[name]["standard_error"]

    names = sorted(enrichments, key=sureness)[-_MOST_ANNOTATIONS:]
    names.sort(key=lambda name: enrichments[name]["log_enrichment"])
    values = np.array([enrichments[name]["log_enrichment"] for name in names])
    half = 1.96 * np.array([enrichments[name]["standard_error"] for name in names])
    figure, (axes,) = style.panels(1, 0.9 + 0.25 * len(names))
    axes.axvline(1, color="#555555", linewidth=0.7, linestyle="--")
    axes.hlines(np.arange(len(names)), np.exp(values - half), np.exp(values + half), color=style.BLUE)
    axes.plot(np.exp(values), np.arange(len(names)), "o", color=style.BLUE)
    axes.set(xscale="log", xlabel="How much likelier a variant is to be causal", ylim=(-0.6, len(names) - 0.4))
    low, high = axes.get_xlim()
    marks = [mark for mark in 2.0 ** np.arange(-7, 8) if low <= mark <= high]
    axes.set_xticks(marks, [f"{mark:.2g}" for mark in marks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(np.arange(len(names)), [short(name) for name in names])
    some = f" These are the {len(names)} clearest of {len(enrichments)}." if len(names) < len(enrichments) else ""
    caption = (
        "Each annotation's enrichment given the others, with its 95% interval: inside against outside, or for two "
        f"standard deviations of a continuous one.{some}"
    )
    return Plot("enrichments", caption, figure)
