"""gather, from start to end."""

import os
from collections import Counter

import pyarrow as pa

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.finemap.tables import SETS
from gwas_adapt.gather.builds import by_build
from gwas_adapt.gather.folders import FAILED, Trait, find_folders, read_trait, uniquely_named
from gwas_adapt.gather.options import GatherOptions
from gwas_adapt.gather.page import gather_page
from gwas_adapt.gather.places import group_loci
from gwas_adapt.gather.tables import loci_table, sets_table, shared_table, traits_table
from gwas_adapt.io.output.folder import LOCI, REPORT, ResultFolder, starts_with, written_by
from gwas_adapt.io.output.tsv import tsv_lines, tsv_text
from gwas_adapt.io.roles import list_names
from gwas_adapt.methods.loci.definition import reach_in_bases
from gwas_adapt.run import progress
from gwas_adapt.run.log import FOLDER_LOG, Counts, GatherCounts, InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.inputs import open_stored

TRAITS = "traits.tsv"
SHARED = "shared.tsv"
_TRAITS_HEADER = "trait\tstatus\tbecause"
_FILES = (TRAITS, LOCI, SHARED, SETS, REPORT, FOLDER_LOG)


def run_gather(run: Run, options: GatherOptions) -> GatherCounts:
    path = options.target
    folder = ResultFolder(run, path, _FILES, _earlier_files(path))
    stored = open_stored(run, options.ref)
    with run.stage("read", "Read the results"):
        folders = find_folders(options.results, path, run.findings)
        if not folders:
            raise DataError(f"{path} is the only folder given, and is the output. Name the folders of results.")
        traits = uniquely_named([read_trait(own) for own in progress.track(folders, len(folders))])
    run.log.inputs += [InputRecord(role="results", path=trait.folder, build=trait.build) for trait in traits]
    _warn_of_failures(traits, run.findings)
    with run.stage("group", "Group the loci"):
        panel = stored.panel(Findings()) if stored else None
        groups = group_loci(by_build(traits, run.findings), panel, reach_in_bases(options.kb), run.findings)
    with run.stage("write", "Write the tables"):
        by_trait, by_place, loci = traits_table(traits), shared_table(groups), loci_table(traits, groups)
        for name, columns in ((TRAITS, by_trait), (SHARED, by_place)):
            folder.write_rows(name, [list(columns), *zip(*columns.values(), strict=True)])
        _write_cells(folder, LOCI, loci)
        if (sets := sets_table(traits)) is not None:
            _write_cells(folder, SETS, sets)
    counts = GatherCounts(
        traits=len(traits),
        statuses=dict(Counter(trait.status for trait in traits)),
        unchecked=sum(trait.status == "holds" and trait.unchecked is not None for trait in traits),
        loci=len(loci),
        places=len(by_place["shared"]),
        shared=sum(int(str(size)) > 1 for size in by_place["traits"]),
    )
    run.log.counts = Counts(rows=len(loci), tested=0, rejected=0, untested={}, gather=counts)
    with run.stage("report", "Draw the report"):
        rule = "in LD with" if stored else f"within {options.kb:g} kb of"
        folder.write(REPORT, gather_page(by_trait, by_place, counts, rule, run.findings))
    return counts


def _earlier_files(path: str) -> tuple[str, ...]:
    """A workflow removes the files that it knows of, and may leave the sets alone in the folder."""
    if written_by(path, "gather", TRAITS, _TRAITS_HEADER):
        return _FILES
    return (SETS,) if starts_with(os.path.join(path, SETS), "trait\tstatus\tbuild\tsignal\t") else ()


def _warn_of_failures(traits: list[Trait], findings: Findings) -> None:
    if failed := [trait.name for trait in traits if trait.status == FAILED]:
        message = f"Of {len(traits):,} traits, {len(failed):,} failed: {list_names(failed, 5)}. {TRAITS} says why."
        findings.add(Code.FAILED_TRAITS, message)


def _write_cells(folder: ResultFolder, name: str, cells: pa.Table) -> None:
    with folder.open(name) as file:
        file.write(tsv_text([cells.column_names]).encode())
        for batch in cells.to_batches():
            if len(batch):
                file.write(tsv_lines(batch.columns))
