"""The steps that camt-fwer and camt-fdr have in common."""

from dataclasses import dataclass

from gwas_adapt.arrays import Array
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import Run
from gwas_adapt.commands.steps import check_writable, open_input, read_input
from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates, open_annotations
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.roles import NO_COLUMN
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.methods.camt.covariates import Covariates


@dataclass(frozen=True, kw_only=True)
class CamtOptions(MethodOptions):
    annot: tuple[str, ...]
    annot_bim: str | None
    covariate: tuple[str, ...]
    spline_df: int | None
    fit: str
    add_positions: bool


@dataclass(frozen=True)
class CamtInput:
    sumstats: Sumstats
    rows: Array  # the tested rows in genomic order, which the other arrays follow
    log_p: Array
    chrom: Array
    pos: Array
    covariates: Covariates
    pi0_covariates: list[str]
    f1_covariates: list[str]
    added_positions: list[NewColumn]


def read_camt_input(run: Run, options: CamtOptions, for_k: tuple[str, ...] = ()) -> CamtInput:
    """`for_k` names the covariates of the signal's strength."""
    if NO_COLUMN in for_k and len(for_k) > 1:
        raise OptionError("--f1-covariate none cannot be combined with other names. Give one or the other.")
    file = open_input(run, options)
    annotations = open_annotations(options.annot, options.annot_bim, options.reading, run.warnings)
    run.protect([path for annotation in annotations for path in annotation.files()])
    plan = CovariatePlan(file, annotations)
    pi0_names = plan.add(options.covariate) if options.covariate else plan.add_all()
    f1_names = plan.add([name for name in for_k if name != NO_COLUMN]) if for_k else pi0_names
    run.warnings.extend(
        f"{a.pattern} gives no covariate: --covariate names none of its columns." for a in annotations if not plan.of(a)
    )

    sumstats = read_input(run, file)
    had_positions = sumstats.variants.placed.any()
    with run.stage("annotations", "Join the covariates"):
        joined = join_covariates(sumstats, plan, run.warnings)
    for annotation, record in zip(annotations, joined.records, strict=True):
        run.log.add_input("annot", annotation.pattern, annotation.files(), {"format": annotation.format} | record)
    check_writable(run, sumstats)

    chrom, pos = sumstats.variants.chrom[joined.rows], sumstats.variants.pos[joined.rows]
    added = []
    if options.add_positions and not had_positions and pos.any():
        added = [
            NewColumn("CHR", chrom, "integer", "Chromosome from the annotations"),
            NewColumn("BP", pos, "integer", "Position from the annotations"),
        ]
    log_p = sumstats.log_p[joined.rows]
    return CamtInput(sumstats, joined.rows, log_p, chrom, pos, joined.covariates, pi0_names, f1_names, added)
