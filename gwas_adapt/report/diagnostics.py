"""Figures that say whether the statistics are sound, and what the weights learnt."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from gwas_adapt.arrays import LN10, Array
from gwas_adapt.io.sumstats.decisions import BASELINES, Decisions
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.camt.record import INTERCEPT, Profile
from gwas_adapt.methods.checks.inflation import lambda_gc
from gwas_adapt.report import style
from gwas_adapt.report.frequencies import qq_points
from gwas_adapt.report.style import Plot, panels, short
from gwas_adapt.report.wording import BASELINE_TITLES
from gwas_adapt.run.log import LoggedFit

_HIGHEST_IN_QQ = 30  # -log10 p. A higher top would flatten the part that shows inflation
_MOST_COEFFICIENTS = 12
_LEAST_PI0_RANGE = 0.02  # so that a flat prior looks flat


@dataclass(frozen=True)
class Curve:
    title: str
    decisions: Decisions
    least_level: Array  # for each row, the least level at which it is rejected


def distribution(all_log_p: Array, fit: LoggedFit) -> Plot:
    log_p = all_log_p.astype(np.float32)
    log_p.sort()
    log_p = log_p[: np.searchsorted(log_p, 0, side="right")]
    figure = Figure((style.WIDTH, 3.2))
    qq = figure.add_axes((0.06, 0.15, 0.39, 0.76))
    histogram = figure.add_axes((0.57, 0.15, 0.41, 0.76))
    off_the_plot = _draw_qq(qq, log_p)
    figures = [f"Lambda GC is {lambda_gc(all_log_p):.3f}"] if len(log_p) else []
    if regression := fit.get("ld_regression"):
        figures.append(f"LD score intercept is {regression['intercept']:.3f} (SE {regression['intercept_se']:.3f})")
    qq.set_title(". ".join(figures), loc="left", fontsize=9)

    edges = np.linspace(0, 1, 51)
    counts = np.diff([0, *np.searchsorted(log_p, (np.log(edges[1:]) + 1e-6).astype(np.float32))])
    histogram.stairs(counts, edges, fill=True, color=style.BLUE)
    histogram.axhline(len(log_p) / len(counts), color="black", linewidth=0.8, linestyle="--")
    histogram.set(xlabel="p-value", ylabel="Variants", xlim=(0, 1))
    histogram.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    histogram.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    caption = "QQ plot and histogram. The lines show no signal. The right half of the histogram should be flat."
    if off_the_plot:
        caption += f" Variants with p under 1e-{_HIGHEST_IN_QQ} are above the QQ plot: {off_the_plot:,}."
    return Plot("p-values", f"{caption} {', and the '.join(figures)}.".removesuffix(" ."), figure)


def _draw_qq(axes: Axes, ascending_log_p: Array) -> int:
    """Both axes are linear, since a bend in one would look like a bend in the data. Returns how many are left off."""
    expected, observed = qq_points(ascending_log_p)
    reach = float(expected.max(initial=1))
    axes.plot([0, reach], [0, reach], color=style.GREYS[0])
    axes.plot(expected, observed, ".", color=style.BLUE, markersize=3)
    top = min(1.04 * max(float(observed.max(initial=1)), reach), _HIGHEST_IN_QQ)
    cut = f", up to {_HIGHEST_IN_QQ}" if observed.max(initial=0) > _HIGHEST_IN_QQ else ""
    axes.set(xlabel=f"Expected {style.MINUS_LOG_P}", ylabel=f"Observed {style.MINUS_LOG_P}{cut}", ylim=(0, top))
    return int(np.searchsorted(ascending_log_p, -_HIGHEST_IN_QQ * LN10))


def by_variance(fit: LoggedFit) -> Plot | None:
    """The new loci against the null's variance. None if there are none at any."""
    curve = {float(variance): count for variance, count in (fit.get("new_loci_by_variance") or {}).items()}
    if not any(curve.values()):
        return None
    figure, (axes,) = panels(1, 2.8)
    axes.plot(list(curve), list(curve.values()), "o-", color=style.VERMILION, markersize=3.5)
    used = fit.get("null_variance", 1.0)
    axes.axvline(used, color="black", linewidth=0.9, linestyle="--", label=f"this run: {used:.3f}")
    if regression := fit.get("ld_regression"):
        scale = fit.get("deflation") or 1
        low, high = ((regression["intercept"] + side * 1.96 * regression["intercept_se"]) / scale for side in (-1, 1))
        if high > min(curve):
            axes.axvspan(low, high, color=style.BLUE, alpha=0.15, linewidth=0, label="the intercept's 95% interval")
    axes.set(xlabel="Variance of null z", ylabel="New loci", ylim=(0, 1.08 * max(curve.values())))
    axes.set_xlim(min(curve) - 0.01, max(curve) + 0.01)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(loc="upper right")
    caption = "How many new loci there would be, if confounding gave the z-scores of null variants each variance."
    return Plot("null-variance", caption, figure)


