"""The content of templates/discovery.html."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.page import signals_section
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.report.diagnostics import by_variance, distribution, weight_plots
from gwas_adapt.report.frequencies import frequency_plot
from gwas_adapt.report.manhattan import manhattan
from gwas_adapt.report.page import Gallery, Standing, Table, raised_by, render
from gwas_adapt.report.paragraph import learnt_from, methods_paragraph
from gwas_adapt.report.regional import regional_plots
from gwas_adapt.report.style import styled
from gwas_adapt.report.wording import (
    borrowed_sentence,
    heritability_sentence,
    known_sentence,
    looseness_sentence,
    null_sentence,
    overlap_sentence,
    sensitivity_sentence,
    small_p_text,
)
from gwas_adapt.run.log import RunRecord
from gwas_adapt.study.loci import Discovery

_MOST_ROWS = 2000
_REGIONS = 6
_LONGEST_ALLELE = 8
_NO_COVARIATES = "There were no covariates, so the weights are flat. A reference (--ref) or a related trait adds some."


def discovery_page(
    view: Discovery, table: LociTable, finemapping: Finemapping | None, run: RunRecord, gallery: Gallery
) -> bytes:
    new = view.strongest(view.loci.is_new)
    new_columns = _columns(view, run, table, new)
    new_columns["Weight raised most by"] = raised_by(view, new, run)
    build = f" Positions are on {view.study.builds.study}." if view.study.builds.study else ""
    counts = run.counts["loci"]
    assert counts is not None
    is_void = run.guarantee["status"] == "void"
    with styled():
        by_frequency = frequency_plot(view.log_p, view.study.sumstats.measures.maf, view.frequencies)
        return render(
            "discovery.html",
            title=view.title,
            description=f"{run.counts['tested']:,} variants were tested, of {run.counts['rows']:,} rows.{build}",
            flat=view.flat_title,
            standing=Standing.of(run),
            tiers=_tiers(view, run),
            manhattan=gallery.add(manhattan(view)),
            unreported=known_sentence(run.fit, counts),
            new=Table.of(new_columns, _MOST_ROWS),
            by_variance=None if is_void or (curve := by_variance(run.fit)) is None else gallery.add(curve),
            of_the_null=[]
            if is_void
            else [null_sentence(run.fit), looseness_sentence(run), heritability_sentence(run.fit)],
            sensitivity=sensitivity_sentence(run.fit, run.guarantee),
            regions=[gallery.add(plot) for plot in regional_plots(view, _REGIONS)],
            signals=finemapping and signals_section(finemapping, run, gallery),
            conventional=Table.of(_columns(view, run, table, view.strongest(~view.loci.is_new)), _MOST_ROWS),
            unweighted=0 if is_void else counts["lost"],
            replication=_replication(run),
            overlap=overlap_sentence(run.fit),
            distribution=gallery.add(distribution(view.log_p, run.fit)),
            frequencies=by_frequency and gallery.add(by_frequency),
            borrowed=borrowed_sentence(run.fit),
            helpers=_helpers(run),
            learnt_from=learnt_from(run) or _NO_COVARIATES,
            weights=[] if is_void else [gallery.add(plot) for plot in weight_plots(view.title, run.fit)],
            paragraph=methods_paragraph([run]),
        )


def _tiers(view: Discovery, run: RunRecord) -> Table:
    loci = run.counts.get("loci")
    assert loci is not None
    guarantee = run.guarantee
    rows: list[Sequence[object]] = [
        ["conventional", f"{loci['conventional']:,}", f"Has a variant with {view.flat_title}."]
    ]
    if guarantee["error_rate"] is None:
        return Table(["Tier", "Loci", "What it means"], rows)
    doubt = " This is in doubt." if guarantee["status"] == "doubtful" else ""
    joined = f"For this tier and the first together, cite an FWER of at most {guarantee.get('joined_fwer') or 1:.2g}."
    by_fdr = f"New. At most {100 * (guarantee['level'] or 0):g}% of all the new loci are expected to be false."
    rows += [
        ["fwer", f"{loci.get('fwer', 0):,}", f"New, at the error rate of {view.flat_title}. {joined}{doubt}"],
        ["fdr", f"{loci.get('fdr', 0):,}", by_fdr + doubt],
        ["all", f"{loci['found']:,}", f"New: {loci['new']:,}."],
    ]
    return Table(["Tier", "Loci", "What it means"], rows)


def _columns(view: Discovery, run: RunRecord, table: LociTable, loci: Array) -> dict[str, Sequence[object]]:
    def texts(name: str) -> list[object]:
        return [table.columns[name][locus] for locus in loci] if name in table.columns else [None] * len(loci)

    def numbers(name: str) -> list[str | None]:
        return [None if np.isnan(value) else f"{value:.3g}" for value in np.array(texts(name), float)]

    def p_values(name: str) -> list[str]:
        return [small_p_text(value) for value in np.array(texts(name), float)]

    def allele(text: object) -> str:
        return str(text) if len(str(text)) <= _LONGEST_ALLELE else f"{str(text)[: _LONGEST_ALLELE - 1]}\u2026"

    pairs = zip(texts("effect_allele"), texts("other_allele"), strict=True)
    unlabelled = None if run.fit.get("unreported") is None else "no"
    has_beta = any(numbers("beta"))
    return {
        "Locus": texts("locus"),
        "Tier": texts("tier"),
        "Lead": texts("lead_id"),
        "Position": [view.lead_places[locus] for locus in loci],
        "Gene": texts("gene"),
        "Effect/other": [f"{allele(effect)}/{allele(other or '?')}" if effect else None for effect, other in pairs],
        "Beta" if has_beta else "z": numbers("beta" if has_beta else "z"),
        "Shrunk": numbers("beta_shrunk" if has_beta else "z_shrunk"),
        "p": p_values("p"),
        "Weighted p": p_values("weighted_p"),
        "q": p_values("q"),
        "Conditional p": p_values("conditional_p"),
        "Replication p": p_values("replication_p"),
        "Known": [cell or unlabelled for cell in texts("known")],
        "Within reach of": [cell or "" for cell in texts("within_reach_of")],
        "Borrowed from": [cell or "" for cell in texts("borrowed_from")],
        "Flags": [cell or "" for cell in texts("flags")],
    }


def _helpers(run: RunRecord) -> Table:
    """The related files, and the traits of each library that are plainly related or that raised a locus."""
    libraries = run.fit.get("libraries", [])
    by_trait = run.fit["borrowed"]["by_trait"] if "borrowed" in run.fit else {}
    files = [own for own in run.fit.get("related", []) if own["name"] not in [library["name"] for library in libraries]]
    rg = {own["name"]: (own.get("rg"), own.get("rg_se")) for own in files}
    rg |= {own["trait"]: (own["rg"], own["rg_se"]) for library in libraries for own in library["helpers"]}
    names = sorted({**rg, **by_trait}, key=lambda name: -by_trait.get(name, 0))
    estimates = np.array([rg.get(name, (None, None)) for name in names], float).reshape(-1, 2)
    correlations = ["NA" if np.isnan(value) else f"{value:.2f} ({error:.2f})" for value, error in estimates]
    loci = [by_trait.get(name, 0) for name in names]
    return Table.of(
        {"Trait": names, "Genetic correlation (SE)": correlations, "Borrowed loci that it raised most": loci}
    )


def _replication(run: RunRecord) -> Table | None:
    rows: list[Sequence[object]] = [
        [
            name,
            *(f"{n:,}" for n in (tier["tested"], tier["same_sign"], tier["replicated"])),
            "NA" if tier["expected"] is None else f"{tier['expected']:,.1f}",
        ]
        for name, tier in run.replication.items()
    ]
    return Table(["Tier", "Tested", "Same sign", "Replicated", "Expected"], rows) if rows else None
