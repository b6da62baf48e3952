"""The page: the loci first, then what can be claimed, then diagnostics."""

import base64
from collections.abc import Sequence

import numpy as np

from gwas_adapt._version import __version__
from gwas_adapt.arrays import LN10, Array
from gwas_adapt.ld.clumping import DISTANCE_WINDOW_KB
from gwas_adapt.methods.baselines import count
from gwas_adapt.report.content import Method, Trait
from gwas_adapt.report.figures import Plot, compact_png
from gwas_adapt.report.markup import Markup, table, tag
from gwas_adapt.report.paragraph import methods_paragraph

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
summary { cursor: pointer; color: #0072B2; margin: .5rem 0; }
nav a { margin-right: 1rem; }
"""
_OPEN_ROWS, _MOST_NEW_LOCI = 12, 1000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(names: Sequence[str], sections: Sequence[Markup]) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name_="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", "gwas-adapt: ", ", ".join(names)),
        tag("style", Markup(_STYLE)),
    )
    links = [tag("a", name, href=f"#trait-{number}") for number, name in enumerate(names)] if len(names) > 1 else []
    footer = tag("p", f"Made by gwas-adapt {__version__}.", class_="note")
    body = tag("body", tag("h1", "gwas-adapt report"), tag("nav", *links), *sections, footer)
    return "<!DOCTYPE html>\n" + tag("html", head, body, lang="en")


def section(number: int, trait: Trait, plots: Sequence[Plot], traits: int) -> Markup:
    dpi = int(np.clip(400 / np.sqrt(traits * len(plots)), 50, 140))  # so that the page stays under 5 MB
    figures = {plot.name: _figure(plot, dpi) for plot in plots}
    unit = "Loci" if trait.sumstats.variants.placed.any() else "Variants"
    how = f"A locus is the variants within {DISTANCE_WINDOW_KB:g} kb of a lead, unless the method formed its own."
    # The methods whose error rate covers loci come first.
    methods = sorted(trait.methods, key=lambda method: not method.vouches_for_loci)
    return tag(
        "section",
        tag("h2", trait.name, id=f"trait-{number}"),
        table(
            ("Method", "Error rate", f"{unit} found", f"At {trait.flat_title}", "New", "Lost"), map(_answer, methods)
        ),
        tag(
            "p",
            f"{len(trait.sumstats):,} rows in {trait.sumstats.file.table.label}. ",
            how if unit == "Loci" else "They have no positions, so there are no loci.",
            class_="note",
        ),
        *(tag("p", text, class_="warning") for text in _warnings(trait)),
        *(part for own in methods for part in _new_loci(trait, own, figures.pop(f"manhattan-{own.title}"), traits)),
        tag("h3", "The strongest loci"),
        _top_hits(trait),
        tag("h3", "What can be claimed"),
        *(part for method in methods for part in _claims(method)),
        *_for_a_paper(trait),
        tag("h3", "Diagnostics"),
        table(
            ("Method", "Tested", "Variants found", f"At {trait.flat_title}", "Baseline", "Its variants"),
            map(_variants, methods),
        ),
        tag("p", "Holm and BH use the rows that the method tested.", class_="note"),
        *figures.values(),
    )


def _answer(method: Method) -> list[str]:
    return [method.title, method.error_rate, *(f"{n:,}" for n in method.comparison.counts().values())]


def _variants(method: Method) -> list[str]:
    decisions = method.decisions
    counts = (f"{count(mask):,}" for mask in (decisions.tested, decisions.reject, method.conventional))
    baseline = f"{method.baseline_title} at {decisions.alpha:g}"
    return [method.title, *counts, baseline, f"{count(decisions.baseline_reject):,}"]


def _new_loci(trait: Trait, method: Method, manhattan: Markup, traits: int) -> list[Markup]:
    rows = method.comparison.loci.lead_rows[method.comparison.new]
    shown = rows[: max(_MOST_NEW_LOCI // traits, _OPEN_ROWS)]
    parts = [tag("h3", f"New loci by {method.title}"), manhattan]
    if len(rows) == 0:
        return [*parts, tag("p", "None.")]
    if not method.vouches_for_loci:
        parts.append(tag("p", "This method's error rate is not one among loci, so many of these may be false."))
    columns = _lead_columns(trait, shown)
    if any(reasons := method.raised_by(trait.places(shown))):
        columns["Weight raised most by"] = reasons
    lines = list(zip(*columns.values(), strict=True))
    parts.append(table(list(columns), lines[:_OPEN_ROWS]))
    if more := lines[_OPEN_ROWS:]:
        rest = "" if len(shown) == len(rows) else f", of {len(rows) - _OPEN_ROWS:,}. clump-summary --loci lists all"
        parts.append(tag("details", tag("summary", f"{len(more):,} more{rest}"), table(list(columns), more)))
    return parts


def _lead_columns(trait: Trait, rows: Array) -> dict[str, Sequence[object]]:
    columns: dict[str, Sequence[object]] = {
        "Lead": trait.sumstats.cells("id", rows),
        "Position": trait.places(rows),
        "p": list(map(_p_text, trait.sumstats.log_p[rows])),
    }
    if trait.genes:
        columns["Nearest gene"], distances = trait.genes.nearest(trait.sumstats.variants.take(rows))
        columns["Distance (bp)"] = [own if isinstance(own, str) else f"{own:,}" for own in distances]
    return columns


def _for_a_paper(trait: Trait) -> list[Markup]:
    text, papers = methods_paragraph([method.run for method in trait.methods if method.run])
    if not text:
        return []
    return [
        tag("h3", "For a paper's methods"),
        tag("p", text),
        tag("ul", *(tag("li", own) for own in papers), class_="note"),
    ]


def _claims(method: Method) -> list[Markup]:
    if method.run is None:
        text = "No matching run log was found beside the result, so its guarantee and warnings are unknown."
        return [tag("h4", method.title), tag("p", text, class_="warning")]
    guarantee = method.run["guarantee"]
    statement = guarantee["statement"]
    for short, words in (
        ("FWER is", "The chance of even one false discovery (FWER) is"),
        ("FDR is", "The expected share of false discoveries (FDR) is"),
    ):
        statement = words + statement.removeprefix(short) if statement.startswith(short) else statement
    parts = [
        tag("h4", method.title),
        tag("p", statement, **({} if guarantee["error_rate"] else {"class_": "warning"})),
    ]
    if guarantee["assumptions"]:
        parts.append(tag("p", f"This assumes that {'; '.join(guarantee['assumptions'])}.", class_="note"))
    return parts


def _warnings(trait: Trait) -> list[str]:
    raised: dict[str, list[str]] = {}
    for method in trait.methods:
        for warning in method.run["warnings"] if method.run else []:
            raised.setdefault(warning, []).append(method.title)
    return [f"Warning ({', '.join(titles)}): {warning}" for warning, titles in raised.items()]


def _figure(plot: Plot, dpi: int) -> Markup:
    source = "data:image/png;base64," + base64.b64encode(compact_png(plot, dpi)).decode()
    return tag("figure", tag("img", src=source, alt=plot.caption), tag("figcaption", plot.caption))


def _top_hits(trait: Trait) -> Markup:
    if len(rows := trait.top_hits()) == 0:
        return tag("p", "None.")
    columns = _lead_columns(trait, rows)
    for method in trait.methods:
        own = method.decisions
        columns[method.title] = np.where(
            own.tested[rows], np.where(own.reject[rows], "yes", "no"), "not tested"
        ).tolist()
    return table(list(columns), zip(*columns.values(), strict=True))


def _p_text(log_p: float) -> str:
    power = int(np.floor(log_p / LN10))
    digits, carry = f"{10 ** (log_p / LN10 - power):.1e}".split("e")
    return f"{digits}e{power + int(carry)}"
