"""The HTML page. Text reaches it only through `_tag`, which escapes whatever is not already markup."""

import base64
import html
from collections.abc import Iterable, Sequence

import numpy as np

from gwas_adapt._version import __version__
from gwas_adapt.arrays import LN10, Array
from gwas_adapt.methods.baselines import count
from gwas_adapt.report.content import Method, Trait
from gwas_adapt.report.figures import Plot, compact_png

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { border-top: 2px solid #0072B2; padding-top: .8rem; margin-top: 2.5rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom-color: #555; vertical-align: bottom; }
figure { margin: 1.5rem 0; }
img { width: 100%; height: auto; }
figcaption, .note { color: #555; font-size: .9rem; }
h4 { margin: 1.2rem 0 .2rem; }
p { margin: .4rem 0; }
.warning { background: #fff4e0; border-left: 4px solid #D55E00; padding: .4rem .8rem; }
nav a { margin-right: 1rem; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """Text that is HTML already."""


def _tag(name: str, *children: object, **attributes: str) -> Markup:
    settings = "".join(
        f' {key.strip("_").replace("_", "-")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    if name in ("img", "meta"):
        return Markup(f"<{name}{settings}>")
    inner = "".join(child if isinstance(child, Markup) else html.escape(str(child)) for child in children)
    return Markup(f"<{name}{settings}>{inner}</{name}>\n")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    body = (_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows)
    return _tag("div", _tag("table", _tag("tr", *(_tag("th", name) for name in header)), *body), class_="scroll")


def page(names: Sequence[str], sections: Sequence[Markup]) -> str:
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", name_="viewport", content="width=device-width, initial-scale=1"),
        _tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        _tag("title", "gwas-adapt: ", ", ".join(names)),
        _tag("style", Markup(_STYLE)),
    )
    links = [_tag("a", name, href=f"#trait-{number}") for number, name in enumerate(names)] if len(names) > 1 else []
    footer = _tag("p", f"Made by gwas-adapt {__version__}.", class_="note")
    body = _tag("body", _tag("h1", "gwas-adapt report"), _tag("nav", *links), *sections, footer)
    return "<!DOCTYPE html>\n" + _tag("html", head, body, lang="en")


def section(number: int, trait: Trait, plots: Sequence[Plot], traits: int) -> Markup:
    dpi = int(np.clip(400 / np.sqrt(traits * len(plots)), 50, 140))  # so that the page stays under 5 MB
    found = np.any([method.decisions.reject for method in trait.methods], axis=0)
    by_baseline = np.any([method.decisions.baseline_reject for method in trait.methods], axis=0)
    gained = np.any([method.gained for method in trait.methods], axis=0) & ~by_baseline
    header = (
        "Method",
        "Level",
        "Tested",
        "Discoveries",
        "Baseline",
        "Its discoveries",
        "Change",
        "Added",
        "Lost",
    )
    return _tag(
        "section",
        _tag("h2", trait.name, id=f"trait-{number}"),
        _tag("p", f"{len(trait.sumstats):,} rows in {trait.sumstats.file.table.label}.", class_="note"),
        _table(header, map(_headline, trait.methods)),
        _tag(
            "p",
            "Counts are of variants, not loci. Each baseline uses the rows that its method tested.",
            class_="note",
        ),
        _tag("h3", "What can be claimed"),
        *(part for method in trait.methods for part in _claims(method)),
        *(_tag("p", text, class_="warning") for text in _warnings(trait)),
        _tag("h3", "Figures"),
        *(_figure(plot, dpi) for plot in plots),
        _tag("h3", "Top hits, one for each region"),
        _hits(trait, trait.top_hits(found)),
        _tag("h3", "Top hits that the baselines missed"),
        _hits(trait, trait.top_hits(gained)),
    )


def _headline(method: Method) -> list[str]:
    decisions = method.decisions
    found, before = count(decisions.reject), count(decisions.baseline_reject)
    change = f"{(found - before) / before:+.1%}" if before else "\u2013"
    ours = [method.title, f"{decisions.alpha:g}", f"{count(decisions.tested):,}", f"{found:,}"]
    return [
        *ours,
        method.baseline_title,
        f"{before:,}",
        change,
        f"{count(method.gained):,}",
        f"{count(method.lost):,}",
    ]


def _claims(method: Method) -> list[Markup]:
    if method.run is None:
        text = "No matching run log was found beside the result, so its guarantee and warnings are unknown."
        return [_tag("h4", method.title), _tag("p", text, class_="warning")]
    guarantee = method.run["guarantee"]
    statement = guarantee["statement"]
    for short, words in (
        ("FWER is", "The chance of even one false discovery (FWER) is"),
        ("FDR is", "The expected share of false discoveries (FDR) is"),
    ):
        statement = words + statement.removeprefix(short) if statement.startswith(short) else statement
    parts = [
        _tag("h4", method.title),
        _tag("p", statement, **({} if guarantee["error_rate"] else {"class_": "warning"})),
    ]
    if guarantee["assumptions"]:
        parts.append(_tag("p", f"This assumes that {'; '.join(guarantee['assumptions'])}.", class_="note"))
    return parts


def _warnings(trait: Trait) -> list[str]:
    raised: dict[str, list[str]] = {}
    for method in trait.methods:
        for warning in method.run["warnings"] if method.run else []:
            raised.setdefault(warning, []).append(method.title)
    return [f"Warning ({', '.join(titles)}): {warning}" for warning, titles in raised.items()]


def _figure(plot: Plot, dpi: int) -> Markup:
    source = "data:image/png;base64," + base64.b64encode(compact_png(plot, dpi)).decode()
    return _tag("figure", _tag("img", src=source, alt=plot.caption), _tag("figcaption", plot.caption))


def _hits(trait: Trait, rows: Array) -> Markup:
    if len(rows) == 0:
        return _tag("p", "None.")
    verdicts = (
        np.where(own.tested[rows], np.where(own.reject[rows], "yes", "no"), "not tested")
        for own in (method.decisions for method in trait.methods)
    )
    columns = (
        trait.sumstats.cells("id", rows),
        trait.places(rows),
        map(_p_text, trait.sumstats.log_p[rows]),
        *verdicts,
    )
    return _table(["Variant", "Position", "p", *(method.title for method in trait.methods)], zip(*columns, strict=True))


def _p_text(log_p: float) -> str:
    power = int(np.floor(log_p / LN10))
    digits, carry = f"{10 ** (log_p / LN10 - power):.1e}".split("e")
    return f"{digits}e{power + int(carry)}"
