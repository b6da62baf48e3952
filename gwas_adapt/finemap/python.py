"""finemap, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gwas_adapt.findings import Finding
from gwas_adapt.finemap.analysis import claim_finemap_folder, finemap_in
from gwas_adapt.finemap.options import FinemapOptions
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.run.log import Counts
from gwas_adapt.run.run import silent_run
from gwas_adapt.study.python import FramesAsFiles, Input, Path, as_frame, label_of, one, open_given, with_columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class FinemapResult:
    signals: "pd.DataFrame"  # as signals.tsv, and so are the next two
    credible_sets: "pd.DataFrame"
    regions: "pd.DataFrame"
    counts: Counts
    fit: Mapping[str, object]
    guarantee: Guarantee
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...]


def finemap(
    sumstats: Input,
    output: Path | None = None,
    *,
    ref: Path | None = None,
    ld_ref: Path | None = None,
    region: "Input | Sequence[Input]" = (),
    threshold: float = 5e-8,
    signals: int = 10,
    coverage: float = 0.95,
    flat_prior: bool = False,
    own_ld: bool = False,
    genes: "Input | None" = None,
    chain: Path | None = None,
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
    threads: int | None = None,
) -> FinemapResult:
    """Signals and credible sets, as `gwas-adapt finemap` finds them, from a file or a data frame.

    With `output`, that folder is written too, with the Bayes factors. `columns` names a column where the header does
    not tell, as in `read_sumstats`. The other arguments are the command's options.
    """
    with FramesAsFiles() as frames:
        options = FinemapOptions(
            sumstats=label_of(sumstats),
            output=one(output),
            ref=one(ref),
            ld_ref=one(ld_ref),
            region=frames.several(region, "region"),
            threshold=threshold,
            signals=signals,
            coverage=coverage,
            flat_prior=flat_prior,
            own_ld=own_ld,
            genes=frames.one(genes, "genes"),
            chain=one(chain),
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
            threads=threads,
            quiet=True,
        )
        options = with_columns(options, columns)
        options.check()
        with silent_run("finemap", options) as run:
            if options.output is not None:
                claim_finemap_folder(run, options.output)
            found = finemap_in(run, options, open_given(run, options, sumstats))
    log = run.log
    assert log.guarantee is not None
    return FinemapResult(
        as_frame(found.signals_table),
        as_frame(found.sets_table),
        as_frame(found.regions_table),
        log.counts,
        log.as_json()["fit"],
        log.guarantee,
        run.findings.warnings,
        tuple(run.findings),
    )
