"""Finding the folders of results, and reading each. One that is missing or incomplete is a failed trait."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.discover.multiqc import MULTIQC
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.finemap.tables import SETS, SIGNALS, SIGNALS_HEADER
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.output.folder import LOCI, starts_with
from gwas_adapt.io.output.write import trait_name
from gwas_adapt.io.reference.manifest import MANIFEST
from gwas_adapt.io.roles import Header, Roles, list_names
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import parse_log, parse_numbers
from gwas_adapt.io.tables.table import open_table
from gwas_adapt.io.variants import Variants, parse_positions, parse_variants
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.run.log import FOLDER_LOG, command_logged, read_log

FAILED = "failed"
MARKER = ".failed"  # beside a trait's folder, a file with this ending holds the messages of a run that did not finish
_COMMANDS = ("discover", "finemap", None)  # None is a damaged log's
_DEEPEST = 3  # levels of folders under one that was named
_MARKER_TAIL = 4000  # bytes
_KEYS = {
    "chrom": "chrom",
    "pos": "pos",
    "id": "lead_id",
    "effect_allele": "effect_allele",
    "other_allele": "other_allele",
}


@dataclass(frozen=True)
class Leads:
    cells: pa.Table  # all of the loci's columns, as they were written
    variants: Variants
    log_p: Array
    sign: Array  # of the effect, or 0
    freq: Array
    start: Array
    end: Array
    is_borrowed: Array  # found only thanks to related traits


@dataclass(frozen=True)
class Trait:
    folder: str
    name: str
    status: str
    because: str | None
    unchecked: str | None = None
    warnings: str | None = None
    tested: int | None = None
    counts: Mapping[str, object] | None = None
    build: str | None = None
    leads: Leads | None = None  # None if it has no loci. Those of finemap are its signals
    sets: pa.Table | None = None  # None if it was not fine-mapped


def find_folders(named: Sequence[str], output: str, findings: Findings) -> list[str]:
    """Each once, in the order given. A folder of folders stands for the results in it."""
    passed_over: list[str] = []
    found: dict[str, str] = {}
    for given in named:
        path = os.path.normpath(given)
        path = path if os.path.isdir(path) else path.removesuffix(MARKER)
        inside = [] if _is_result(path) else list(_results_in(path, _DEEPEST, passed_over))
        for folder in inside or [path]:
            found.setdefault(os.path.realpath(folder), folder)
    found.pop(os.path.realpath(output), None)
    if passed_over:
        message = (
            f"These folders hold no result of discover or finemap, and were passed over: {list_names(passed_over, 10)}."
        )
        findings.add(Code.NOT_RESULTS, message)
    return list(found.values())


def _is_result(folder: str) -> bool:
    """Whole or not."""
    if os.path.exists(os.path.join(folder, FOLDER_LOG)):
        return command_logged(folder) in _COMMANDS
    tables = {LOCI: "locus\t", SIGNALS: SIGNALS_HEADER}
    has_table = any(starts_with(os.path.join(folder, name), header) for name, header in tables.items())
    return has_table or os.path.exists(os.path.join(folder, MULTIQC))


def _results_in(parent: str, depth: int, passed_over: list[str]) -> Iterator[str]:
    for name in sorted(os.listdir(parent)) if os.path.isdir(parent) else []:
        path = os.path.join(parent, name)
        if name.startswith("."):
            if name.endswith(".tmp") and os.path.isdir(path):  # a new folder has this name until its run ends
                yield os.path.join(parent, name[1:].rsplit(".", 2)[0])
        elif not os.path.isdir(path):
            if name.endswith(MARKER):
                yield path.removesuffix(MARKER)
        elif not os.access(path, os.R_OK | os.X_OK) or _is_result(path) or _is_bare(path):
            yield path
        elif not any(os.path.exists(os.path.join(path, own)) for own in (MANIFEST, FOLDER_LOG)):
            inside = list(_results_in(path, depth - 1, passed_over)) if depth > 1 else []
            yield from inside
            if not inside:
                passed_over.append(path)


def _is_bare(folder: str) -> bool:
    """As a workflow leaves the folder of a job that failed."""
    return all(name.startswith(".") for name in os.listdir(folder))


def read_trait(folder: str) -> Trait:
    try:
        _require_finished(folder)
        return _whole_trait(folder)
    except DataError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename or folder} cannot be read ({error.strerror})."
    except (LookupError, TypeError, AttributeError, ValueError):
        cause = f"Its {FOLDER_LOG} is damaged. Run that trait again."
    return Trait(folder, _folder_name(folder), FAILED, " ".join(cause.split()))


def _require_finished(folder: str) -> None:
    log = os.path.join(folder, FOLDER_LOG)
    marker = folder + MARKER
    # A failed rerun leaves the earlier result, which is no longer the one that was asked for.
    if os.path.isfile(marker) and (not os.path.isfile(log) or os.path.getmtime(marker) >= os.path.getmtime(log)):
        raise DataError(_last_error(marker) or f"Its run did not finish, and left no error in {marker}.")
    if not os.path.isdir(folder):
        raise DataError(f"There is no folder {folder}.")
    if not os.path.isfile(log):
        raise DataError(f"{folder} has no {FOLDER_LOG}, so its run did not finish.")


def _last_error(marker: str) -> str | None:
    with open(marker, "rb") as file:
        file.seek(max(os.path.getsize(marker) - _MARKER_TAIL, 0))
        lines = file.read().decode(errors="replace").splitlines()
    return next((line.removeprefix("Error: ") for line in reversed(lines) if "error" in line.lower()), None)


def _whole_trait(folder: str) -> Trait:
    if (command := command_logged(folder)) not in _COMMANDS:
        raise DataError(f"{folder} is a result of {command}, and not of discover or finemap.")
    record = read_log(os.path.join(folder, FOLDER_LOG))[-1]
    sets = _read_sets(folder, record.counts["finemap"]["signals"]) if "finemap" in record.counts else None
    leads = _read_leads(
        os.path.join(folder, SIGNALS if command == "finemap" else LOCI), bool(record.options.get("related"))
    )
    rows = 0 if leads is None else len(leads.log_p)
    counts = {"found": rows} if command == "finemap" else record.counts["loci"]
    if counts is None:
        raise LookupError
    if rows != counts["found"]:
        raise DataError(f"Its {LOCI} has {rows:,} loci, and its log says {counts['found']:,}. Run discover again.")
    options, guarantee = record.options, record.guarantee
    warnings = [found.code.label for found in record.findings if found.severity is not Severity.NOTE]
    return Trait(
        folder=folder,
        name=options.get("name") or options.get("trait") or trait_name(options["sumstats"]),
        status=guarantee["status"],
        because=",".join(guarantee["because"]) or None,
        unchecked=(",".join(guarantee["to_check"]) or None) if record.recorded_checks else "not-recorded",
        warnings=",".join(dict.fromkeys(warnings)) or None,
        tested=record.counts["tested"],
        counts=counts,
        build=record.build or (record.unlike_build and f"not {record.unlike_build}"),
        leads=leads,
        sets=sets,
    )


def _read_cells(path: str) -> pa.Table:
    table = open_table(path, Findings())
    batches = list(table.read(lambda batch: batch))
    columns = ([batch.text(column) for batch in batches] for column in range(len(table.names)))
    return pa.table([pa.chunked_array(parts, pa.string()).combine_chunks() for parts in columns], table.names)


def _read_leads(path: str, had_related: bool) -> Leads | None:
    """Of loci, or of signals, which have no p and no extent."""
    cells = _read_cells(path)
    names, header = cells.column_names, Header(path, cells.column_names)
    index = {role: header.require(name, "gather") for role, name in _KEYS.items()}
    if len(cells) == 0:
        return None
    whole = Batch(path, names, dict(enumerate(own.combine_chunks() for own in cells.columns)), len(cells), 2)

    def numbers(name: str) -> Array:
        return parse_numbers(whole, names.index(name)) if name in names else np.full(len(cells), np.nan)

    variants = parse_variants(whole, Roles(GENERIC, index))
    log_p = parse_log(whole, names.index("p"), numbers("p")) if "p" in names else log_p_from_z(numbers("z"))
    start, end = (
        parse_positions(whole, names.index(own)) if own in names else variants.pos for own in ("start", "end")
    )
    sign = np.nan_to_num(np.sign(numbers("z"))) * (variants.effect != 0)
    is_borrowed = _is_borrowed(cells, had_related)
    return Leads(cells, variants, np.nan_to_num(log_p), sign, numbers("freq"), start, end, is_borrowed)


def _is_borrowed(cells: pa.Table, had_related: bool) -> Array:
    """Stored results may not say which, and then any new locus of a run with related traits could be."""
    if "borrowed_from" in cells.column_names:
        return np.asarray(cells["borrowed_from"].to_numpy() != "NA")
    if had_related and "tier" in cells.column_names:
        return np.asarray(cells["tier"].to_numpy() != "conventional")
    return np.zeros(len(cells), bool)


def _read_sets(folder: str, logged: int) -> pa.Table:
    sets = _read_cells(os.path.join(folder, SETS))
    if (found := len(sets["signal"].unique())) != logged:
        raise DataError(f"Its {SETS} has {found:,} sets, and its log says {logged:,}. Run that trait again.")
    if "flags" in sets.column_names:
        return sets
    # A set's promise depends on its flags, which stored results may have only beside its signal.
    signals = _read_cells(os.path.join(folder, SIGNALS))
    return sets.append_column("flags", signals["flags"].take(pc.index_in(sets["signal"], signals["signal"])))


def _folder_name(folder: str) -> str:
    return os.path.basename(os.path.abspath(folder))


def uniquely_named(traits: list[Trait]) -> list[Trait]:
    """Where names clash they become the folders' names, and then the folders' paths."""
    for fallback in (_folder_name, str, os.path.abspath):
        uses = Counter(trait.name for trait in traits)
        traits = [replace(trait, name=fallback(trait.folder)) if uses[trait.name] > 1 else trait for trait in traits]
    return traits
