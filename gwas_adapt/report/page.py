"""From templates to HTML. Whatever reaches a template is escaped."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field

import jinja2

from gwas_adapt._version import __version__
from gwas_adapt.findings import Code, Severity
from gwas_adapt.report.style import Plot, compact_png
from gwas_adapt.report.wording import rate_meaning, status_sentence
from gwas_adapt.run.log import RunRecord


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Sequence[object]]
    more: int = 0  # rows that are left out of the page

    @classmethod
    def of(cls, columns: dict[str, Sequence[object]], most: int | None = None) -> "Table":
        """Without the columns that say nothing."""
        filled = {name: cells for name, cells in columns.items() if any(cell not in (None, "NA", "") for cell in cells)}
        rows = [["NA" if cell is None else cell for cell in row] for row in zip(*filled.values(), strict=True)]
        return cls(list(filled), [*rows[:most]], max(len(rows) - (most or len(rows)), 0))


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str


@dataclass
class Gallery:
    """Turns plots into pictures for the page, and keeps them for --figures."""

    dpi: int
    plots: list[Plot] = field(default_factory=list)

    def add(self, plot: Plot) -> Picture:
        self.plots.append(plot)
        return Picture("data:image/png;base64," + base64.b64encode(compact_png(plot, self.dpi)).decode(), plot.caption)


@dataclass(frozen=True)
class Remark:
    message: str
    code: str = ""
    cure: str = ""


@dataclass(frozen=True)
class Standing:
    """Whether a run's error rate holds, and what it found on the way."""

    status: str
    banner: str  # its colour's class: green only if nothing is unchecked
    sentence: str
    statement: str
    meaning: str
    assumptions: list[str]
    warnings: list[Remark]
    notes: list[Remark]
    checks: list[tuple[str, str, str]]  # each with its outcome, and what would let it be checked

    @classmethod
    def of(cls, run: RunRecord) -> "Standing":
        guarantee = run.guarantee
        remarks = {
            is_note: [
                Remark(finding.message, finding.code.label, finding.code.cure.replace("`", ""))
                for finding in run.findings
                if (finding.severity is Severity.NOTE) == is_note and finding.code is not Code.UNCHECKED
            ]
            for is_note in (True, False)
        }
        # The log of an earlier release has only the messages, and its run made none of the checks.
        warnings = remarks[False] or [Remark(message) for message in run.warnings]
        is_checked = "checks" in run.as_logged["guarantee"]
        sentence = status_sentence(guarantee)
        if not is_checked and guarantee["status"] == "holds":
            sentence = "This run was made by a release that did not record which of its assumptions it had checked."
        is_partial = guarantee["status"] == "holds" and (bool(guarantee["to_check"]) or not is_checked)
        return cls(
            guarantee["status"],
            "unchecked" if is_partial else guarantee["status"],
            sentence,
            guarantee["statement"],
            rate_meaning(guarantee),
            guarantee["assumptions"],
            warnings,
            remarks[True],
            [(name, outcome, guarantee["to_check"].get(name, "")) for name, outcome in guarantee["checks"].items()],
        )


def render(template: str, **content: object) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gwas_adapt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **content).encode(errors="replace")
