"""Between Python's values and a run's: paths, options and data frames."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Finding
from gwas_adapt.io.output.loci_table import P_LIKE, LociTable
from gwas_adapt.io.sumstats.frame import named_roles
from gwas_adapt.io.sumstats.opening import SumstatsFile, understand
from gwas_adapt.io.tables.table import MemoryTable
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.methods.pvalues import p_from_log
from gwas_adapt.run.log import Counts, Json
from gwas_adapt.run.options import Options, options_of
from gwas_adapt.run.run import Run, start_run
from gwas_adapt.run.scratch import temporary_folder
from gwas_adapt.study.inputs import open_statistics
from gwas_adapt.study.options import StudyOptions

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]
Input: TypeAlias = "Path | pd.DataFrame"
Given = TypeVar("Given", bound=StudyOptions)
Function = TypeVar("Function", bound=Callable[..., object])
_FRAME = "the data frame"
_OF_THE_TERMINAL = ("quiet", "strict")


@dataclass(frozen=True, eq=False, kw_only=True)
class Logged:
    """The parts of a result that are as in the run log."""

    counts: Counts
    fit: Mapping[str, object]
    guarantee: Guarantee
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...]


def logged_by(run: Run) -> Json:
    """The fields of `Logged`."""
    log = run.log.as_json()
    parts = {name: log[name] for name in ("counts", "fit", "guarantee")}
    return parts | {"warnings": run.findings.warnings, "findings": tuple(run.findings)}


def takes_options(kind: type[Options], but: Iterable[str] = ()) -> Callable[[Function], Function]:
    """Give a function of `**options` the signature that a command's options make, for `help` and for editors."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        others = [
            inspect.Parameter(own.name, inspect.Parameter.KEYWORD_ONLY, default=own.default)
            for own, _ in options_of(kind)
            if own.name not in (*signature.parameters, *_OF_THE_TERMINAL, *but) and not own.name.endswith("_col")
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*named, *others])
        return function

    return decorate


@contextmanager
def python_run(
    command: str, kind: type[Given], sumstats: Input, columns: Mapping[str, str] | None, given: Mapping[str, object]
) -> Iterator[tuple[Run, Given, Callable[[], SumstatsFile]]]:
    """A silent run, with its options and what opens its statistics."""
    with temporary_folder() as folder:
        values = option_values(command, kind, columns, given, folder)
        options = kind(**values, sumstats=os.fspath(sumstats) if is_path(sumstats) else _FRAME, quiet=True)
        with start_run(command, options) as run:

            def open_file() -> SumstatsFile:
                if is_path(sumstats):
                    return open_statistics(run, options)
                return understand(
                    _FRAME, MemoryTable(_FRAME, _as_arrow(sumstats, "sumstats")), options.reading, run.findings
                )

            yield run, options, open_file


def option_values(
    command: str, kind: type[Options], columns: Mapping[str, str] | None, given: Mapping[str, object], folder: str
) -> Json:
    """Data frames become files in `folder`."""
    if refused := [name for name in _OF_THE_TERMINAL if name in given]:
        raise TypeError(f"{command}() got an unexpected keyword argument {refused[0]!r}")
    values: Json = {f"{role}_col": name for role, name in named_roles(columns).items()} | dict(given)
    for own, described in options_of(kind):
        if own.name in given:
            frames_go = os.path.join(folder, own.name) if described.takes_frame else None
            values[own.name] = _as_option(given[own.name], own.default == (), frames_go)
    return values


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _as_option(given: Any, repeats: bool, stem: str | None) -> object:
    """A data frame is written to a temporary file under `stem`, so that one reader serves both."""
    if not repeats:
        return given if stem is None or given is None or is_path(given) else _as_file(given, stem)
    if given is None:
        return ()
    items = [given] if is_path(given) or hasattr(given, "iloc") or not isinstance(given, Iterable) else list(given)
    if stem is None or len(items) == 1:
        return tuple(_as_option(item, False, stem) for item in items)
    return tuple(_as_option(item, False, f"{stem}_{number}") for number, item in enumerate(items, 1))


def _as_file(frame: "pd.DataFrame", stem: str) -> str:
    from pyarrow import parquet

    argument = os.path.basename(stem)
    table = _as_arrow(frame, argument)
    if argument == "genes":  # its reader tells the formats apart by their text
        table.to_pandas().to_csv(f"{stem}.tsv", sep="\t", index=False)
        return f"{stem}.tsv"
    parquet.write_table(table, f"{stem}.parquet")
    return f"{stem}.parquet"


def _as_arrow(frame: "pd.DataFrame", argument: str) -> pa.Table:
    """Without the columns that are wholly missing, as those of `read_sumstats` may be."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or frame.columns.has_duplicates:
        raise DataError(f"{argument} must be a path, or a pandas data frame whose columns each have their own name.")
    if frame.empty:
        raise DataError(f"The data frame for {argument} has no rows. Check the step that made it.")
    columns = {}
    for name in frame.columns[frame.notna().any()]:
        try:
            cells = pa.array(frame[name], from_pandas=True)
        except pa.ArrowException:  # such as chromosomes 1, 2 and "X"
            cells = pa.array(frame[name].astype(str).where(frame[name].notna()), from_pandas=True)
        is_text = pa.types.is_dictionary(cells.type) or pa.types.is_large_string(cells.type)
        columns[str(name)] = cells.cast(pa.string()) if is_text else cells
    return pa.table(columns)


def as_frame(table: LociTable) -> "pd.DataFrame":
    import pandas as pd

    columns = {
        name: p_from_log(np.asarray(values, float)) if name in P_LIKE else values
        for name, values in table.columns.items()
    }
    return pd.DataFrame(columns).astype(
        {name: float for name in ("n", "gene_distance", "within_reach_of") if name in columns}
    )
