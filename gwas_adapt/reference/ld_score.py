"""ld-score: a panel and annotations to their LD scores."""

import re
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import blocks
from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.join import open_annotations
from gwas_adapt.io.annotations.score_files import write_scores_parquet, write_scores_text
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.output.write import is_compressed, output_format
from gwas_adapt.io.panels.genetic_map import centimorgans
from gwas_adapt.io.panels.listing import Listing
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.methods.covariates.columns import Column
from gwas_adapt.methods.ld_score import score_columns
from gwas_adapt.reference.scores import DEFAULT_KB, check_panel, join_to_panel, read_listing, stream_panel_scores
from gwas_adapt.run.options import LogOptions
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run

_LDSC_NAME = re.compile(r"(.*\.l2)\.ldscore(\.gz)?")
_LDSC_COMMON = 0.05


@dataclass(frozen=True, kw_only=True)
class LdScoreOptions(LogOptions):
    ld_ref: str | None
    ref: str | None
    annot: tuple[str, ...]
    annot_bim: str | None
    kb: float | None
    cm: float | None


def run_ld_score(options: LdScoreOptions) -> None:
    if (options.ld_ref is None) == (options.ref is None):
        raise OptionError("Give either --ld-ref or --ref.")
    if options.kb and options.cm:
        raise OptionError("--kb and --cm each set the window. Give one of them.")
    if (kind := output_format(options.output or "")) == "vcf":
        raise OptionError("LD scores are not written as VCF. Name the output .parquet or .l2.ldscore.gz.")
    with start_run("ld-score", options) as run:
        stored = run.open_reference(options.ref) if options.ref else None
        panel = stored.listed_panel(run.findings) if stored else Panel(options.ld_ref or "", run.findings)
        annotations = open_annotations(options.annot, options.annot_bim, ReadOptions(), run.findings)
        for_ldsc = _LDSC_NAME.fullmatch(run.target)
        sum_files = [f"{for_ldsc[1]}.M", f"{for_ldsc[1]}.M_5_50"] if for_ldsc else []
        run.outputs.claim(*sum_files)
        listing = read_listing(run, panel, wants_cm=options.cm is not None)
        check_panel(run, listing)
        place = centimorgans(listing, run.findings) if options.cm else listing.variants.pos
        build = stored.manifest.build if stored else panel.build
        columns = score_columns(join_to_panel(run, listing, annotations, Builds(build)))
        window = options.cm or round(1000 * (options.kb or DEFAULT_KB))
        scores = stream_panel_scores(listing, place, window, columns)
        with run.stage("scores", "Compute the scores"), run.outputs.open(run.target) as file:
            if kind == "parquet":
                write_scores_parquet(file, listing.keys, list(columns), scores)
            else:
                write_scores_text(file, listing.keys, list(columns), scores, is_compressed(run.target))
        if sum_files:
            _write_sums(run, sum_files, listing, columns)
        rows = len(listing.variants)
        run.log.counts["rows"] = rows
        run.log.fit = {"scores": list(columns), "kb": None if options.cm else window / 1000, "cm": options.cm}
        lines = [("variants", rows), ("samples", panel.samples), ("scores", len(columns))]
        run.summary = f"Wrote {options.output or 'the scores'}", [(name, f"{n:,}") for name, n in lines]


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
