"""From templates to HTML. Whatever reaches a template is escaped."""

import base64
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import jinja2

from gwas_adapt._version import __version__
from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Severity
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.report.style import Plot, compact_png, save_figure
from gwas_adapt.report.wording import rate_meaning, status_sentence
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.loci import Discovery
from gwas_adapt.study.options import PageOptions

_ANY_RELEASE = b"Matplotlib"  # the figures of early ones had no mark of their own
_LARGEST = 1 << 26  # bytes that are searched for a mark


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

    @classmethod
    def from_rows(cls, table: LociTable, names: list[str], rows: Sequence[int], most: int) -> "Table":
        """As its file has them."""
        _, *cells = table.take(rows[:most], names).rows()
        return cls(names, [["NA" if cell is None else cell for cell in row] for row in cells], max(len(rows) - most, 0))


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str


@dataclass
class Gallery:
    """Turns plots into pictures for the page, and keeps them for --figures."""

    dpi: int = 130
    plots: list[Plot] = field(default_factory=list)

    def add(self, plot: Plot) -> Picture:
        self.plots.append(plot)
        return Picture("data:image/png;base64," + base64.b64encode(compact_png(plot, self.dpi)).decode(), plot.caption)

    def save(self, run: Run, trait: str, options: PageOptions, replaces_earlier: bool = True) -> None:
        """Each plot as a file of its own, if --figures asks. Only an earlier run's are replaced or removed."""
        if (folder := options.figures) is None:
            return
        run.outputs.folder(folder)
        kind = options.figure_format
        prefix = f"{trait.strip('./')}.".replace(os.sep, "_")
        for plot in self.plots:
            path = os.path.join(folder, f"{prefix}{plot.name.removesuffix(f'-{trait}')}.{kind}".replace(os.sep, "_"))
            if os.path.exists(path) and not _holds(path, _ANY_RELEASE):
                raise DataError(f"{path} is not from an earlier run, and would be lost. Give --figures another folder.")
            with run.outputs.open(path) as output:
                save_figure(plot, output, kind, _mark(run, trait, path))
        for name in os.listdir(folder) if replaces_earlier and os.path.isdir(folder) else []:
            path = os.path.join(folder, name)
            if name.startswith(prefix) and name.endswith(f".{kind}") and _holds(path, _mark(run, trait, path).encode()):
                run.outputs.retire(path)


def _mark(run: Run, trait: str, path: str) -> str:
    """It is made from the file's name too, so a figure that the user has renamed is theirs."""
    owner = f"{trait}/{os.path.basename(path)}".encode(errors="replace")
    return f"gwas-adapt {run.log.command} {zlib.crc32(owner):08x}"


def _holds(path: str, mark: bytes) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return mark in file.read(_LARGEST)
    return False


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
        sentence = status_sentence(guarantee)
        if not run.recorded_checks and guarantee["status"] == "holds":
            sentence = "This run was made by a release that did not record which of its assumptions it had checked."
        is_partial = guarantee["status"] == "holds" and (bool(guarantee["to_check"]) or not run.recorded_checks)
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


def raised_by(view: Discovery, loci: Array, run: RunRecord | None) -> list[str]:
    known = {lead.get("place"): lead["raised_by"] for lead in run.fit.get("leads", [])} if run else {}
    return [", ".join(known.get(view.lead_places[locus], [])) for locus in loci]
