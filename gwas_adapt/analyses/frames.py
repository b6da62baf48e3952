"""Between Python's values and a run's: paths, options and data frames."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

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
from gwas_adapt.steps.inputs import open_statistics

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]
Options = TypeVar("Options", bound=StudyOptions)
FRAME = "the data frame"


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def label_of(sumstats: "Path | pd.DataFrame") -> str:
    return os.fspath(sumstats) if is_path(sumstats) else FRAME


def one(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def several(paths: Path | Sequence[Path]) -> tuple[str, ...]:
    return (os.fspath(paths),) if isinstance(paths, str | os.PathLike) else tuple(os.fspath(path) for path in paths)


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
