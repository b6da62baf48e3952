"""A panel's variants, their annotations, and the LD scores of those."""

from collections.abc import Iterator

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.join import Annotation, join_annotation
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.panels.listing import Listing, list_panel
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.methods.checks.panel import check_structure
from gwas_adapt.methods.covariates.columns import Column, Covariates
from gwas_adapt.methods.covariates.design import MAX_COLUMNS
from gwas_adapt.methods.ld_score import scores_in_order
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.run import Run

DEFAULT_KB = 1000.0  # LDSC's window of 1 cM, at the human genome's mean rate


def read_listing(run: Run, panel: Panel, wants_cm: bool) -> Listing:
    with run.stage("panel", f"Read {panel.pattern}"):
        listing = list_panel(panel, wants_cm, run.findings)
    if not listing.variants.placed.any():
        raise DataError(f"{panel.pattern} has no positions, which LD scores need. Use a panel that has them.")
    record = InputRecord(
        format=panel.files[0].format, rows=len(listing.variants), samples=panel.samples, build=panel.build
    )
    run.log.add_input("ld_ref", panel.pattern, panel.paths, record)
    return listing


def check_panel(run: Run, listing: Listing) -> None:
    placed = np.flatnonzero(listing.variants.placed)
    check_structure(
        listing.panel.pattern, lambda rows: listing.variants.take(rows).sites(), placed, listing.read, run.findings
    )


def stream_panel_scores(
    listing: Listing, place: Array, window: float, columns: dict[str, Column | None]
) -> Iterator[Array]:
    """A variant with no place is nobody's neighbour, so it gets a chromosome of its own."""
    variants = listing.variants
    chrom = variants.chrom
    if not variants.placed.all():
        chrom = np.where(variants.placed, chrom, -1 - np.arange(len(variants)))
    return scores_in_order(chrom, place, window, listing.read, columns)


def join_to_panel(run: Run, listing: Listing, annotations: list[Annotation], builds: Builds) -> Covariates:
    if (total := sum(len(annotation.names) for annotation in annotations)) > MAX_COLUMNS:
        raise DataError(f"There are {total:,} annotations, and the limit is {MAX_COLUMNS:,}. Give fewer.")
    joined = Covariates()
    rows = np.arange(len(listing.variants))
    for annotation in annotations:
        if not annotation.names:
            raise DataError(f"{annotation.pattern} has only key columns, so nothing to score.")
        number = len(joined.columns) + 1
        wanted = {f"{name}#{number}" if name in joined.columns else name: name for name in annotation.names}
        with run.stage("annotations", f"Join {annotation.pattern}"):
            # That one table is on another build says nothing of the next, so what is learnt of builds is not kept.
            source, _, _ = join_annotation(
                listing.variants, rows, annotation, wanted, "The others count as 0.", builds, run.findings
            )
        joined = Covariates.joined([joined, source.covariates()])
        run.log.add_input("annot", annotation.pattern, annotation.files(), source.record)
    return joined
