"""ld-score: a panel and annotations to their LD scores."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, spans
from gwas_adapt.commands.options import LogOptions
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.join import Annotation, join_annotation, open_annotations
from gwas_adapt.io.annotations.score_files import write_scores_parquet, write_scores_text
from gwas_adapt.io.output.write import is_compressed, output_format
from gwas_adapt.io.panels.listing import Listing, list_panel
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.methods.camt.covariates import Covariates
from gwas_adapt.methods.ld_score import score_columns, scores_in_order

_DEFAULT_KB = 1000.0
_MAP_MATTERS = 1_000_000  # base pairs; over less, a real map can be flat


@dataclass(frozen=True, kw_only=True)
class LdScoreOptions(LogOptions):
    ld_ref: str
    annot: tuple[str, ...]
    annot_bim: str | None
    kb: float | None
    cm: float | None


def run_ld_score(options: LdScoreOptions) -> None:
    if options.kb and options.cm:
        raise OptionError("--kb and --cm each set the window. Give one of them.")
    if (kind := output_format(options.output or "")) == "vcf":
        raise OptionError("LD scores are not written as VCF. Name the output .parquet or .l2.ldscore.gz.")
    with start_run("ld-score", options) as run:
        panel = Panel(options.ld_ref, run.warnings)
        annotations = open_annotations(options.annot, options.annot_bim, ReadOptions(), run.warnings)
        run.protect([*panel.paths, *(path for own in annotations for path in own.files())])
        with run.stage("panel", f"Read {panel.pattern}"):
            listing = list_panel(panel, options.cm is not None, run.warnings)
        rows, place = len(listing.variants), _genetic_map(listing) if options.cm else listing.variants.pos
        details = {"format": panel.files[0].format, "rows": rows, "samples": panel.samples}
        run.log.add_input("ld_ref", panel.pattern, panel.paths, details)
        columns = score_columns(_join(run, listing, annotations))
        window = options.cm or round(1000 * (options.kb or _DEFAULT_KB))
        scores = scores_in_order(_apart_if_unplaced(listing), place, window, listing.read, columns)
        with run.stage("scores", "Compute the scores"), run.outputs.open(run.target) as file:
            if kind == "parquet":
                write_scores_parquet(file, listing.keys, list(columns), scores)
            else:
                write_scores_text(file, listing.keys, list(columns), scores, is_compressed(run.target))
        run.log.counts["rows"] = rows
        run.log.fit = {"scores": list(columns), "kb": None if options.cm else window / 1000, "cm": options.cm}
        lines = [("variants", rows), ("samples", panel.samples), ("scores", len(columns))]
        run.summary = f"Wrote {options.output or 'the scores'}", [(name, f"{n:,}") for name, n in lines]


def _apart_if_unplaced(listing: Listing) -> Array:
    """A variant with no place is nobody's neighbour, so it gets a chromosome of its own."""
    variants = listing.variants
    if not variants.placed.any():
        raise DataError(f"{listing.panel.pattern} has no positions, which LD scores need. Use a panel that has them.")
    return (
        variants.chrom
        if variants.placed.all()
        else np.where(variants.placed, variants.chrom, -1 - np.arange(len(variants)))
    )


def _genetic_map(listing: Listing) -> Array:
    cm, variants = listing.cm, listing.variants
    where = ""
    if cm is not None and np.isfinite(cm).all() and cm.any():
        long = (own for own in spans(variants.chrom) if np.ptp(variants.pos[own]) > _MAP_MATTERS)
        if (flat := next((own for own in long if np.ptp(cm[own]) == 0), None)) is None:
            return cm
        where = f" on chromosome {chromosome_name(int(variants.chrom[flat.start]))}"
    raise DataError(
        f"{listing.panel.pattern} has no genetic positions{where}, which --cm needs. "
        "Use --kb, or add them with `plink --cm-map`."
    )


def _join(run: Run, listing: Listing, annotations: list[Annotation]) -> Covariates:
    joined, rows = Covariates(), np.arange(len(listing.variants))
    for own in annotations:
        if not own.names:
            raise DataError(f"{own.pattern} has only key columns, so nothing to score.")
        wanted = {f"{name}#{len(joined.columns) + 1}" if name in joined.columns else name: name for name in own.names}
        with run.stage("annotations", f"Join {own.pattern}"):
            _, record = join_annotation(
                listing.variants, rows, own, wanted, joined, "The others count as 0.", run.warnings
            )
        run.log.add_input("annot", own.pattern, own.files(), {"format": own.format} | record)
    return joined
