"""The content of templates/results.html."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.io.chromosomes import place_name
from gwas_adapt.io.sumstats.decisions import Decisions
from gwas_adapt.limits import DISTANCE_WINDOW_KB, p_text
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.report.diagnostics import Curve, by_level, distribution, weight_plots
from gwas_adapt.report.manhattan import manhattan
from gwas_adapt.report.page import Gallery, Standing, Table, raised_by
from gwas_adapt.report.paragraph import learnt_from, methods_paragraph
from gwas_adapt.report.regional import regional_plots
from gwas_adapt.report.style import styled
from gwas_adapt.report.wording import BASELINE_TITLES, small_p_text
from gwas_adapt.run.log import LoggedFit, RunRecord
from gwas_adapt.study.loci import Discovery

Context = dict[str, object]  # what a part of the template reads

_TOP_HITS = 15
_MOST_NEW_LOCI = 1000
_MOST_REGIONS = 4
_RATE_TITLES = {
    "FDR": "FDR among variants",
    "mFDR": "FDR among variants",
    "locus FDR": "FDR among loci",
    "new-locus FDR": "FDR among new loci",
}


@dataclass(frozen=True)
class MethodResult:
    decisions: Decisions
    run: RunRecord | None
    view: Discovery
    least_level: Array | None  # for each row, the least level at which it is rejected

    @property
    def conventional(self) -> Array:
        return at_most(self.view.log_p, self.view.threshold)

    @property
    def spent_a_threshold(self) -> bool:
        return self.run is not None and bool(self.run.options.get("threshold")) and self.decisions.baseline == "holm"

    @property
    def is_void(self) -> bool:
        return self.run is not None and self.run.guarantee["status"] == "void"

    @property
    def has_flat_baseline(self) -> bool:
        """Whether the conventional threshold is what the run set out to beat."""
        rate = self.run and self.run.guarantee["error_rate"]
        return self.spent_a_threshold or rate in ("locus FDR", "new-locus FDR")

    @property
    def error_rate(self) -> str:
        if self.run is None:
            return "unknown"
        guarantee = self.run.guarantee
        rate = guarantee["error_rate"]
        if rate is None:
            return "none promised"
        doubt = " (doubtful)" if guarantee["status"] == "doubtful" else ""
        if self.spent_a_threshold:
            return f"that of p < {p_text(self.view.threshold, 6)}{doubt}"
        if self.run.options.get("base", "none").lower() != "none":
            return f"its base's, and {guarantee['level']:.2g} for runs{doubt}"
        return f"{_RATE_TITLES.get(rate, rate)} {guarantee['level']:.2g}{doubt}"

    @property
    def vouches_for_loci(self) -> bool:
        return self.run is not None and self.run.guarantee["error_rate"] in ("FWER", "locus FDR", "new-locus FDR")


def variant_counts(result: MethodResult) -> list[int]:
    """Found, conventional, new and lost, for a file with no positions."""
    reject = result.decisions.reject
    conventional = result.conventional
    return [count(mask) for mask in (reject, conventional, reject & ~conventional, conventional & ~reject)]


def dpi_for(traits: int, methods: int) -> int:
    """So that a page of many traits stays small."""
    return int(np.clip(400 / np.sqrt(traits * (2 + 3 * methods)), 50, 140))


def section(name: str, results: Sequence[MethodResult], leads: Array, traits: int, gallery: Gallery) -> Context:
    """`leads` are the rows that lead the loci of any method, the strongest first."""
    sumstats = results[0].view.study.sumstats
    has_places = bool(sumstats.variants.placed.any())
    runs = [run for run in sumstats.file.earlier_runs if any(result.run is run for result in results)]
    fit = next((run.fit for run in runs[::-1] if run.fit.get("ld_regression")), LoggedFit())
    with styled():
        methods = [_method_section(result, has_places, traits, result is results[0], gallery) for result in results]
        plots = [distribution(results[0].view.log_p, fit)]
        curves = [
            Curve(result.view.title, result.decisions, result.least_level)
            for result in results
            if result.least_level is not None and not result.spent_a_threshold
        ]
        plots += [by_level(curves)] if curves else []
        plots += [plot for run in runs for plot in weight_plots(run.command, run.fit)]
    how = f"A locus is the variants within {DISTANCE_WINDOW_KB:g} kb of a lead, unless the run set another distance. "
    how += "It is new if it is neither near nor in LD with a variant that passes the conventional threshold."
    flat = results[0].view.flat_title if len({result.view.threshold for result in results}) == 1 else "its threshold"
    unit = "Loci" if has_places else "Variants"
    first = results[0].view
    warnings = [remark for result in results if result.run for remark in Standing.of(result.run).warnings]
    return {
        "name": name,
        "description": f"{len(sumstats):,} rows in {sumstats.file.table.label}. "
        + (how if has_places else "They have no positions, so there are no loci, and variants are counted."),
        "answers": Table(
            ["Method", "Error rate", f"{unit} found", f"At {flat}", "New", "Lost", "Added to its baseline"],
            [_answer(result, has_places) for result in results],
        ),
        "warnings": list(dict.fromkeys(warnings)),
        "methods": methods,
        "top_title": f"The strongest {'loci' if has_places else 'variants'}",
        "top": _top_hits(results, leads[:_TOP_HITS], has_places),
        "conventional": Table.of(
            lead_columns(first, first.strongest(~first.loci.is_new)), max(_MOST_NEW_LOCI // traits, _TOP_HITS)
        ),
        "paragraph": methods_paragraph(runs),
        "variants": Table(
            ["Method", "Tested", "Variants found", f"At {flat}", "Baseline", "Its variants"], [*map(_variants, results)]
        ),
        "diagnostics": [gallery.add(plot) for plot in plots],
    }


def _method_section(result: MethodResult, has_places: bool, traits: int, is_first: bool, gallery: Gallery) -> Context:
    view = result.view
    new = view.strongest(view.loci.is_new)
    columns = lead_columns(view, new)
    columns["Weight raised most by"] = raised_by(view, new, result.run)
    return {
        "title": view.title,
        "standing": Standing.of(result.run) if result.run else None,
        "learnt_from": learnt_from(result.run) if result.run else "",
        "vouches_for_loci": result.vouches_for_loci,
        "manhattan": gallery.add(manhattan(view)) if has_places else None,
        "new": Table.of(columns, max(_MOST_NEW_LOCI // traits, _TOP_HITS)),
        "regions": [gallery.add(plot) for plot in regional_plots(view, _MOST_REGIONS // traits if is_first else 0)],
    }


def lead_columns(view: Discovery, loci: Array) -> dict[str, Sequence[object]]:
    genes, distances = view.nearest_genes
    return {
        "Lead": [view.lead_ids[locus] for locus in loci],
        "Position": [view.lead_places[locus] for locus in loci],
        "p": [small_p_text(log_p) for log_p in view.log_p[view.loci.leads[loci]]],
        "Nearest gene": [genes[locus] for locus in loci],
        "Distance (bp)": [None if distances[locus] is None else f"{distances[locus]:,}" for locus in loci],
    }


def _answer(result: MethodResult, has_places: bool) -> list[str]:
    loci = result.view.loci.counts(result.decisions.reject)
    counts = [loci["found"], loci["conventional"], loci["new"], loci["lost"]] if has_places else variant_counts(result)
    found, conventional, new, lost = (f"{n:,}" for n in counts)
    if result.is_void:
        return [result.view.title, "void", found, conventional, f"{new}, with no error rate", lost, "NA"]
    if result.run and (added := result.run.counts.get("added")):
        gain = f"{added['variants'] if added['loci'] is None else added['loci']:,} to {added['baseline']}"
    elif result.has_flat_baseline:
        gain = f"{new} to {result.view.flat_title}"
    else:
        gain = "NA"
    return [result.view.title, result.error_rate, found, conventional, new, lost, gain]


def _variants(result: MethodResult) -> list[str]:
    decisions = result.decisions
    counts = (f"{count(mask):,}" for mask in (decisions.tested, decisions.reject, result.conventional))
    baseline = f"{BASELINE_TITLES[decisions.baseline]} at {decisions.alpha:g}"
    return [result.view.title, *counts, baseline, f"{count(decisions.baseline_reject):,}"]


def _top_hits(results: Sequence[MethodResult], rows: Array, has_places: bool) -> Table:
    view = results[0].view
    sumstats = view.study.sumstats
    columns: dict[str, Sequence[object]] = {
        "Lead" if has_places else "Variant": sumstats.cells("id", rows),
        "Position": [
            place_name(site) if has_places else None for site in sumstats.variants.take(rows).sites().tolist()
        ],
        "p": [small_p_text(log_p) for log_p in view.log_p[rows]],
        "Nearest gene": view.study.nearest_genes(rows)[0],
    }
    for result in results:
        decisions = result.decisions
        answers = np.where(decisions.tested[rows], np.where(decisions.reject[rows], "yes", "no"), "not tested")
        columns[result.view.title] = answers.tolist()
    return Table.of(columns)
