"""Reading what camt-fwer and camt-fdr have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gwas_adapt.arrays import Array, scatter, simplest
from gwas_adapt.commands.confounding import Confounding, correct, open_scores, read_scores, total_score_column
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.related import open_related, read_related
from gwas_adapt.commands.run import Run
from gwas_adapt.commands.steps import check_writable, foresee_memory, match_panel, open_input, open_panel, read_input
from gwas_adapt.errors import OptionError
from gwas_adapt.io.annotations.join import Annotation, CovariatePlan, Joined, join_covariates, open_annotations
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.roles import NO_COLUMN
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.io.variants import chromosome_name
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.camt.covariates import Covariates
from gwas_adapt.methods.related.residuals import RelatedTrait


@dataclass(frozen=True, kw_only=True)
class CamtOptions(MethodOptions):
    annot: tuple[str, ...]
    annot_bim: str | None
    covariate: tuple[str, ...]
    spline_df: int | None
    fit: str
    add_positions: bool
    ld_ref: str | None
    related: tuple[str, ...]
    overlap: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class CamtInput:
    sumstats: Sumstats
    rows: Array  # the tested rows in genomic order, which the other arrays follow
    log_p: Array
    chrom: Array
    pos: Array
    covariates: Covariates
    pi0_covariates: list[str]
    f1_covariates: list[str]
    genotypes: GenotypeReader | None
    z: Array | None
    related: dict[str, RelatedTrait]
    overlap: list[float | None]
    ld_scores: Array | None
    confounding: Confounding
    added_positions: list[NewColumn]

    def place_leads(self, fit: dict[str, Any]) -> None:
        """In the log a lead is known by its place, which stays true however the table is sorted."""
        for lead in fit["leads"]:
            row = lead.pop("row")
            lead["place"] = f"{chromosome_name(int(self.chrom[row]))}:{self.pos[row]}"


def read_camt_input(run: Run, options: CamtOptions, for_k: tuple[str, ...] = ()) -> CamtInput:
    """`for_k` names the covariates of the signal's strength."""
    if NO_COLUMN in for_k and len(for_k) > 1:
        raise OptionError("--f1-covariate none cannot be combined with other names. Give one or the other.")
    if options.related and options.fit == "in-sample":
        raise OptionError("--related needs the cross fit. Leave out --fit in-sample.")
    file = open_input(run, options)
    annotations = open_annotations(options.annot, options.annot_bim, options.reading, run.warnings)
    run.protect([path for annotation in annotations for path in annotation.files()])
    plan = CovariatePlan(file, annotations)
    pi0_names = plan.add(options.covariate) if options.covariate else plan.add_all()
    f1_names = plan.add([name for name in for_k if name != NO_COLUMN]) if for_k else pi0_names
    run.warnings.extend(
        f"{a.pattern} gives no covariate: --covariate names none of its columns." for a in annotations if not plan.of(a)
    )
    default_scores = None if options.ld_scores else _plan_scores(plan, annotations)
    score_tables = open_scores(run, options, default_scores is not None)
    panel, related_files = open_panel(run, options.ld_ref), open_related(run, file, options.related, options.overlap)

    floats = sum(own.continuous if isinstance(own, AnnotationTables) else 1 for own in annotations if plan.of(own))
    foresee_memory(run, file, len(plan.chosen), min(floats, len(plan.chosen)), len(related_files))
    sumstats = read_input(run, file)
    had_positions = sumstats.variants.placed.any()
    match = panel and match_panel(run, panel, sumstats, "The others count as in LD with nothing, which is cautious.")
    scores = read_scores(run, score_tables, sumstats)
    with run.stage("annotations", "Join the covariates"):
        joined = join_covariates(sumstats, plan, run.warnings)
    for annotation, record in zip(annotations, joined.records, strict=True):
        run.log.add_input("annot", annotation.pattern, annotation.files(), {"format": annotation.format} | record)
    check_writable(run, sumstats)
    if default_scores is not None:
        scores = _scores_of(joined, default_scores, len(sumstats))
        if default_scores not in (*pi0_names, *f1_names):
            del joined.covariates.columns[default_scores]
    confounding, rows = correct(run, options, sumstats, scores), joined.rows
    z, related = read_related(run, sumstats, rows, related_files)

    chrom, pos, log_p = (
        own[simplest(rows)] for own in (sumstats.variants.chrom, sumstats.variants.pos, sumstats.log_p)
    )
    sumstats.forget_names()
    added = []
    if options.add_positions and not had_positions and pos.any():
        added = [
            NewColumn("CHR", chrom, "integer", "Chromosome from the annotations"),
            NewColumn("BP", pos, "integer", "Position from the annotations"),
        ]
    return CamtInput(
        sumstats=sumstats,
        rows=rows,
        log_p=log_p,
        chrom=chrom,
        pos=pos,
        covariates=joined.covariates,
        pi0_covariates=pi0_names,
        f1_covariates=f1_names,
        genotypes=(lambda chosen: match.read(rows[chosen])) if match else None,
        z=z,
        related=related,
        overlap=[own.overlap for own in related_files],
        ld_scores=scores[rows] if related and scores is not None else None,
        confounding=confounding,
        added_positions=added,
    )


def _plan_scores(plan: CovariatePlan, annotations: list[Annotation]) -> str | None:
    """Have the join read the likeliest column of total LD scores, and return its name there."""
    tables = [own for own in annotations if isinstance(own, AnnotationTables)]
    column = total_score_column(list(dict.fromkeys(name for own in tables for name in own.names)))
    return None if column is None else plan.add_from(next(own for own in tables if column in own.names), column)


def _scores_of(joined: Joined, name: str, size: int) -> Array | None:
    """None if the column holds no scores: LDSC's annotation `base` is 1 throughout."""
    values = joined.covariates.columns[name](slice(None))
    few_values = len(np.unique(values[:: 1 + len(values) // 10_000])) < 10
    return None if few_values or name in joined.covariates.levels else scatter(values, joined.rows, size)
