"""What the terminal says once a run has written everything."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from gwas_adapt.errors import StatusError
from gwas_adapt.findings import Code, Severity
from gwas_adapt.limits import flat_title
from gwas_adapt.report.wording import (
    BASELINE_TITLES,
    heritability_sentence,
    looseness_sentence,
    null_sentence,
    sensitivity_sentence,
    status_sentence,
)
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.options import RunOptions
from gwas_adapt.run.run import Run
from gwas_adapt.study.options import StudyOptions


@dataclass(frozen=True)
class Summary:
    title: str
    rows: Mapping[str, int | str]
    headlines: Sequence[str] | None = None  # if given, they alone follow the status, and the remarks go first
    last_words: str = ""


def conclude(run: Run, options: RunOptions, summary: Summary) -> None:
    guarantee = run.log.guarantee
    status = [status_sentence(guarantee)] if guarantee and isinstance(options, StudyOptions) else []
    of_the_null = _of_the_null(run.log.record()) if guarantee and isinstance(options, StudyOptions) else []
    # The status names what is unchecked.
    notes = [
        note.message for note in run.findings if note.severity is Severity.NOTE and note.code is not Code.UNCHECKED
    ]
    rows = [(name, value if isinstance(value, str) else f"{value:,}") for name, value in summary.rows.items()]
    if summary.headlines is None:
        statement = [guarantee["statement"]] if guarantee else []
        run.console.summary(summary.title, rows, [*status, *statement, *of_the_null, *run.remarks, *notes])
    else:
        run.console.notes([*notes, *run.remarks])
        run.console.summary(summary.title, rows, [*status, *of_the_null, *filter(None, summary.headlines)])
    for warning in [] if options.quiet and options.log_target else run.findings.warnings:
        run.console.warn(warning)
    if summary.last_words and not options.quiet:
        run.console.line(summary.last_words)
    if guarantee and isinstance(options, StudyOptions) and options.strict and guarantee["status"] != "holds":
        raise StatusError(
            f"The guarantee is {guarantee['status']} ({', '.join(guarantee['because'])}), and --strict was given. "
            "Everything was written."
        )


def _of_the_null(record: RunRecord) -> list[str]:
    if record.guarantee["status"] == "void":
        return []
    fit = record.fit
    sentences = null_sentence(fit), sensitivity_sentence(fit, record.guarantee), looseness_sentence(record)
    return [*filter(None, (*sentences, heritability_sentence(fit)))]


def where_to_look(what: str, path: str, folder: str) -> str:
    return f"The {what} are in {path}, and the report is {os.path.join(folder, 'report.html')}."


def method_rows(run: Run, threshold: float | None = None) -> dict[str, int]:
    """What a single method found, beside its baselines."""
    record = run.log.record()
    counts, added = record.counts, record.counts.get("added")
    is_void = record.guarantee["status"] == "void"
    flat = flat_title(threshold)
    adder = "the runs" if record.command == "boost" else record.command
    finder = f"{added['baseline']} and the runs" if added and record.command == "boost" else record.command
    baselines = cast(dict[str, int], dict(run.log.baselines))
    rows = {"rows": counts["rows"], "tested": counts["tested"]}
    rows |= {f"untested: {reason.replace('_', ' ')}": n for reason, n in counts["untested"].items() if n}
    rows |= {f"rejected by {finder}": counts["rejected"], f"rejected by {flat}": baselines.pop("conventional")}
    rows |= {f"rejected by {BASELINE_TITLES.get(name, name)}": n for name, n in baselines.items()}
    if loci := counts.get("loci"):
        rows |= {f"loci by {finder}": loci["found"], f"loci by {flat}": loci["conventional"]}
        rows["new loci, with no error rate" if is_void else "new loci"] = loci["new"]
        rows[f"lost: loci that only {flat} finds"] = loci["lost"]
    if added and not is_void:
        unit, number = ("variants", added["variants"]) if added["loci"] is None else ("loci", added["loci"])
        rows[f"{unit} that {adder} added to {added['baseline']}"] = number
    return rows
