"""The part of a page that shows signals, and finemap's own page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gwas_adapt.finemap.plots import enrichment_plot, region_plot
from gwas_adapt.finemap.result import Finemapping, RegionOutcome
from gwas_adapt.report.page import Gallery, Picture, Standing, Table, render
from gwas_adapt.report.paragraph import methods_paragraph
from gwas_adapt.report.style import styled
from gwas_adapt.report.wording import finemap_sentences, sets_sentence
from gwas_adapt.run.log import RunRecord

_MOST_ROWS = 2000
_REGIONS = 6
_WITHOUT_A_SET = {
    RegionOutcome.TOO_WEAK: "The signal is too weak to single out a group of variants in LD.",
    RegionOutcome.NO_SIGNAL: "No variant stands out among so many.",
    RegionOutcome.LEAD_MISSING: "Its strongest variant is not in the panel, or is at odds with it.",
    RegionOutcome.TOO_LARGE: "It has too many variants to map. Give parts of it with finemap's --region.",
    RegionOutcome.NOT_IN_PANEL: "The panel has none of its variants.",
    RegionOutcome.NO_VARIANTS: "The file has no variant there.",
}


@dataclass(frozen=True)
class SignalsSection:
    summary: str
    table: Table
    regions: list[Picture]
    without_a_set: Table
    enrichments: Picture | None


def signals_section(finemapping: Finemapping, run: RunRecord, gallery: Gallery) -> SignalsSection:
    counts, record = run.counts["finemap"], run.fit["finemap"]
    summary = f"{sets_sentence(counts)} Regions with a set: {counts['mapped']:,} of {counts['regions']:,}."
    by_region = [list(own) for _, own in groupby(finemapping.signals, lambda found: found.region.number)]
    by_region.sort(key=lambda own: -max(found.signal.log_bf for found in own))
    unmapped = [hit.number - 1 for hit in finemapping.unmapped]
    outcomes = Counter(region.outcome for region in finemapping.regions)
    reasons = [[outcome, f"{outcomes[outcome]:,}", why] for outcome, why in _WITHOUT_A_SET.items() if outcomes[outcome]]
    return SignalsSection(
        " ".join([summary, *finemap_sentences(record)]),
        _table(finemapping, [found.number - 1 for own in by_region for found in own] + unmapped),
        [gallery.add(region_plot(finemapping.study, own)) for own in by_region[:_REGIONS]],
        Table(["Outcome", "Regions", "Why there is no set"], [*reasons]),
        gallery.add(enrichment_plot(record["enrichments"])) if record["enrichments"] else None,
    )


def _table(finemapping: Finemapping, order: list[int]) -> Table:
    columns = finemapping.signals_table.columns

    def texts(name: str) -> list[object]:
        return [columns[name][index] if name in columns else None for index in order]

    def numbers(name: str, digits: int) -> list[str]:
        return ["" if np.isnan(value) else f"{value:.{digits}f}" for value in np.array(texts(name), float)]

    shown: dict[str, Sequence[object]] = {
        "Signal": texts("signal"),
        "Region": texts("region"),
        "Trait": texts("trait"),
        "Locus": texts("locus"),
        "Tier": texts("tier"),
        "Lead": texts("lead_id"),
        "Position": [f"{chrom}:{pos}" for chrom, pos in zip(texts("chrom"), texts("pos"), strict=True)],
        "Gene": texts("gene"),
        "z": numbers("z", 1),
        "z given the others": numbers("z_conditional", 1),
        "Lead's PIP": numbers("pip", 2),
        "Variants in the set": texts("variants"),
        "Flags": [cell or "" for cell in texts("flags")],
    }
    return Table.of(shown, _MOST_ROWS)


def finemap_page(title: str, finemapping: Finemapping, run: RunRecord, gallery: Gallery) -> bytes:
    with styled():
        return render(
            "finemap.html",
            title=title,
            standing=Standing.of(run),
            signals=signals_section(finemapping, run, gallery),
            paragraph=methods_paragraph([run]),
        )
