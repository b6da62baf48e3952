"""discover, from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pyarrow as pa

from gwas_adapt.analyses.discover.analysis import discover_in
from gwas_adapt.analyses.discover.folder import claim_folder
from gwas_adapt.analyses.discover.options import DiscoverOptions
from gwas_adapt.arrays import scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Finding
from gwas_adapt.io.columns import plain
from gwas_adapt.io.output.loci_table import P_LIKE, LociTable
from gwas_adapt.io.output.results import ResultTable
from gwas_adapt.io.roles import NAMED_ROLES, P_SCALES
from gwas_adapt.io.runlog import Counts
from gwas_adapt.io.sumstats.frame import as_it_is
from gwas_adapt.io.sumstats.opening import understand
from gwas_adapt.io.tables.table import MemoryTable
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.methods.inputs import check_choice
from gwas_adapt.methods.pvalues import p_from_log
from gwas_adapt.methods.worth.replication import TierReplication
from gwas_adapt.run.run import silent_run
from gwas_adapt.steps.inputs import open_statistics

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]
_FRAME = "the data frame"


@dataclass(frozen=True, eq=False)
class DiscoverResult:
    loci: "pd.DataFrame"  # as loci.tsv
    variants: "pd.DataFrame"  # as variants.tsv.gz, under the index of a data frame that was given
    counts: Counts
    fit: Mapping[str, object]
    guarantee: Guarantee
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...]
    replication: dict[str, TierReplication]  # by tier; empty without a replication file


def discover(
    sumstats: "Path | pd.DataFrame",
    output: Path | None = None,
    *,
    ref: Path | None = None,
    ld_ref: Path | None = None,
    annot: Path | Sequence[Path] = (),
    genes: Path | None = None,
    chain: Path | None = None,
    related: Path | Sequence[Path] = (),
    threshold: float = 5e-8,
    fdr: float = 0.05,
    kb: float = 500.0,
    also: str | Sequence[str] = (),
    known: Path | Sequence[Path] = (),
    replication: Path | None = None,
    own_covariates: bool = True,
    ld_scores: Path | None = None,
    deflate: float | Literal["intercept"] | None = None,
    min_maf: float | None = None,
    min_mac: float | None = None,
    min_info: float | None = None,
    exclude: Path | Sequence[Path] = (),
    columns: Mapping[str, str] | None = None,
    p_scale: str | None = None,
    trait: str | None = None,
    test: str | None = None,
    sample_size: int | None = None,
    cases: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> DiscoverResult:
    """The whole analysis, as `gwas-adapt discover` makes it, of a file or a data frame.

    With `output`, that folder is written too. `columns` names a column where the header does not tell, as in
    `read_sumstats`. The other arguments are the command's options.
    """
    if unknown := set(columns or ()) - set(NAMED_ROLES):
        raise OptionError(f"columns has {', '.join(sorted(unknown))}: its keys are {', '.join(NAMED_ROLES)}.")
    if p_scale is not None:
        check_choice("p_scale", p_scale, P_SCALES)
    if isinstance(deflate, str):
        check_choice("deflate", deflate, ("intercept",))
    frame = None if isinstance(sumstats, str | os.PathLike) else sumstats
    options = DiscoverOptions(
        sumstats=_FRAME if frame is not None else os.fspath(sumstats),
        output=_one(output),
        ref=_one(ref),
        ld_ref=_one(ld_ref),
        annot=_several(annot),
        genes=_one(genes),
        chain=_one(chain),
        related=_several(related),
        threshold=threshold,
        fdr=fdr,
        kb=kb,
        also=_several(also),
        known=_several(known),
        replication=_one(replication),
        no_own_covariates=not own_covariates,
        ld_scores=_one(ld_scores),
        deflate=deflate,
        min_maf=min_maf,
        min_mac=min_mac,
        min_info=min_info,
        exclude=_several(exclude),
        p_scale=p_scale,
        trait=trait,
        test=test,
        sample_size=sample_size,
        cases=cases,
        seed=seed,
        threads=threads,
        quiet=True,
    )
    options = replace(options, **{f"{role}_col": name for role, name in (columns or {}).items()})  # type: ignore[arg-type]
    options.check()
    with silent_run("discover", options) as run:
        run.in_folder = []
        if options.output is not None:
            claim_folder(run, options.output, options.variants)
        if frame is None:
            file = open_statistics(run, options)
        else:
            file = understand(_FRAME, MemoryTable(_FRAME, _as_arrow(frame)), options.reading, run.findings)
        discovery = discover_in(run, options, file, keeps_cells=True)
        assert discovery.tables is not None
        variants = _variants_frame(discovery.tables.variants, frame)
    log = run.log
    assert log.guarantee is not None
    return DiscoverResult(
        _loci_frame(discovery.tables.loci),
        variants,
        log.counts,
        log.as_json()["fit"],
        log.guarantee,
        run.findings.warnings,
        tuple(run.findings),
        log.replication or {},
    )


def _one(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def _several(paths: Path | Sequence[Path]) -> tuple[str, ...]:
    return (os.fspath(paths),) if isinstance(paths, str | os.PathLike) else tuple(os.fspath(path) for path in paths)


def _as_arrow(frame: "pd.DataFrame") -> pa.Table:
    """Without the columns that are wholly missing, as those of `read_sumstats` may be."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or frame.columns.has_duplicates:
        raise DataError("sumstats must be a path, or a pandas data frame whose columns each have their own name.")
    columns = {}
    for name in frame.columns[frame.notna().any()]:
        try:
            cells = pa.array(frame[name], from_pandas=True)
        except pa.ArrowException:  # such as chromosomes 1, 2 and "X"
            cells = pa.array(frame[name].astype(str).where(frame[name].notna()), from_pandas=True)
        is_text = pa.types.is_dictionary(cells.type) or pa.types.is_large_string(cells.type)
        columns[str(name)] = cells.cast(pa.string()) if is_text else cells
    return pa.table(columns)


def _loci_frame(table: LociTable) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(
        {
            name: p_from_log(np.asarray(values, float)) if name in P_LIKE else values
            for name, values in table.columns.items()
        }
    )
    return frame.astype({"n": float, "gene_distance": float})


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
