"""gather's page. Each table is cut short, so that thousands of traits still make a page that opens."""

from collections.abc import Mapping, Sequence

from gwas_adapt.findings import Findings, Severity
from gwas_adapt.report.page import Remark, Table, render
from gwas_adapt.report.wording import trait_counts
from gwas_adapt.run.log import GatherCounts

Columns = Mapping[str, Sequence[object]]

_MOST_TRAITS = 4000
_MOST_PLACES = 500
_NAMES_SHOWN = 10
_LONGEST_CELL = 300  # characters
_WORST_FIRST = ("failed", "void", "doubtful", "holds")


def gather_page(traits: Columns, places: Columns, counts: GatherCounts, rule: str, findings: Findings) -> bytes:
    """`rule` completes "A locus joins the place if its lead is ... the strongest lead"."""
    status, warnings = traits["status"], traits["warnings"]
    everyone = range(len(status))
    troubled = [row for row in everyone if status[row] != "holds" or warnings[row]]
    troubled.sort(key=lambda row: _WORST_FIRST.index(str(status[row])))
    finished = [row for row in everyone if status[row] != "failed"]
    finished.sort(key=lambda row: -int(str(traits["found"][row])))
    counted = ("trait", "status", "tested", "conventional", "fwer", "fdr", "unchecked")
    not_holding = counts["traits"] - counts["statuses"].get("holds", 0)
    return render(
        "gather.html",
        title=f"{counts['traits']:,} traits",
        banner="doubtful" if not_holding else "unchecked" if counts["unchecked"] else "holds",
        counts=counts,
        by_status=[(name, f"{number:,}") for name, number in trait_counts(counts)],
        not_holding=not_holding,
        warnings=[Remark(found.message) for found in findings if found.severity is not Severity.NOTE],
        notes=[found.message for found in findings if found.severity is Severity.NOTE],
        attention=_table(traits, ("trait", "status", "warnings", "because"), troubled, _MOST_TRAITS),
        traits=_table(traits, counted, finished, _MOST_TRAITS),
        places=_places(places),
        rule=rule,
    )


def _places(places: Columns) -> Table:
    sizes = [int(str(size)) for size in places["traits"]]
    rows = sorted((row for row, size in enumerate(sizes) if size > 1), key=lambda row: -sizes[row])
    names = list(places["trait_names"])
    for row in rows[:_MOST_PLACES]:
        shown = ", ".join(str(names[row]).split(",", _NAMES_SHOWN)[:_NAMES_SHOWN])
        names[row] = shown + (f" and {sizes[row] - _NAMES_SHOWN:,} more" if sizes[row] > _NAMES_SHOWN else "")
    order = [
        name for name in places if name not in ("trait_names", "lead_id", "effect_allele", "directions", "borrowed")
    ]
    return _table({**places, "which": names}, (*order, "which"), rows, _MOST_PLACES)


def _table(columns: Columns, names: Sequence[str], rows: Sequence[int], most: int) -> Table:
    shown = Table.of({name: [_text(columns[name][row]) for row in rows[:most]] for name in names})
    return Table(shown.header, shown.rows, max(len(rows) - most, 0))


def _text(cell: object) -> str:
    text = "" if cell is None else f"{cell:,}" if isinstance(cell, int) else str(cell)
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."
