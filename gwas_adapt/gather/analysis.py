"""gather, from start to end."""

import os
from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

from gwas_adapt.discover.options import LOCI
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.gather.builds import by_build
from gwas_adapt.gather.folders import FAILED, Trait, find_folders, read_trait, uniquely_named
from gwas_adapt.gather.page import gather_page
from gwas_adapt.gather.places import group_loci
from gwas_adapt.gather.tables import loci_table, shared_table, traits_table
from gwas_adapt.io.output.folder import REPORT, claim_folder, written_by
from gwas_adapt.io.output.tsv import tsv_lines, tsv_text
from gwas_adapt.io.output.write import write_rows
from gwas_adapt.io.roles import list_names
from gwas_adapt.methods.loci.definition import reach_in_bases
from gwas_adapt.run import progress
from gwas_adapt.run.log import FOLDER_LOG, Counts, GatherCounts, InputRecord
from gwas_adapt.run.options import RunOptions
from gwas_adapt.run.run import Run

TRAITS = "traits.tsv"
SHARED = "shared.tsv"
_FILES = (TRAITS, LOCI, SHARED, REPORT, FOLDER_LOG)


@dataclass(frozen=True, kw_only=True)
class GatherOptions(RunOptions):
    results: tuple[str, ...]
    ref: str | None
    kb: float


def gather_in(run: Run, options: GatherOptions, folder: str) -> GatherCounts:
    claim_folder(run, folder, _FILES, _FILES if written_by(folder, "gather", TRAITS, "trait\tstatus\tbecause") else [])
    run.log_target = os.path.join(folder, FOLDER_LOG)
    stored = run.open_reference(options.ref) if options.ref else None
    with run.stage("read", "Read the results"):
        folders = find_folders(options.results, folder, run.findings)
        if not folders:
            raise DataError(f"{folder} is the only folder given, and is the output. Name the folders of discover.")
        traits = uniquely_named([read_trait(own) for own in progress.track(folders, len(folders))])
    run.log.inputs += [InputRecord(role="results", path=trait.folder, build=trait.build) for trait in traits]
    _warn_of_failures(traits, run.findings)
    with run.stage("group", "Group the loci"):
        panel = stored.panel(Findings()) if stored else None
        groups = group_loci(by_build(traits, run.findings), panel, reach_in_bases(options.kb), run.findings)
    with run.stage("write", "Write the tables"):
        by_trait, by_place, loci = traits_table(traits), shared_table(groups), loci_table(traits, groups)
        for name, columns in ((TRAITS, by_trait), (SHARED, by_place)):
            write_rows(run.outputs, os.path.join(folder, name), [list(columns), *zip(*columns.values(), strict=True)])
        _write_loci(run, os.path.join(folder, LOCI), loci)
    counts = GatherCounts(
        traits=len(traits),
        statuses=dict(Counter(trait.status for trait in traits)),
        unchecked=sum(trait.status == "holds" and trait.unchecked is not None for trait in traits),
        loci=len(loci),
        places=len(by_place["shared"]),
        shared=sum(size != 1 for size in by_place["traits"]),
    )
    run.log.counts = Counts(rows=len(loci), tested=0, rejected=0, untested={}, gather=counts)
    with run.stage("report", "Draw the report"), run.outputs.open(os.path.join(folder, REPORT)) as file:
        rule = "in LD with" if stored else f"within {options.kb:g} kb of"
        file.write(gather_page(by_trait, by_place, counts, rule, run.findings))
    return counts


def _warn_of_failures(traits: list[Trait], findings: Findings) -> None:
    if failed := [trait.name for trait in traits if trait.status == FAILED]:
        message = f"Of {len(traits):,} traits, {len(failed):,} failed: {list_names(failed, 5)}. {TRAITS} says why."
        findings.add(Code.FAILED_TRAITS, message)


def _write_loci(run: Run, path: str, loci: pa.Table) -> None:
    with run.outputs.open(path) as file:
        file.write(tsv_text([loci.column_names]).encode())
        for batch in loci.to_batches():
            if len(batch):
                file.write(tsv_lines(batch.columns))
