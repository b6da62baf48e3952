"""discover, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gwas_adapt.arrays import scatter
from gwas_adapt.discover.analysis import discover_in
from gwas_adapt.discover.folder import claim_discover_folder
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.findings import Finding
from gwas_adapt.io.columns import plain
from gwas_adapt.io.output.results import ResultTable
from gwas_adapt.io.sumstats.frame import as_it_is
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.methods.pvalues import p_from_log
from gwas_adapt.methods.worth.replication import TierReplication
from gwas_adapt.run.log import Counts
from gwas_adapt.run.run import silent_run
from gwas_adapt.study.python import (
    FramesAsFiles,
    Input,
    Path,
    as_frame,
    is_path,
    label_of,
    one,
    open_given,
    several,
    with_columns,
)

if TYPE_CHECKING:
    import pandas as pd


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
    signals: "pd.DataFrame | None" = None  # these three with `finemap`, as their files
    credible_sets: "pd.DataFrame | None" = None
    regions: "pd.DataFrame | None" = None


def discover(
    sumstats: Input,
    output: Path | None = None,
    *,
    ref: Path | None = None,
    ld_ref: Path | None = None,
    annot: "Input | Sequence[Input]" = (),
    genes: "Input | None" = None,
    chain: Path | None = None,
    related: "Input | Sequence[Input]" = (),
    overlap: float | Sequence[float | None] | None = None,
    threshold: float = 5e-8,
    fdr: float = 0.05,
    kb: float = 500.0,
    also: str | Sequence[str] = (),
    finemap: bool = False,
    known: "Input | Sequence[Input]" = (),
    replication: "Input | None" = None,
    own_covariates: bool = True,
    ld_scores: "Input | None" = None,
    deflate: float | Literal["intercept"] | None = None,
    min_maf: float | None = None,
    min_mac: float | None = None,
    min_info: float | None = None,
    exclude: "Input | Sequence[Input]" = (),
    columns: Mapping[str, str] | None = None,
    p_scale: str | None = None,
    trait: str | None = None,
    test: str | None = None,
    sample_size: int | None = None,
    cases: int | None = None,
    figures: Path | None = None,
    figure_format: str = "png",
    seed: int = 0,
    threads: int | None = None,
) -> DiscoverResult:
    """The whole analysis, as `gwas-adapt discover` makes it, of a file or a data frame.

    Wherever a table is taken, a data frame will do. With `output`, that folder is written too. `columns` names a column
    where the header does not tell, as in `read_sumstats`. The other arguments are the command's options.
    """
    with FramesAsFiles() as frames:
        options = DiscoverOptions(
            sumstats=label_of(sumstats),
            output=one(output),
            ref=one(ref),
            ld_ref=one(ld_ref),
            annot=frames.several(annot, "annot"),
            genes=frames.one(genes, "genes"),
            chain=one(chain),
            related=frames.several(related, "related"),
            threshold=threshold,
            fdr=fdr,
            kb=kb,
            also=several(also),
            finemap=finemap,
            known=frames.several(known, "known"),
            replication=frames.one(replication, "replication"),
            no_own_covariates=not own_covariates,
            ld_scores=frames.one(ld_scores, "ld_scores"),
            deflate=deflate,
            min_maf=min_maf,
            min_mac=min_mac,
            min_info=min_info,
            exclude=frames.several(exclude, "exclude"),
            p_scale=p_scale,
            trait=trait,
            test=test,
            sample_size=sample_size,
            cases=cases,
            overlap=_overlaps(overlap),
            figures=one(figures),
            figure_format=figure_format,
            seed=seed,
            threads=threads,
            quiet=True,
        )
        options = with_columns(options, columns)
        options.check()
        with silent_run("discover", options) as run:
            if options.output is not None:
                claim_discover_folder(run, options.output, options)
            discovery = discover_in(run, options, open_given(run, options, sumstats), keeps_cells=True)
            assert discovery.tables is not None
            variants = _variants_frame(discovery.tables.variants, None if is_path(sumstats) else sumstats)
    log = run.log
    assert log.guarantee is not None
    found = discovery.finemapping
    mapped = () if found is None else (found.signals_table, found.sets_table, found.regions_table)
    return DiscoverResult(
        as_frame(discovery.tables.loci),
        variants,
        log.counts,
        log.as_json()["fit"],
        log.guarantee,
        run.findings.warnings,
        tuple(run.findings),
        log.replication or {},
        *map(as_frame, mapped),
    )


def _overlaps(given: float | Sequence[float | None] | None) -> tuple[float | None, ...]:
    if given is None:
        return ()
    values = [given] if isinstance(given, int | float | str) else given
    return tuple(None if value is None or str(value) == "auto" else float(str(value)) for value in values)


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
