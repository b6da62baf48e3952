"""What one run of a chain hands on to the next. It travels in the log beside a result, so a pipe loses it."""

import os

from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.io import columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.methods.guarantees import adopt_evidence
from gwas_adapt.run.log import SUFFIX, log_beside
from gwas_adapt.run.options import RunOptions


def take_over(file: SumstatsFile, findings: Findings) -> None:
    for earlier in file.runs_with_columns:
        # These are faults of the rows themselves, which a later run may lack the means to see.
        findings.extend(finding for finding in earlier.findings if finding.code is Code.FILTERED_BY_P)
    note_lost_history(file, findings)


def note_lost_history(file: SumstatsFile, findings: Findings) -> None:
    if file.earlier_runs or not any(map(columns.is_result, file.header.names)):
        return
    label = file.table.label
    if os.path.exists(log := log_beside(file.path)):
        message = (
            f"{log} cannot be read as the log of {label}, so this run cannot know what that one found, divided or left "
            "out. Restore the log, or give both runs the same options."
        )
        findings.add(Code.STALE_LOG, message)
        return
    findings.add(
        Code.STALE_LOG,
        f"{label} holds earlier results but has no log beside it, so this run cannot know whether that one divided "
        "chi-square or left rows out. Give both the same options, or chain by file.",
        Severity.NOTE,
    )
    if file.roles.dialect.is_catalog and not file.has_metadata:
        findings.add(
            Code.STALE_LOG,
            f"{label} is in the GWAS Catalog's layout, with neither its metadata nor a log, so its "
            "positions were taken to count from 1. If they are 0-based, chain by file.",
            Severity.WARNING,
        )


def inherit_guarantee(file: SumstatsFile, command: str | None, findings: Findings) -> None:
    """For a run that builds on the decisions of `command`, or of any, and is no sounder than they are."""
    is_known = False
    for earlier in file.runs_with_columns:
        if command in (None, earlier.command) or earlier.command == "discover":
            findings.extend(found for found in earlier.findings if found.severity in (Severity.DOUBTFUL, Severity.VOID))
            adopt_evidence(earlier.guarantee, findings)
            is_known = True
    if not is_known and command is not None:
        need = f"keep the log of the run that made the decisions of {command} beside its table"
        findings.record(Check.COVARIATES, Outcome.UNCHECKED, need)


def warn_if_not_handed_on(options: RunOptions, flags: list[str], counts_from_zero: bool, findings: Findings) -> None:
    """`flags` are what this run did that a later one should repeat."""
    if options.log_target == options.target + SUFFIX:
        return
    if flags:
        message = (
            f"There is no log beside this output, so a later command cannot know of {' '.join(flags)}. Give "
            "it that too."
        )
        findings.add(Code.STALE_LOG, message)
    if counts_from_zero:
        findings.add(
            Code.STALE_LOG,
            "The positions are 0-based, and there is no log beside this output to tell a later command. Chain by file.",
        )
