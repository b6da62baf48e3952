"""The report's figures. Points are thinned to the pixel, so a figure's cost does not grow with the study."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from PIL import Image

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.sumstats.decisions import BASELINES
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.methods.baselines import count
from gwas_adapt.report.content import Method, Trait

# Okabe and Ito's colours, which stay apart under colour blindness.
_SHARED, _GAINED, _LOST, _GREYS = "#0072B2", "#D55E00", "#009E73", ("#b8b8b8", "#d9d9d9")
_WIDTH = 10.0
_PIXELS = (1100, 300)
_LINEAR_UP_TO = 10  # -log10 p; the axis is logarithmic above, so that one huge peak does not flatten the rest
_MOST_COEFFICIENTS = 12
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # names come from the user's files
    "pdf.fonttype": 42,
}
_MINUS_LOG_P = "\u2212log\u2081\u2080 p"


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


@contextmanager
def _style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def draw_figures(trait: Trait) -> list[Plot]:
    with _style():
        x, ticks = _genome_axis(trait)
        plots = [_manhattan(trait, method, x, ticks) for method in trait.methods]
        plots.append(_distribution(trait))
        if adjusted := [own for own in trait.methods if own.adjusted is not None and not own.threshold]:
            plots.append(_by_level(trait, adjusted))
        for method in trait.methods:
            if method.run and method.run["fit"].get("profiles"):
                plots += [
                    _coefficients(method.title, method.run["fit"]),
                    _profiles(method.title, method.run["fit"]),
                ]
    return plots


def save_figure(plot: Plot, file: BinaryIO, kind: str, dpi: int = 200) -> None:
    with _style():
        plot.figure.savefig(file, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)


def compact_png(plot: Plot, dpi: int) -> bytes:
    """With a small palette, which keeps a page of many traits small."""
    full, compact = io.BytesIO(), io.BytesIO()
    save_figure(plot, full, "png", dpi)
    Image.open(full).convert("RGB").quantize(160, Image.Quantize.MAXCOVERAGE).save(compact, "png", optimize=True)
    return compact.getvalue()


def _panels(columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def _short(name: object) -> str:
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return text if len(text) <= 34 else f"{text[:20]}\u2026{text[-13:]}"


def _genome_axis(trait: Trait) -> tuple[Array, dict[str, float]]:
    """Each row's place from 0 to 1, and each chromosome's middle. Without positions, the order of the rows."""
    variants = trait.sumstats.variants
    if not (placed := variants.placed).any():
        return np.linspace(0, 1, len(variants)), {}
    codes = np.unique(variants.chrom[placed])
    which = np.minimum(np.searchsorted(codes, variants.chrom), len(codes) - 1)
    low, high = np.full(len(codes), variants.pos.max()), np.zeros(len(codes), np.int64)
    np.minimum.at(low, which[placed], variants.pos[placed])
    np.maximum.at(high, which[placed], variants.pos[placed])
    widths = (high - low + 1) + 0.004 * np.sum(high - low)
    starts, total = np.cumsum(widths) - widths, widths.sum()
    ticks = {chromosome_name(c): (s + w / 2) / total for c, s, w in zip(codes.tolist(), starts, widths, strict=True)}
    return np.where(placed, ((starts - low)[which] + variants.pos) / total, np.nan), ticks


def _height(y: Array) -> Array:
    return np.where(y <= _LINEAR_UP_TO, y, _LINEAR_UP_TO * (1 + np.log10(np.maximum(y, 1) / _LINEAR_UP_TO) / 2))


def _label_heights(axes: Axes, top: float) -> None:
    marks = np.array([0, 2, 4, 6, 8, 10, *(m * 10**power for power in range(1, 7) for m in (3, 10))], float)
    axes.set_yticks(_height(marks), [f"{mark:g}" for mark in marks])
    axes.set_ylim(0, top * 1.04)


def _one_per_pixel(x: Array, y: Array, top: float) -> tuple[Array, Array]:
    filled = np.zeros((_PIXELS[0] + 1, _PIXELS[1] + 1), bool)
    filled[np.rint(x * _PIXELS[0]).astype(int), np.rint(y * (_PIXELS[1] / top)).astype(int)] = True
    columns, rows = np.nonzero(filled)
    return columns / _PIXELS[0], rows * top / _PIXELS[1]


def _manhattan(trait: Trait, method: Method, x: Array, ticks: dict[str, float]) -> Plot:
    comparison, y = method.comparison, _height(method.decisions.log_p / -LN10)
    shown, line = ~np.isnan(x) & ~np.isnan(y), float(_height(-np.log10(np.array(trait.threshold))))
    top = float(y[shown].max(initial=line + 0.5))
    figure, (axes,) = _panels(1, 3.2)
    columns, rows = _one_per_pixel(x[shown], y[shown], top)
    edges = np.zeros(0)
    for middle in ticks.values():
        edges = np.append(edges, 2 * middle - (edges[-1] if len(edges) else 0))
    for parity, grey in enumerate(_GREYS):
        own = np.searchsorted(edges, columns) % 2 == parity
        axes.plot(columns[own], rows[own], ".", color=grey, markersize=3, rasterized=True)
    axes.axhline(line, color="#555555", linewidth=0.7, linestyle="--")
    new, lost = comparison.new, comparison.lost
    for marked, colour, marker, size, label in (
        (comparison.loci.rows_of(~new), _SHARED, ".", 4, f"also at {trait.flat_title} ({count(~new):,})"),
        (comparison.loci.lead_rows[new], _GAINED, "D", 2.6, f"new ({count(new):,})"),
        (comparison.baseline.lead_rows[lost], _LOST, "x", 3.5, f"lost ({count(lost):,})"),
    ):
        points = _one_per_pixel(x[marked[shown[marked]]], y[marked[shown[marked]]], top)
        axes.plot(*points, marker, color=colour, markersize=size, label=label, rasterized=True)
    labelled, last = {}, -1.0
    for name, middle in ticks.items():
        if middle - last > 0.022:
            labelled[_short(name)], last = middle, middle
    axes.set_xticks(list(labelled.values()), list(labelled))
    axes.set(xlim=(-0.005, 1.005), xlabel="Chromosome" if ticks else "Row of the file", ylabel=_MINUS_LOG_P)
    _label_heights(axes, top)
    axes.set_title(_short(method.title), loc="left", fontweight="bold")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, markerscale=2, borderaxespad=0)
    caption = f"The dashed line is {trait.flat_title}. Above {_LINEAR_UP_TO} the axis is logarithmic."
    return Plot(f"manhattan-{method.title}", caption, figure)


def _distribution(trait: Trait) -> Plot:
    log_p = np.sort(trait.sumstats.log_p[~np.isnan(trait.sumstats.log_p)])
    figure, (qq, histogram) = _panels(2, 3.2)
    ranks = np.unique(np.geomspace(1, max(len(log_p), 1), 1500).round().astype(int))[: len(log_p)]
    expected, observed = -np.log10((ranks - 0.5) / max(len(log_p), 1)), _height(log_p[ranks - 1] / -LN10)
    qq.plot([0, expected.max(initial=1)], [0, expected.max(initial=1)], color=_GREYS[0])
    qq.plot(expected, observed, ".", color=_SHARED, markersize=3)
    qq.set(xlabel=f"Expected {_MINUS_LOG_P}", ylabel=f"Observed {_MINUS_LOG_P}")
    _label_heights(qq, float(max(observed.max(initial=1), expected.max(initial=1))))
    edges = np.linspace(0, 1, 51)
    counts = np.diff([0, *np.searchsorted(log_p, np.log(edges[1:]) + 1e-12)])
    histogram.stairs(counts, edges, fill=True, color=_SHARED)
    histogram.axhline(len(log_p) / len(counts), color="black", linewidth=0.8, linestyle="--")
    histogram.set(xlabel="p-value", ylabel="Variants", xlim=(0, 1))
    histogram.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    caption = "QQ plot and histogram. The lines show no signal. The right half of the histogram should be flat."
    return Plot("p-values", caption, figure)


def _by_level(trait: Trait, methods: list[Method]) -> Plot:
    figure, panels = _panels(len(methods), 2.8)
    for axes, method in zip(panels, methods, strict=True):
        assert method.adjusted is not None
        decisions = method.decisions
        levels = np.linspace(0, min(max(0.1, 2 * decisions.alpha), 0.99), 11)[1:]
        small = np.sort(method.adjusted[method.adjusted <= levels[-1]])
        log_p = decisions.log_p[decisions.tested]
        axes.plot(levels, np.searchsorted(small, levels, side="right"), color=_GAINED, label=method.title)
        baseline = [count(BASELINES[decisions.baseline](log_p, level)) for level in levels]
        axes.plot(levels, baseline, color=_SHARED, label=method.baseline_title)
        axes.axvline(decisions.alpha, color=_GREYS[0], linestyle="--")
        axes.set(xlabel="Level", ylabel="Discoveries", xlim=(0, None), ylim=(0, max(axes.get_ylim()[1], 1)))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.legend(loc="lower right")
    return Plot("levels", "Discoveries against the level. The dashed line is the level of this analysis.", figure)


def _coefficients(title: str, fit: dict[str, Any]) -> Plot:
    parts = [("pi0", -1, "log odds of signal"), ("k", 1, "strength of signal (logit k)")]
    parts = [part for part in parts if len(fit["coefficients"][part[0]]) > 1]
    most = max(len(fit["coefficients"][key]) - 1 for key, _, _ in parts)
    figure, panels = _panels(len(parts), 1.0 + 0.24 * min(most, _MOST_COEFFICIENTS))
    for axes, (key, sign, meaning) in zip(panels, parts, strict=True):
        effects = {name: sign * b for name, b in fit["coefficients"][key].items() if name != "(intercept)"}
        names = sorted(effects, key=lambda name: abs(effects[name]))[-_MOST_COEFFICIENTS:]
        colours = [_GAINED if effects[name] > 0 else _SHARED for name in names]
        axes.barh(range(len(names)), [effects[name] for name in names], color=colours)
        axes.set_yticks(range(len(names)), [_short(name) for name in names])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(f"Change in {meaning} per SD")
    panels[0].set_title(title, loc="left", fontweight="bold")
    caption = f"The largest effects of covariates in {title}. Correlated covariates share their effect."
    return Plot(f"covariates-{title}", caption, figure)


def _profiles(title: str, fit: dict[str, Any]) -> Plot:
    figure, panels = _panels(len(fit["profiles"]), 2.4)
    for axes, (name, profile) in zip(panels, fit["profiles"].items(), strict=True):
        if any(isinstance(value, str) for value in profile["value"]):
            axes.plot(profile["pi0"], "o", color=_SHARED)
            axes.set_xticks(range(len(profile["pi0"])), map(_short, profile["value"]), rotation=45, ha="right")
        else:
            axes.plot(profile["value"], profile["pi0"], "o-", color=_SHARED, markersize=4)
        axes.set_xlabel(_short(name))
        if axes is not panels[0]:
            axes.sharey(panels[0])
        axes.ticklabel_format(axis="y", useOffset=False)
    panels[0].autoscale(axis="y")
    panels[0].set_ylabel("Mean pi0")
    panels[0].set_title(title, loc="left", fontweight="bold")
    caption = f"The prior chance of no association, pi0, along the strongest covariates in {title}."
    return Plot(f"pi0-{title}", caption, figure)
