"""coloc, from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gwas_adapt.coloc.analysis import run_coloc
from gwas_adapt.coloc.options import ColocOptions
from gwas_adapt.run.log import ColocCounts
from gwas_adapt.study.python import Input, Path, as_frame, python_run, takes_options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ColocResult:
    pairs: "pd.DataFrame"  # as coloc.tsv
    counts: ColocCounts
    warnings: tuple[str, ...]


@takes_options(ColocOptions, but=["sumstats"])
def coloc(
    study: Input,
    others: "Input | Iterable[Input]",
    output: Path | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> ColocResult:
    """Which of `others` share the study's causal variants, as `gwas-adapt coloc` finds them.

    Each is a file, a data frame or a folder from finemap. `columns` names the study's. With `output`, that folder is
    written too.
    """
    given = {"others": others, "output": output} | options
    with python_run("coloc", ColocOptions, study, columns, given) as (run, checked, open_study):
        found = run_coloc(run, checked, open_study)
    return ColocResult(as_frame(found.table), run.log.counts["coloc"], run.findings.warnings)
