"""prepare-ref: whatever depends only on the reference, done once."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt._version import __version__
from gwas_adapt.arrays import Array, blocks
from gwas_adapt.commands.confounding import total_score_column
from gwas_adapt.commands.ld_score import DEFAULT_KB, check_panel, join_to_panel, read_listing, stream_panel_scores
from gwas_adapt.commands.options import RunOptions
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.genes import Genes, read_genes
from gwas_adapt.io.annotations.join import Annotation, open_annotations
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.panels.listing import Listing
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.reference import manifest, write
from gwas_adapt.io.reference.manifest import Manifest, files_of_reference
from gwas_adapt.io.reference.unpack import unpacked_annotations, unpacked_panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.methods.checks.panel import why_not_total
from gwas_adapt.methods.covariates.columns import Column, Covariates
from gwas_adapt.methods.ld_score import TOTAL, score_columns

_FILES = (
    manifest.PANEL,
    manifest.SITES,
    manifest.SAMPLES,
    manifest.KEYS,
    manifest.SCORES,
    manifest.GENES,
    manifest.MANIFEST,
)
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True, kw_only=True)
class PrepareRefOptions(RunOptions):
    output: str
    ld_ref: str
    keep: str | None = None
    population: str | None = None
    annot: tuple[str, ...] = ()
    annot_bim: str | None = None
    genes: str | None = None
    build: str | None = None


def run_prepare_ref(options: PrepareRefOptions) -> None:
    if options.keep and options.population:
        raise OptionError("--keep and --population each choose the samples. Give one of them.")
    with start_run("prepare-ref", options) as run:
        _claim_folder(run, options)
        made = make_reference(run, options)
        lines = [
            ("variants", made.variants),
            ("samples", made.samples),
            ("scores", len(made.scores)),
            ("genes", made.genes),
        ]
        run.summary = f"Wrote {options.output}", [(name, f"{n:,}") for name, n in lines]
        if made.build is None:
            run.remarks.append("No input declares its build. With --build, a file of another one can be told.")


def _claim_folder(run: Run, options: PrepareRefOptions) -> None:
    """Only the files of an earlier reference are replaced or removed."""
    folder = options.output
    earlier = files_of_reference(folder)
    wanted = [name for name in _FILES if options.genes or name != manifest.GENES]
    for name in wanted:
        if os.path.exists(path := os.path.join(folder, name)) and name not in earlier:
            raise DataError(f"{path} is not part of a reference, and would be lost. Give -o a new folder.")
    replaced = [name for name in _FILES if name in earlier]
    run.in_folder = [os.path.join(folder, name) for name in dict.fromkeys([*wanted, *replaced])]
    for name in replaced:
        run.outputs.retire(os.path.join(folder, name))


def make_reference(run: Run, options: PrepareRefOptions) -> Manifest:
    """Stage the folder in `run.outputs`."""
    folder = options.output
    run.outputs.folder(folder)

    def scratch() -> str:
        return run.outputs.scratch(os.path.join(folder, "unpacked"))

    choice = SampleChoice.of(options.keep, options.population, run.findings)
    panel = Panel(unpacked_panel(options.ld_ref, scratch()), run.findings, choice, label=options.ld_ref)
    patterns = [pattern for name in options.annot for pattern in unpacked_annotations(name, scratch())]
    annotations = open_annotations(patterns, options.annot_bim, ReadOptions(), run.findings, panel.bim_pattern)
    genes = read_genes(options.genes, run.findings) if options.genes else None
    others = [path for path in (options.genes, options.keep) if path]
    run.protect([*panel.paths, *(path for annotation in annotations for path in annotation.files()), *others])

    listing = read_listing(run, panel, wants_cm=True)
    build = _agreed_build(options, panel, genes)
    ready_made = [annotation for annotation in annotations if holds_scores(annotation)]
    to_score = join_to_panel(run, listing, [a for a in annotations if a not in ready_made], Builds(build))
    given = join_to_panel(run, listing, ready_made, Builds(build))
    if options.keep or options.population:
        # A panel of all the world has many variants that do not vary in one population.
        with run.stage("panel", "Find the variants that vary"):
            varies = listing.frequencies() > 0
        if not varies.any():
            raise DataError(f"No variant varies among the chosen samples of {options.ld_ref}. Choose more.")
        listing = listing.keeping(varies)
        to_score = to_score.take(np.flatnonzero(varies))
        given = given.take(np.flatnonzero(varies))
    check_panel(run, listing)
    if genes:
        genes.check_covers(listing.variants, options.ld_ref, run.findings)

    paths = {name: run.outputs.stage(os.path.join(folder, name)) for name in _FILES if genes or name != manifest.GENES}
    with run.stage("write", "Store the panel"):
        write.write_genotypes(paths[manifest.PANEL], listing)
        write.write_sites(paths[manifest.SITES], listing)
        with run.outputs.open(folder, paths[manifest.SAMPLES]) as file:
            write.write_samples(file, listing)
        with run.outputs.open(folder, paths[manifest.KEYS]) as file:
            write.write_keys(file, listing)
    total, computed, stored = _plan_scores(listing, to_score, given)
    units = {name: _unit_of(column) for name, column in (computed | stored).items()}
    with run.stage("scores", "Compute the LD scores"), run.outputs.open(folder, paths[manifest.SCORES]) as file:
        write.write_scores(file, _all_scores(listing, computed, stored), list(units.values()), len(listing.variants))
    if genes:
        with run.outputs.open(folder, paths[manifest.GENES]) as file:
            write.write_genes(file, genes)

    named: dict[str, Sequence[str | None]] = {
        "ld_ref": [options.ld_ref],
        "annot": list(options.annot),
        "genes": [options.genes],
        "keep": [options.keep],
    }
    made = Manifest(
        made_by=f"gwas-adapt {__version__}",
        build=build,
        variants=len(listing.variants),
        samples=panel.samples,
        population=options.population,
        scores=units,
        total_score=total,
        window_kb=DEFAULT_KB if computed else None,
        genes=len(genes.names) if genes else 0,
        contigs=[chromosome_name(code) for code in np.unique(listing.variants.chrom).tolist()],
        sources={
            role: [os.path.basename(path.rstrip(os.sep)) for path in typed if path] for role, typed in named.items()
        },
        files={name: os.path.getsize(path) for name, path in paths.items() if name != manifest.MANIFEST},
    )
    with run.outputs.open(folder, paths[manifest.MANIFEST]) as file:
        file.write(made.to_bytes())
    return made


def holds_scores(annotation: Annotation) -> bool:
    return isinstance(annotation, AnnotationTables) and annotation.holds_scores


def _agreed_build(options: PrepareRefOptions, panel: Panel, genes: Genes | None) -> str | None:
    declared = {
        "--build": options.build,
        options.ld_ref: panel.build,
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
        parts = stream_panel_scores(listing, listing.variants.pos, 1000 * DEFAULT_KB, computed)
    start = 0
    for part in parts:
        rows = slice(start, start + len(part))
        yield np.column_stack([part, *(column(rows) for column in stored.values())]) if stored else part
        start = rows.stop
