"""Making a reference folder: whatever depends only on the panel and its annotations."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt._version import __version__
from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.genes import Genes, read_genes
from gwas_adapt.io.annotations.join import Annotation, open_annotations
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.score_files import total_score_column
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.builtin.data import LABEL
from gwas_adapt.io.builtin.match import match_builtin
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.folder import ResultFolder
from gwas_adapt.io.panels.listing import Listing
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.reference import manifest, write
from gwas_adapt.io.reference.manifest import Manifest, checksum
from gwas_adapt.io.reference.unpack import unpacked_annotations, unpacked_panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.limits import SCORE_WINDOW_KB
from gwas_adapt.methods.checks.panel import why_not_total
from gwas_adapt.methods.covariates.columns import Column, Covariates
from gwas_adapt.methods.ld_score import TOTAL, score_columns
from gwas_adapt.reference.ld_score import check_panel, join_to_panel, read_listing, stream_panel_scores
from gwas_adapt.reference.mix import parse_mix, read_mix
from gwas_adapt.reference.options import PrepareRefOptions
from gwas_adapt.run.run import Run

_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class _Parts:
    """Both sets of covariates follow the listing."""

    listing: Listing
    to_score: Covariates
    ready_made: Covariates  # LD scores already
    genes: Genes | None
    build: str | None
    mix: dict[str, float] | None


def make_reference(run: Run, options: PrepareRefOptions) -> Manifest:
    """Stage the folder in `run.outputs`."""
    asked = {manifest.GENES: options.genes, manifest.ANNOTATIONS: options.annot}
    listed = manifest.files_of_reference(options.output)
    wanted = [name for name in manifest.FILES if asked.get(name, True)]
    ResultFolder(run, options.output, wanted, [name for name in manifest.FILES if name in listed])
    parts = _read_parts(run, options)
    if options.choices:
        parts = _varying(run, parts, options.ld_ref)
    check_panel(run, parts.listing)
    if parts.genes:
        parts.genes.check_covers(parts.listing.variants, options.ld_ref, run.findings)
    return _store(run, options, parts)


def _read_parts(run: Run, options: PrepareRefOptions) -> _Parts:
    def scratch() -> str:
        return run.outputs.scratch(os.path.join(options.output, "unpacked"))

    panel, mix = _open_panel(run, options, unpacked_panel(options.ld_ref, scratch()))
    patterns = [pattern for name in options.annot for pattern in unpacked_annotations(name, scratch())]
    annotations = open_annotations(patterns, options.annot_bim, ReadOptions(), run.findings, panel.bim_pattern)
    genes = read_genes(options.genes, run.findings) if options.genes else None
    listing = read_listing(run, panel, wants_cm=True)
    build = _agreed_build(options, listing, genes)
    ready_made = [annotation for annotation in annotations if holds_scores(annotation)]
    to_score = join_to_panel(run, listing, [a for a in annotations if a not in ready_made], Builds(build))
    return _Parts(listing, to_score, join_to_panel(run, listing, ready_made, Builds(build)), genes, build, mix)


def _open_panel(run: Run, options: PrepareRefOptions, pattern: str) -> tuple[Panel, dict[str, float] | None]:
    choice = SampleChoice.of(options.keep, None, options.sample_info, run.findings)
    mix = None if options.mix is None else parse_mix(options.mix)
    if options.mix_from:
        everyone = Panel(pattern, run.findings, replace(choice, populations=()), label=options.ld_ref)
        mix = read_mix(run, options.mix_from, everyone)
    populations = tuple(mix) if mix else (options.population,) if options.population else None
    return Panel(pattern, run.findings, replace(choice, populations=populations), label=options.ld_ref, mix=mix), mix


def _varying(run: Run, parts: _Parts, label: str) -> _Parts:
    """A panel of all the world has many variants that do not vary in one population."""
    with run.stage("panel", "Find the variants that vary"):
        varies = parts.listing.frequencies() > 0
    if not varies.any():
        raise DataError(f"No variant varies among the chosen samples of {label}. Choose more.")
    rows = np.flatnonzero(varies)
    listing = parts.listing.keeping(varies)
    return replace(parts, listing=listing, to_score=parts.to_score.take(rows), ready_made=parts.ready_made.take(rows))


def _store_panel(run: Run, folder: str, listing: Listing, paths: dict[str, str]) -> None:
    write.write_genotypes(paths[manifest.PANEL], listing, folder)
    for name, writer in (
        (manifest.SITES, write.write_sites),
        (manifest.SAMPLES, write.write_samples),
        (manifest.KEYS, write.write_keys),
    ):
        with run.outputs.open(folder, paths[name]) as file:
            writer(file, listing)


def _store(run: Run, options: PrepareRefOptions, parts: _Parts) -> Manifest:
    folder, listing, genes = options.output, parts.listing, parts.genes
    annotations = _annotations(parts.to_score)
    absent = [name for name, content in ((manifest.GENES, genes), (manifest.ANNOTATIONS, annotations)) if not content]
    paths = {name: run.outputs.stage(os.path.join(folder, name)) for name in manifest.FILES if name not in absent}
    ends = {}
    with run.stage("write", "Store the panel"):
        _store_panel(run, folder, listing, paths)
        if annotations:
            with run.outputs.open(folder, paths[manifest.ANNOTATIONS]) as file:
                ends = write.write_annotations(file, annotations, len(listing.variants))
    total, computed, stored = _plan_scores(listing, parts.to_score, parts.ready_made)
    units = {name: _unit_of(column) for name, column in (computed | stored).items()}
    with run.stage("scores", "Compute the LD scores"), run.outputs.open(folder, paths[manifest.SCORES]) as file:
        write.write_scores(file, _all_scores(listing, computed, stored), list(units.values()), len(listing.variants))
    if genes:
        with run.outputs.open(folder, paths[manifest.GENES]) as file:
            write.write_genes(file, genes)
    made = Manifest(
        made_by=f"gwas-adapt {__version__}",
        build=parts.build,
        variants=len(listing.variants),
        samples=listing.panel.samples,
        population=options.population,
        scores=units,
        total_score=total,
        window_kb=SCORE_WINDOW_KB if computed else None,
        genes=len(genes.names) if genes else 0,
        contigs=[chromosome_name(code) for code in np.unique(listing.variants.chrom).tolist()],
        sources=_sources(options),
        files={name: os.path.getsize(path) for name, path in paths.items() if name != manifest.MANIFEST},
        checksums={name: checksum(path) for name, path in paths.items() if name != manifest.MANIFEST},
        annotations=ends,
        mix=parts.mix,
        is_complete=options.complete,
        knows_ref=all(file.knows_ref for file in listing.panel.files),
    )
    with run.outputs.open(folder, paths[manifest.MANIFEST]) as file:
        file.write(made.to_bytes())
    return made


def _annotations(given: Covariates) -> dict[str, Column]:
    """Text gives one for each of its values."""
    return {name.removesuffix(TOTAL): column for name, column in score_columns(given).items() if column is not None}


def _sources(options: PrepareRefOptions) -> dict[str, list[str]]:
    named: dict[str, Sequence[str | None]] = {
        "ld_ref": [options.ld_ref],
        "annot": options.annot,
        "genes": [options.genes],
        "keep": [options.keep],
    }
    return {role: [os.path.basename(path.rstrip(os.sep)) for path in typed if path] for role, typed in named.items()}


def holds_scores(annotation: Annotation) -> bool:
    return isinstance(annotation, AnnotationTables) and annotation.holds_scores


def _agreed_build(options: PrepareRefOptions, listing: Listing, genes: Genes | None) -> str | None:
    builtin = match_builtin(listing.variants)
    declared = {
        "--build": options.build,
        options.ld_ref: listing.panel.build,
        f"{LABEL}, by the panel's positions,": builtin.build if builtin else None,
        options.genes or "": genes.build if genes else None,
    }
    builds = {source: build for source, build in declared.items() if build}
    if len(set(builds.values())) > 1:
        said = " and ".join(f"{source} says {build}" for source, build in builds.items())
        raise DataError(f"A reference has one genome build, but {said}. Give files of one build.")
    return next(iter(builds.values()), None)


def _plan_scores(
    listing: Listing, to_score: Covariates, given: Covariates
) -> tuple[str, dict[str, Column | None], dict[str, Column]]:
    """The name of the total, what each score to compute sums, and the scores that are stored as they were given."""
    stored = {name: column for name, column in given.columns.items() if name not in given.levels}
    total = total_score_column(list(stored))
    if total is not None and not to_score.columns and why_not_total(stored[total](slice(None)), None, None) is None:
        return total, {}, stored
    computed = score_columns(to_score)
    # LDSC's annotation `base` is 1 throughout, so its score is the total again.
    computed.pop("baseL2", None)
    return TOTAL, computed, {f"{name}#2" if name in computed else name: column for name, column in stored.items()}


def _unit_of(column: Column | None) -> float:
    """Half precision spans 6e-8 to 65,504, and an annotation may be on any scale."""
    largest = 1.0 if column is None else float(np.nanmax(np.abs(column(slice(None))), initial=0))
    return largest or 1.0


def _all_scores(listing: Listing, computed: dict[str, Column | None], stored: dict[str, Column]) -> Iterator[Array]:
    size = len(listing.variants)
    parts: Iterator[Array] = (
        np.zeros((piece.stop - piece.start, 0)) for piece in blocks(slice(0, size), _ROWS_AT_ONCE)
    )
    if computed:
        parts = stream_panel_scores(listing, listing.variants.pos, 1000 * SCORE_WINDOW_KB, computed)
    start = 0
    for part in parts:
        rows = slice(start, start + len(part))
        yield np.column_stack([part, *(column(rows) for column in stored.values())]) if stored else part
        start = rows.stop
