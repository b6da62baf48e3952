"""Between Python's values and a run's: paths, options and data frames."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.loci_table import P_LIKE, LociTable
from gwas_adapt.io.roles import NAMED_ROLES
from gwas_adapt.io.sumstats.opening import SumstatsFile, understand
from gwas_adapt.io.tables.table import MemoryTable
from gwas_adapt.methods.pvalues import p_from_log
from gwas_adapt.run.options import StudyOptions
from gwas_adapt.run.run import Run
from gwas_adapt.run.scratch import temporary_folder
from gwas_adapt.study.inputs import open_statistics

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]
Input: TypeAlias = "Path | pd.DataFrame"
Options = TypeVar("Options", bound=StudyOptions)
FRAME = "the data frame"


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def label_of(sumstats: "Path | pd.DataFrame") -> str:
    return os.fspath(sumstats) if is_path(sumstats) else FRAME


def one(path: Path | None) -> str | None:
    if path is not None and not is_path(path):
        raise OptionError(f"A path is needed where {type(path).__name__} was given.")
    return None if path is None else os.fspath(path)


def several(paths: Path | Sequence[Path]) -> tuple[str, ...]:
    return tuple(one(path) or "" for path in _listed(paths))


def _listed(given: Any) -> list[Any]:
    return [given] if is_path(given) or hasattr(given, "iloc") or not isinstance(given, Iterable) else list(given)


class FramesAsFiles(ExitStack):
    """A data frame that stands for a second input is written to a temporary file, so that one reader serves both."""

    def __init__(self) -> None:
        super().__init__()
        self._folder: str | None = None

    def one(self, given: "Input | None", argument: str) -> str | None:
        if given is None or is_path(given):
            return one(given)
        from pyarrow import parquet

        table = as_arrow(given, argument)
        self._folder = self._folder or self.enter_context(temporary_folder())
        if argument == "genes":  # its reader tells the formats apart by their text
            path = os.path.join(self._folder, f"{argument}.tsv")
            table.to_pandas().to_csv(path, sep="\t", index=False)
        else:
            path = os.path.join(self._folder, f"{argument}.parquet")
            parquet.write_table(table, path)
        return path

    def several(self, given: "Input | Sequence[Input]", argument: str) -> tuple[str, ...]:
        inputs = _listed(given)
        names = [argument] if len(inputs) == 1 else [f"{argument}_{number + 1}" for number in range(len(inputs))]
        return tuple(self.one(own, name) or "" for own, name in zip(inputs, names, strict=True))


def with_columns(options: Options, columns: Mapping[str, str] | None) -> Options:
    if unknown := set(columns or ()) - set(NAMED_ROLES):
        raise OptionError(f"columns has {', '.join(sorted(unknown))}: its keys are {', '.join(NAMED_ROLES)}.")
    return replace(options, **{f"{role}_col": name for role, name in (columns or {}).items()})  # type: ignore[arg-type]


def open_given(run: Run, options: StudyOptions, sumstats: "Path | pd.DataFrame") -> SumstatsFile:
    if is_path(sumstats):
        return open_statistics(run, options)
    return understand(FRAME, MemoryTable(FRAME, as_arrow(sumstats, "sumstats")), options.reading, run.findings)


def as_arrow(frame: "pd.DataFrame", argument: str) -> pa.Table:
    """Without the columns that are wholly missing, as those of `read_sumstats` may be."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or frame.columns.has_duplicates:
        raise DataError(f"{argument} must be a path, or a pandas data frame whose columns each have their own name.")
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
    return pd.DataFrame(columns).astype({name: float for name in ("n", "gene_distance") if name in columns})
