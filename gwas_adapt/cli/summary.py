"""What the terminal says once a run has written everything."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from gwas_adapt.errors import StatusError
from gwas_adapt.findings import Code, Severity
from gwas_adapt.limits import flat_title
from gwas_adapt.report.wording import (
    looseness_sentence,
    null_sentence,
    sensitivity_sentence,
    status_sentence,
)
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.options import RunOptions
from gwas_adapt.run.run import Run
from gwas_adapt.study.options import StudyOptions

_FAR_FROM_USUAL = 0.1
# The notes that a user may have to act on. The rest, like the timings, are only in the log.
_SHOWN_NOTES = (
    Code.EFFECT_ALLELE_GUESSED,
    Code.EXCLUDED,
    Code.INHERITED,
    Code.LEAD_MISSING,
    Code.REGION_TOO_LARGE,
    Code.NOT_RESULTS,
    Code.OTHER_LEVEL,
)


@dataclass(frozen=True)
class Summary:
    title: str
    rows: Mapping[str, int | str]
    headlines: Sequence[str] = ()
    last_words: str = ""


def conclude(run: Run, options: RunOptions, summary: Summary) -> None:
    guarantee = run.log.guarantee
    status = [status_sentence(guarantee)] if guarantee and isinstance(options, StudyOptions) else []
    notes = [note.message for note in run.findings if note.severity is Severity.NOTE and note.code in _SHOWN_NOTES]
    rows = [(name, value if isinstance(value, str) else f"{value:,}") for name, value in summary.rows.items()]
    run.console.summary(summary.title, rows, [*status, *filter(None, summary.headlines), *notes])
    for warning in [] if options.quiet and options.log_target else run.findings.warnings:
        run.console.warn(warning)
    if summary.last_words and not options.quiet:
        run.console.line(summary.last_words)
    if guarantee and isinstance(options, StudyOptions) and options.strict and guarantee["status"] != "holds":
        raise StatusError(
            f"The guarantee is {guarantee['status']} ({', '.join(guarantee['because'])}), and --strict was given. "
            "Everything was written."
        )


def of_the_null(record: RunRecord) -> list[str]:
    if record.guarantee["status"] == "void":
        return []
    return [null_sentence(record.fit), sensitivity_sentence(record.fit, record.guarantee), looseness_sentence(record)]


def where_to_look(what: str, path: str, folder: str) -> str:
    return f"The {what} are in {path}, and the report is {os.path.join(folder, 'report.html')}."


def method_summary(run: Run, title: str, threshold: float | None = None) -> Summary:
    """What a single method found, beside the conventional threshold. Its other baselines are in the log."""
    record = run.log.record()
    counts, added = record.counts, record.counts.get("added")
    is_void = record.guarantee["status"] == "void"
    flat, loci = flat_title(threshold), counts.get("loci")
    rows = {"variants found": counts["rejected"], f"by {flat}": cast(int, run.log.baselines["conventional"])}
    if loci:
        rows["new loci, with no error rate" if is_void else "new loci"] = loci["new"]
        rows |= {f"lost: loci that only {flat} finds": loci["lost"]} if loci["lost"] else {}
    if added and record.command == "boost" and not is_void:
        unit, number = ("variants", added["variants"]) if added["loci"] is None else ("loci", added["loci"])
        rows[f"{unit} that the runs added to {added['baseline']}"] = number
    headlines = [] if is_void else [to_cite(record), looseness_sentence(record)]
    return Summary(f"{title}, on {counts['tested']:,} of {counts['rows']:,} rows", rows, headlines)


def to_cite(record: RunRecord) -> str:
    """Most readers take 5e-8 for an FWER of 0.05."""
    joined = record.guarantee.get("joined_fwer")
    if joined is None or joined < _FAR_FROM_USUAL:
        return ""
    return (
        f"For the conventional loci and those of the weighted threshold together, cite an FWER of at most {joined:.2g}."
    )
