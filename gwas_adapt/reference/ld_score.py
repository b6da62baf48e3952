"""A panel's variants, their annotations, and the LD scores of those."""

import re
from collections.abc import Iterator

import numpy as np

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.join import Annotation, join_annotation, open_annotations
from gwas_adapt.io.annotations.score_files import write_scores_parquet, write_scores_text
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.output.write import is_compressed, output_format
from gwas_adapt.io.panels.genetic_map import centimorgans
from gwas_adapt.io.panels.listing import Listing, list_panel
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.limits import SCORE_WINDOW_KB
from gwas_adapt.methods.checks.panel import check_structure
from gwas_adapt.methods.covariates.columns import Column, Covariates
from gwas_adapt.methods.covariates.design import MAX_COLUMNS
from gwas_adapt.methods.ld_score import score_columns, scores_in_order
from gwas_adapt.reference.options import LdScoreOptions
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import open_stored

_LDSC_NAME = re.compile(r"(.*\.l2)\.ldscore(\.gz)?")
_LDSC_COMMON = 0.05


def run_ld_score(run: Run, options: LdScoreOptions) -> dict[str, int]:
    """Returns what there is how many of."""
    if (kind := output_format(options.output or "")) == "vcf":
        raise OptionError("LD scores are not written as VCF. Name the output .parquet or .l2.ldscore.gz.")
    stored = open_stored(run, options.ref)
    panel = stored.listed_panel(run.findings) if stored else Panel(options.ld_ref or "", run.findings)
    annotations = open_annotations(options.annot, options.annot_bim, ReadOptions(), run.findings)
    for_ldsc = _LDSC_NAME.fullmatch(options.target)
    sum_files = [f"{for_ldsc[1]}.M", f"{for_ldsc[1]}.M_5_50"] if for_ldsc else []
    run.outputs.claim(*sum_files)
    listing = read_listing(run, panel, wants_cm=options.cm is not None)
    check_panel(run, listing)
    place = centimorgans(listing, run.findings) if options.cm else listing.variants.pos
    build = stored.manifest.build if stored else panel.build
    columns = score_columns(join_to_panel(run, listing, annotations, Builds(build)))
    window = options.cm or round(1000 * (options.kb or SCORE_WINDOW_KB))
    scores = stream_panel_scores(listing, place, window, columns)
    with run.stage("scores", "Compute the scores"), run.outputs.open(options.target) as file:
        if kind == "parquet":
            write_scores_parquet(file, listing.keys, list(columns), scores)
        else:
            write_scores_text(file, listing.keys, list(columns), scores, is_compressed(options.target))
    if sum_files:
        _write_sums(run, sum_files, listing, columns)
    rows = len(listing.variants)
    run.log.counts["rows"] = rows
    run.log.fit = {"scores": list(columns), "kb": None if options.cm else window / 1000, "cm": options.cm}
    return {"variants": rows, "samples": panel.samples, "scores": len(columns)}


def _write_sums(run: Run, targets: list[str], listing: Listing, columns: dict[str, Column | None]) -> None:
    """LDSC needs each annotation's sum beside the scores: over all variants, and over the common ones."""
    common = listing.frequencies() > _LDSC_COMMON + 1e-7
    sums = np.zeros((len(columns), 2))
    for piece in blocks(slice(0, len(common)), 1 << 20):
        for row, column in zip(sums, columns.values(), strict=True):
            values = np.ones(piece.stop - piece.start) if column is None else np.nan_to_num(column(piece)).astype(float)
            row += values.sum(), values[common[piece]].sum()
    for target, totals in zip(targets, sums.T, strict=True):
        with run.outputs.open(target) as file:
            file.write(("\t".join(f"{total:.10g}" for total in totals) + "\n").encode())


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
