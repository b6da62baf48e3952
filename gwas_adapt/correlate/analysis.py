"""correlate, from start to end."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.correlate.options import CorrelateOptions
from gwas_adapt.correlate.reading import Row, read_trait
from gwas_adapt.correlate.sources import Given, given_traits
from gwas_adapt.correlate.tables import CORRELATIONS, FAILED, HERITABILITY, correlations_table, heritability_table
from gwas_adapt.errors import DataError, GwasAdaptError
from gwas_adapt.findings import Code
from gwas_adapt.io.builtin.data import LABEL
from gwas_adapt.io.library.markers import Markers, identity_of
from gwas_adapt.io.library.store import FOLDER, Z_OF_BYTE, Library, StoredTrait, library_in
from gwas_adapt.io.output.folder import REPORT, ResultFolder
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.roles import list_names
from gwas_adapt.methods.correlation import Correlations, block_edges, correlate_all
from gwas_adapt.run import progress
from gwas_adapt.run.log import FOLDER_LOG, CorrelateCounts, Counts, InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import open_stored

_FILES = (HERITABILITY, CORRELATIONS, REPORT, FOLDER_LOG)


@dataclass(frozen=True)
class Correlated:
    heritability: LociTable
    correlations: LociTable


def run_correlate(run: Run, options: CorrelateOptions) -> Correlated:
    path = options.target
    markers = Markers.of(open_stored(run, options.ref))
    earlier = _earlier_library(path, markers)
    given = given_traits(options, earlier.traits if earlier else [], run.findings)
    if not os.path.exists(path):
        os.makedirs(path)  # the library is not staged with the rest, so that a run that is killed can go on
    folder = ResultFolder(run, path, _FILES, _FILES if earlier else [])
    label = markers.stored.label if markers.stored else LABEL
    library = earlier or Library.create(
        folder / FOLDER, identity_of(markers.stored), label, markers.count, markers.core, markers.scores
    )
    with run.stage("read", "Read the traits"):
        failed, read = _update(library, given, markers, options.only)
    traits = _in_order(library, given)
    run.log.inputs += [InputRecord(role="sumstats", path=own.path) for own in given]
    if not traits:
        raise DataError(f"No trait could be used. The first: {next(iter(failed.values()))}")
    with run.stage("correlate", "Regress each pair"):
        correlations = all_pairs(library, traits)
    rows: dict[str, Row] = {trait.name: trait.row for trait in traits}
    rows |= {name: {"status": FAILED, "because": because} for name, because in failed.items()}
    names = [trait.name for trait in traits]
    found = Correlated(heritability_table(rows), correlations_table(names, correlations))
    _log(run, rows, read, correlations)
    with run.stage("write", "Write the tables and the report"):
        from gwas_adapt.correlate.page import correlate_page

        folder.write_rows(HERITABILITY, found.heritability.rows())
        folder.write_rows(CORRELATIONS, found.correlations.rows())
        folder.write(REPORT, correlate_page(names, found.heritability, found.correlations, correlations.rg, label))
    return found


def _earlier_library(path: str, markers: Markers) -> Library | None:
    folder = os.path.join(path, FOLDER)
    if library_in(path) != folder:
        if os.path.exists(folder) and (not os.path.isdir(folder) or set(os.listdir(folder)) - {".unfinished"}):
            raise DataError(f"{folder} is no library, or is a damaged one. Give -o another folder.")
        return None
    library = Library.open(folder)
    if library.reference != identity_of(markers.stored):
        raise DataError(
            f"The library in {path} was made with another reference ({library.reference_name}). Use that one, or give "
            "-o another folder."
        )
    return library


def _update(library: Library, given: list[Given], markers: Markers, only: bool) -> tuple[dict[str, str], int]:
    """Returns why each trait failed that did, and how many were read."""
    stored = {trait.name: trait for trait in library.traits}
    failed, read = {}, 0
    for own in progress.track(given, len(given)):
        if (earlier := stored.get(own.name)) and library.has_file_of(earlier) and _is_current(earlier, own):
            continue
        try:
            trait, z = read_trait(own, markers)
        except (GwasAdaptError, OSError) as error:
            failed[own.name] = str(error)
            continue
        library.add(trait, z)
        read += 1
    named = {own.name for own in given}
    if len(failed) < len(given):  # or one mistyped option would empty the library
        library.keep([own for own in library.traits if own.name not in failed and (own.name in named or not only)])
    elif stored.keys() & failed.keys():
        raise DataError(
            f"No trait could be read, so the library is as it was. The first: {next(iter(failed.values()))}"
        )
    return failed, read


def _is_current(earlier: StoredTrait, given: Given) -> bool:
    """A file may be deleted once it has been read."""
    source = given.source
    is_same = (earlier.source.path, earlier.source.reading) == (source.path, source.reading)
    return is_same and source.stamps in ([], earlier.source.stamps)


def _in_order(library: Library, given: list[Given]) -> list[StoredTrait]:
    """Those of earlier runs, and then as they were given, so that it does not matter which had to be read."""
    order = {own.name: number for number, own in enumerate(given)}
    library.keep(sorted(library.traits, key=lambda trait: order.get(trait.name, -1)))
    return library.traits


def all_pairs(library: Library, traits: list[StoredTrait]) -> Correlations:
    is_present = np.zeros(len(library.core), bool)
    for trait in traits:
        is_present |= ~np.isnan(Z_OF_BYTE).take(library.core_bytes(trait))

    def load(chosen: slice) -> Callable[[slice], Array]:
        codes = np.empty((chosen.stop - chosen.start, len(library.core)), np.uint8)
        for row, trait in zip(codes, traits[chosen], strict=True):
            row[:] = library.core_bytes(trait)
        return lambda rows: np.asarray(Z_OF_BYTE.take(codes[:, rows]))

    return correlate_all(load, np.array([trait.line for trait in traits]), library.scores, block_edges(is_present))


def _log(run: Run, rows: dict[str, Row], read: int, correlations: Correlations) -> None:
    if failed := [name for name, row in rows.items() if row["status"] == FAILED]:
        first = f" {rows[failed[0]]['because']}" if len(failed) == 1 else f" {HERITABILITY} says why."
        message = f"Of {len(rows):,} traits, {len(failed):,} failed: {list_names(failed, 5)}."
        run.findings.add(Code.FAILED_TRAITS, message + first)
    counts = CorrelateCounts(
        traits=len(rows) - len(failed),
        read=read,
        failed=len(failed),
        doubtful=sum(row["status"] == "doubtful" for row in rows.values()),
        pairs=int(np.count_nonzero(np.triu(~np.isnan(correlations.rg), 1))),
    )
    run.log.counts = Counts(rows=len(rows), tested=0, rejected=0, untested={}, correlate=counts)
