"""The steps that camt-fwer and camt-fdr have in common."""

from dataclasses import dataclass
from typing import Any

from gwas_adapt.arrays import Array
from gwas_adapt.commands.run import Run
from gwas_adapt.commands.steps import open_input, read_input
from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates, open_annotations
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.roles import NO_COLUMN
from gwas_adapt.io.sumstats.read import Sumstats


@dataclass(frozen=True)
class CamtInput:
    sumstats: Sumstats
    rows: Array
    arguments: dict[str, Any]  # for either method
    pi0_covariates: list[str]
    f1_covariates: list[str]
    added_positions: list[NewColumn]


def read_camt_input(run: Run) -> CamtInput:
    options = run.options
    for_k = options.get("f1_covariate", ())
    if NO_COLUMN in for_k and len(for_k) > 1:
        raise OptionError("--f1-covariate none cannot be combined with other names. Give one or the other.")
    file = open_input(run)
    annotations = open_annotations(options["annot"], options["annot_bim"], run.read_options, run.warnings)
    run.protect([path for annotation in annotations for path in annotation.files()])
    plan = CovariatePlan(file, annotations)
    pi0_names = plan.add(options["covariate"]) if options["covariate"] else plan.add_all()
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

    chrom, pos = sumstats.variants.chrom[joined.rows], sumstats.variants.pos[joined.rows]
    added = []
    if options["add_positions"] and not had_positions and pos.any():
        added = [
            NewColumn("CHR", chrom, "integer", "Chromosome from the annotations"),
            NewColumn("BP", pos, "integer", "Position from the annotations"),
        ]
    arguments = {name: options[name] for name in ("alpha", "fit", "spline_df", "threads")}
    arguments |= {"p": sumstats.log_p[joined.rows], "log_p": True, "covariates": joined.covariates}
    return CamtInput(sumstats, joined.rows, arguments | {"chrom": chrom, "pos": pos}, pi0_names, f1_names, added)
