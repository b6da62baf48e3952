"""A mapped region, and the annotations' enrichments."""

from collections.abc import Mapping

import numpy as np
from matplotlib.ticker import NullLocator

from gwas_adapt.finemap.result import Found
from gwas_adapt.methods.finemap.record import Enrichment
from gwas_adapt.report import style
from gwas_adapt.report.regional import Shown, ShownSet, regional_figure
from gwas_adapt.report.style import Plot, short
from gwas_adapt.study.study import Study

_FLANK = 150_000
_MOST_ANNOTATIONS = 16


def region_plot(study: Study, signals: list[Found]) -> Plot:
    """`signals` are all those of one region."""
    region, pos = signals[0].region, study.variants.pos
    members = pos[np.concatenate([found.rows for found in signals])]
    window = max(int(members.min()) - _FLANK, region.start), min(int(members.max()) + _FLANK, region.end)
    rows, log_p = region.evidence.rows, region.evidence.log_p
    inside = (pos[rows] >= window[0]) & (pos[rows] <= window[1])
    lead = max(signals, key=lambda found: found.signal.log_bf).lead
    name = region.trait or study.nearest_genes(np.array([lead]))[0][0]
    title = f"Region {region.number}" + (f": {name}" if name else "")
    sets = [ShownSet(own.number, pos[own.rows], own.mapped.pip[own.signal.members], own.doubts) for own in signals]
    figure = regional_figure(Shown(study, rows[inside], log_p[inside], lead, window, title, sets=sets))
    return Plot(f"region-{region.number}", f"Region {region.number}, at {region.name}.", figure)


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
