"""correlate, from Python."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gwas_adapt.correlate.analysis import run_correlate
from gwas_adapt.correlate.options import CorrelateOptions
from gwas_adapt.run.run import start_run
from gwas_adapt.run.scratch import temporary_folder
from gwas_adapt.study.python import Input, Path, as_frame, option_values, takes_options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class CorrelateResult:
    heritability: "pd.DataFrame"  # as heritability.tsv, and so is the next
    correlations: "pd.DataFrame"
    warnings: tuple[str, ...]


@takes_options(CorrelateOptions)
def correlate(
    sumstats: "Input | Iterable[Input] | Mapping[str, Input]" = (),
    output: Path | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> CorrelateResult:
    """Heritabilities and genetic correlations, as `gwas-adapt correlate` finds them, from files or data frames.

    A mapping names the traits. With `output`, that folder is written too, with the library that `related` takes.
    """
    names = list(sumstats) if isinstance(sumstats, Mapping) else []
    given = {"sumstats": list(sumstats.values()) if isinstance(sumstats, Mapping) else sumstats} | options
    with temporary_folder() as folder:
        given["output"] = os.path.join(folder, "found") if output is None else output
        values = option_values("correlate", CorrelateOptions, columns, given, folder)
        if names:
            texts = map(os.fspath, values["sumstats"])
            pairs = zip(texts, names, strict=True)
            values["sumstats"] = [f"{text}{',' if '::' in text else '::'}name={name}" for text, name in pairs]
        checked = CorrelateOptions(**values, quiet=True)
        with start_run("correlate", checked) as run:
            found = run_correlate(run, checked)
    return CorrelateResult(as_frame(found.heritability), as_frame(found.correlations), run.findings.warnings)
