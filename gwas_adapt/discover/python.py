"""discover, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gwas_adapt.arrays import scatter
from gwas_adapt.discover.analysis import run_discover
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.io.columns import plain
from gwas_adapt.io.output.results import ResultTable
from gwas_adapt.io.sumstats.frame import as_it_is
from gwas_adapt.methods.pvalues import p_from_log
from gwas_adapt.methods.worth.replication import TierReplication
from gwas_adapt.study.python import Input, Logged, Path, as_frame, is_path, logged_by, python_run, takes_options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class DiscoverResult(Logged):
    loci: "pd.DataFrame"  # as loci.tsv
    variants: "pd.DataFrame"  # as variants.tsv.gz, under the index of a data frame that was given
    replication: dict[str, TierReplication]  # by tier; empty without a replication file
    signals: "pd.DataFrame | None" = None  # these three with `finemap`, as their files
    credible_sets: "pd.DataFrame | None" = None
    regions: "pd.DataFrame | None" = None


@takes_options(DiscoverOptions, but=["no_own_covariates"])
def discover(
    sumstats: Input,
    output: Path | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    overlap: float | Sequence[float | None] | None = None,
    own_covariates: bool = True,
    **options: Any,
) -> DiscoverResult:
    """The whole analysis, as `gwas-adapt discover` makes it, of a file or a data frame.

    Wherever a table is taken, a data frame will do. With `output`, that folder is written too. `columns` names a column
    where the header does not tell, as in `read_sumstats`. The other arguments are the command's options.
    """
    given = {"output": output, "overlap": overlap, "no_own_covariates": not own_covariates} | options
    with python_run("discover", DiscoverOptions, sumstats, columns, given) as (run, checked, open_file):
        found = run_discover(run, checked, open_file())
        variants = _variants_frame(found.variants, None if is_path(sumstats) else sumstats)
    mapped = map(as_frame, found.finemapping.tables if found.finemapping else ())
    return DiscoverResult(as_frame(found.loci), variants, run.log.replication or {}, *mapped, **logged_by(run))


def _variants_frame(table: ResultTable, given: "pd.DataFrame | None") -> "pd.DataFrame":
    import pandas as pd

    sumstats = table.sumstats
    if given is None:
        names = sumstats.file.header.names
        frame = pd.DataFrame({index: as_it_is(sumstats, index) for index in table.kept}).rename(
            columns=names.__getitem__
        )
    else:
        frame = given.drop(columns=[name for name in given.columns if plain(str(name)) in table.replaced])
    for column in table.new:
        if column.kind == "integer":
            frame[column.name] = scatter(column.values, table.rows, len(sumstats), 0)
        else:
            values = scatter(column.values, table.rows, len(sumstats))
            frame[column.name] = p_from_log(values) if column.kind == "log" else values
    return frame
