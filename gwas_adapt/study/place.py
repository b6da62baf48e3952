"""Place a study: find its rows in the panel, take the panel's positions where it has none, and learn the builds."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.builtin.data import BUILDS
from gwas_adapt.io.builtin.match import match_builtin
from gwas_adapt.io.chain import Chain, WrongChainError
from gwas_adapt.io.matching import NoMatchError
from gwas_adapt.io.panels.panel import Panel, PanelMatch
from gwas_adapt.io.sumstats.places import named_by_species
from gwas_adapt.io.variants import Variants
from gwas_adapt.run.log import BuiltinRecord, InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import References
from gwas_adapt.study.ld import LD
from gwas_adapt.study.study import Study

_PROBE_ROWS = 20_000
_NEARLY_ALL = 0.9


def with_builtin(run: Run, study: Study) -> Study:
    """With its rows in the built-in reference, and the build that those show."""
    if (match := match_builtin(study.variants)) is None:
        return study
    declared = study.sumstats.file.build
    if match.build and declared and match.build != declared:
        message = f"{study.sumstats.label} says that it is on {declared}, but its positions are those of {match.build}."
        run.findings.add(Code.OTHER_BUILD, f"{message} They were taken as such.", Severity.WARNING)
    run.log.builtin = BuiltinRecord(matched=len(match.rows), matched_by=match.matched_by, build=match.build)
    return replace(study, builtin=match, builds=Builds(match.build or declared))


def placed_by_builtin(run: Run, study: Study) -> Study:
    """For a file with no positions that is nearly all HapMap 3, as LDSC's are. Call once nothing else will place it."""
    match = study.builtin
    if match is None or study.variants.placed.any() or len(match.rows) < _NEARLY_ALL * len(study):
        return study
    build = BUILDS[0]
    run.remarks.append(f"{study.sumstats.label} has no positions, so it got those of its rsIDs on {build}.")
    placed = study.placed_at(match.placing(study.variants))
    return replace(placed, builtin=replace(match, build=build), builds=replace(study.builds, study=build))


def place(run: Run, study: Study, references: References, off_panel: str) -> Study:
    """`off_panel` says what becomes of the variants that the panel lacks."""
    before = Findings(run.findings)
    try:
        study = _place(run, study, references, off_panel)
    except WrongChainError as error:
        if not references.has_lists:
            raise
        run.findings.keep_only(before)
        try:
            study = _place(run, study, replace(references, chain=None), off_panel)
        except NoMatchError:
            raise error from None
    return replace(study, builds=replace(study.builds, chain=references.chain))


def _place(run: Run, study: Study, references: References, off_panel: str) -> Study:
    study = _with_declared_builds(study, references)
    if (panel := references.panel) is None:
        return study
    with run.stage("panel", f"Match {panel.pattern}"):
        match, variants = _match(run, panel, references.chain, study.variants, off_panel)
    builds = _learnt_from(match, panel, study.builds)
    return replace(study.placed_at(variants), builds=builds, ld=LD(panel, match, study.sumstats.measures))


def place_some(
    run: Run, study: Study, references: References, wanted: Array, off_panel: str
) -> tuple[Study, Array, PanelMatch | None]:
    """Look up only the `wanted` rows, with a sample of the rest so that a wrong panel shows even when they are few.

    Also returns the rows that were looked up, and their match.
    """
    study = _with_declared_builds(study, references)
    chosen = wanted.copy()
    chosen[:: 1 + len(chosen) // _PROBE_ROWS] = True
    rows = np.flatnonzero(chosen)
    if (panel := references.panel) is None:
        return study, rows, None
    some = study.variants.take(rows)
    match, placed = _match(run, panel, references.chain, some, off_panel, len(study))
    if placed is not some:
        chrom, pos = study.variants.chrom.copy(), study.variants.pos.copy()
        chrom[rows], pos[rows] = placed.chrom, placed.pos
        study = study.placed_at(replace(study.variants, chrom=chrom, pos=pos))
    return replace(study, builds=_learnt_from(match, panel, study.builds)), rows, match


def with_genes(run: Run, study: Study, references: References) -> Study:
    """Call once the builds are known."""
    if (genes := references.genes) is None:
        return replace(study, genes=study.builtin.genes(study.variants) if study.builtin else None)
    study.builds.require_places(genes.path, genes.build)
    genes.check_covers(study.variants, study.sumstats.label, run.findings)
    if not any(entry["role"] == "genes" for entry in run.log.inputs):
        record = InputRecord(format=genes.format, rows=len(genes.names), build=genes.build)
        record["matched_by"] = study.builds.method_for(genes.build)
        run.log.add_input("genes", genes.path, [genes.path], record)
    return replace(study, genes=genes)


def _with_declared_builds(study: Study, references: References) -> Study:
    ours = study.builds.study
    theirs = references.panel.build if references.panel else None
    if (chain := references.chain) is None:
        return replace(study, builds=Builds(ours, theirs))
    chain.check_direction(study.variants, ours, theirs)
    return replace(study, builds=Builds(ours or chain.source, theirs or chain.target, chain))


def _match(
    run: Run, panel: Panel, chain: Chain | None, variants: Variants, off_panel: str, sample_of: int = 0
) -> tuple[PanelMatch, Variants]:
    if chain is None:
        match, placed = panel.match(variants, off_panel, sample_of)
        run.log.add_input("ld_ref", panel.pattern, panel.paths, match.alignment.record)
        return match, placed if placed is variants else named_by_species(placed, "", False, Findings())
    try:
        match, _ = panel.match(chain.apply(variants), off_panel, sample_of)
    except NoMatchError:
        raise chain.wrong_way(f"the positions that it gives are not those of {panel.pattern}") from None
    if match.alignment.shifts is not None:
        raise chain.wrong_way(f"it moves variants away from their places in {panel.pattern}")
    record = match.alignment.record
    record["matched_by"] = "chain" if record["matched_by"] == "position" else record["matched_by"]
    run.log.add_input("ld_ref", panel.pattern, panel.paths, record)
    return match, variants


def _learnt_from(match: PanelMatch, panel: Panel, builds: Builds) -> Builds:
    """A PLINK 2 panel declares its build only once it has been read."""
    builds = replace(builds, reference=builds.reference or panel.build).learning(match.alignment.shifts)
    if builds.lift is not None:
        return builds
    shared = builds.study or builds.reference
    return Builds(shared, shared)