def by_level(curves: list[Curve]) -> Plot:
    figure, all_axes = panels(len(curves), 2.8)
    for axes, curve in zip(all_axes, curves, strict=True):
        decisions = curve.decisions
        levels = np.linspace(0, min(max(0.1, 2 * decisions.alpha), 0.99), 11)[1:]
        small = np.sort(curve.least_level[curve.least_level <= levels[-1]])
        log_p = decisions.null_log_p[decisions.tested]
        axes.plot(levels, np.searchsorted(small, levels, side="right"), color=style.VERMILION, label=curve.title)
        baseline = [count(BASELINES[decisions.baseline](log_p, level)) for level in levels]
        axes.plot(levels, baseline, color=style.BLUE, label=BASELINE_TITLES[decisions.baseline])
        axes.axvline(decisions.alpha, color=style.GREYS[0], linestyle="--")
        axes.set(xlabel="Level", ylabel="Discoveries", xlim=(0, None), ylim=(0, max(axes.get_ylim()[1], 1)))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.legend(loc="lower right")
    return Plot("levels", "Discoveries against the level. The dashed line is the level of this analysis.", figure)


def weight_plots(title: str, fit: LoggedFit) -> list[Plot]:
    """None if the covariates were given no say."""
    if not fit.get("profiles"):
        return []
    return [_coefficients(title, fit["coefficients"]), _profiles(title, fit["profiles"])]


def _coefficients(title: str, coefficients: dict[str, dict[str, float]]) -> Plot:
    parts = [("pi0", -1, "log odds of signal"), ("k", 1, "strength of signal (logit k)")]
    parts = [part for part in parts if len(coefficients[part[0]]) > 1]
    most = max(len(coefficients[key]) - 1 for key, _, _ in parts)
    figure, all_axes = panels(len(parts), 1.0 + 0.24 * min(most, _MOST_COEFFICIENTS))
    for axes, (key, sign, meaning) in zip(all_axes, parts, strict=True):
        effects = {name: sign * b for name, b in coefficients[key].items() if name != INTERCEPT}
        names = sorted(effects, key=lambda name: abs(effects[name]))[-_MOST_COEFFICIENTS:]
        colours = [style.VERMILION if effects[name] > 0 else style.BLUE for name in names]
        axes.barh(range(len(names)), [effects[name] for name in names], color=colours)
        axes.set_yticks(range(len(names)), [short(name) for name in names])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(f"Change in {meaning} per SD")
    all_axes[0].set_title(title, loc="left", fontweight="bold")
    return Plot(
        f"covariates-{title}", "The largest effects of covariates. Correlated covariates share their effect.", figure
    )


def _profiles(title: str, profiles: dict[str, Profile]) -> Plot:
    figure, all_axes = panels(len(profiles), 2.4)
    for axes, (name, profile) in zip(all_axes, profiles.items(), strict=True):
        if any(isinstance(value, str) for value in profile["value"]):
            axes.plot(profile["pi0"], "o", color=style.BLUE)
            axes.set_xticks(range(len(profile["pi0"])), map(short, profile["value"]), rotation=45, ha="right")
        else:
            axes.plot(profile["value"], profile["pi0"], "o-", color=style.BLUE, markersize=4)
            axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set_xlabel(short(name))
        if axes is not all_axes[0]:
            axes.sharey(all_axes[0])
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(axis="y", useOffset=False)
    all_axes[0].autoscale(axis="y")
    low, high = all_axes[0].get_ylim()
    margin = max(_LEAST_PI0_RANGE - (high - low), 0) / 2
    all_axes[0].set_ylim(low - margin, high + margin)
    all_axes[0].set_ylabel("Mean pi0")
    all_axes[0].set_title(title, loc="left", fontweight="bold")
    return Plot(f"pi0-{title}", "The prior chance of no association, pi0, along the strongest covariates.", figure)
