"""The two checks that referees ask for: the study's frequencies against a reference's, and a QQ plot by frequency."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.report import style
from gwas_adapt.report.style import Plot, panels
from gwas_adapt.study.frequencies import Frequencies

_EDGES = (0, 0.01, 0.05, 0.2, 0.5)
_COLOURS = (style.VERMILION, style.ORANGE, style.GREEN, style.BLUE)
_FEWEST_IN_A_BAND = 100
_HIGHEST = 30  # -log10 p
_FAR = 0.2


def frequency_plot(log_p: Array, maf: Array | None, compared: Frequencies | None) -> Plot | None:
    """None for a file with no frequencies."""
    if maf is None:
        return None
    figure, axes = panels(1 + (compared is not None), 3.6)
    _draw_qq(axes[0], log_p, maf)
    caption = "A QQ plot for each band of minor allele frequency. Rare variants should not lie above the common ones."
    if compared is not None:
        _draw_against(axes[1], compared)
        caption += " Frequencies off the diagonal show another ancestry, and a second diagonal shows swapped alleles."
    return Plot("frequencies", caption, figure)


def _draw_qq(axes: Axes, log_p: Array, maf: Array) -> None:
    reach = top = 1.0
    for (low, high), colour in zip(pairwise(_EDGES), _COLOURS, strict=True):
        own = log_p[(maf > low) & (maf <= high) & ~np.isnan(log_p)].astype(np.float32)
        if len(own) >= _FEWEST_IN_A_BAND:
            expected, observed = qq_points(np.sort(own))
            label = f"MAF {low:g}\u2013{high:g} ({len(own):,} variants)"
            axes.plot(expected, observed, ".", color=colour, markersize=3, label=label)
            reach, top = max(reach, expected.max()), max(top, observed.max())
    axes.plot([0, reach], [0, reach], color=style.GREYS[0], label="no signal")
    cut = f", up to {_HIGHEST}" if top > _HIGHEST else ""
    axes.set(xlabel=f"Expected {style.MINUS_LOG_P}", ylabel=f"Observed {style.MINUS_LOG_P}{cut}")
    axes.set_ylim(0, min(1.04 * max(top, reach), _HIGHEST))
    axes.legend(loc="upper right" if top > 3 * reach else "upper left", markerscale=3, fontsize=8)


def qq_points(ascending_log_p: Array) -> tuple[Array, Array]:
    """The expected and the observed -log10 p, at enough of the ranks to draw."""
    size = max(len(ascending_log_p), 1)
    ranks = np.unique(np.geomspace(1, size, 1500).round().astype(int))[: len(ascending_log_p)]
    return -np.log10((ranks - 0.5) / size), ascending_log_p[ranks - 1] / -LN10


def _draw_against(axes: Axes, compared: Frequencies) -> None:
    is_far = np.abs(compared.in_study - compared.in_reference) > _FAR
    for chosen, colour in ((~is_far, style.BLUE), (is_far, style.VERMILION)):
        axes.plot(
            compared.in_reference[chosen], compared.in_study[chosen], ".", color=colour, markersize=2, rasterized=True
        )
    kind, top = ("Minor allele frequency", 0.5) if compared.are_minor else ("Frequency", 1)
    axes.plot([0, top], [0, top], color="black", linewidth=0.7)
    axes.set(
        xlabel=f"{kind} in {style.short(compared.label, 40)}",
        ylabel=f"{kind} in the study",
        xlim=(0, top),
        ylim=(0, top),
    )
    title = f"{is_far.sum():,} of a sample of {len(is_far):,} variants differ by over {_FAR}"
    axes.set_title(title, loc="left", fontsize=9)
