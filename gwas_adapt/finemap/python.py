"""finemap, from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gwas_adapt.finemap.analysis import run_finemap
from gwas_adapt.finemap.options import FinemapOptions
from gwas_adapt.study.python import Input, Logged, Path, as_frame, logged_by, python_run, takes_options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class FinemapResult(Logged):
    signals: "pd.DataFrame"  # as signals.tsv, and so are the next two
    credible_sets: "pd.DataFrame"
    regions: "pd.DataFrame"


@takes_options(FinemapOptions)
def finemap(
    sumstats: Input, output: Path | None = None, *, columns: Mapping[str, str] | None = None, **options: Any
) -> FinemapResult:
    """Signals and credible sets, as `gwas-adapt finemap` finds them, from a file or a data frame.

    With `output`, that folder is written too, with the Bayes factors. `columns` names a column where the header does
    not tell, as in `read_sumstats`. The other arguments are the command's options.
    """
    given = {"output": output} | options
    with python_run("finemap", FinemapOptions, sumstats, columns, given) as (run, checked, open_file):
        found = run_finemap(run, checked, open_file())
    return FinemapResult(*map(as_frame, found.tables), **logged_by(run))
