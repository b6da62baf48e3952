"""Which covariates a study gets, from its annotations, a reference folder and its own columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import scatter
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.annotations.join import Annotation, CovariatePlan, Joined, join_covariates, open_annotations
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.score_files import total_score_column
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.roles import NO_COLUMN, Header
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.methods.covariates.columns import Covariates
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.run import Run
from gwas_adapt.study.options import CovariateOptions
from gwas_adapt.study.own_prior import plan_witnesses, refuse_own_prior
from gwas_adapt.study.study import Study

_FEWEST_DISTINCT_SCORES = 10


@dataclass(frozen=True)
class ChosenCovariates:
    """It needs only the headers, so a mistake shows before the long read."""

    plan: CovariatePlan
    stored: Reference | None
    stored_names: list[str]
    for_pi0: list[str]
    for_k: list[str]
    total_score: str | None  # the annotations' likeliest column of total LD scores
    witnesses: dict[str, str] | None  # for a given prior, the columns that show which study it was fitted to

    @property
    def continuous(self) -> int:
        """How many take four bytes a row."""
        used = [annotation for annotation in self.plan.annotations if self.plan.of(annotation)]
        floats = sum(annotation.continuous if isinstance(annotation, AnnotationTables) else 1 for annotation in used)
        return min(floats, len(self.plan.chosen))


def join_annotations(run: Run, study: Study, chosen: ChosenCovariates) -> tuple[Study, Joined]:
    """The study gains their places for rows that have none, and any total LD scores among them."""
    with run.stage("annotations", "Join the covariates"):
        joined = join_covariates(study.sumstats, study.rows, chosen.plan, run.findings, study.builds)
    for annotation in chosen.plan.annotations:
        run.log.add_input("annot", annotation.pattern, annotation.files(), joined.sources[annotation].record)
    study = replace(study.placed_at(joined.variants), builds=joined.builds)
    if chosen.total_score is None:
        return study, joined
    covariates = joined.covariates()
    values = covariates.columns[chosen.total_score](slice(None))
    # LDSC's annotation `base` is 1 throughout.
    few_values = len(np.unique(values[:: 1 + len(values) // 10_000])) < _FEWEST_DISTINCT_SCORES
    if few_values or chosen.total_score in covariates.levels:
        return study, joined
    return replace(study, scores=scatter(values, joined.rows, len(study))), joined


def with_covariates(run: Run, study: Study, chosen: ChosenCovariates, joined: Joined) -> Study:
    """Call once the tested rows are settled."""
    covariates = joined.narrowed_to(study.rows)
    if chosen.total_score is not None and chosen.total_score not in (*chosen.for_pi0, *chosen.for_k):
        del covariates.columns[chosen.total_score]
    if chosen.stored is not None and study.ld is not None and chosen.stored_names:
        alignment = study.ld.alignment
        stored = chosen.stored.scores(chosen.stored_names, study.tested(alignment.row))
        record = alignment.record | InputRecord(covariates=chosen.stored_names)
        run.log.add_input("annot", chosen.stored.label, chosen.stored.paths, record)
        covariates = Covariates({**stored, **covariates.columns}, covariates.levels)
    study = replace(study, covariates=covariates)
    if chosen.witnesses is not None:
        refuse_own_prior(study, chosen.plan, (chosen.for_pi0[0], chosen.for_k[0]), chosen.witnesses)
    return study


def choose_covariates(
    run: Run, options: CovariateOptions, file: SumstatsFile, stored: Reference | None, for_k: Sequence[str]
) -> ChosenCovariates:
    """`for_k` names the covariates of the signal's strength."""
    if NO_COLUMN in for_k and len(for_k) > 1:
        raise OptionError("--f1-covariate none cannot be combined with other names. Give one or the other.")
    annotations = open_annotations(options.annot, options.annot_bim, options.reading, run.findings)
    available = list(stored.manifest.scores) if stored else []
    plan = CovariatePlan(file, annotations, reserved=frozenset(available))

    def add(names: Sequence[str]) -> list[str]:
        in_stored = [Header("", available).find(name) for name in names]
        others = [name for name, index in zip(names, in_stored, strict=True) if index is None]
        return [available[index] for index in in_stored if index is not None] + plan.add(others)

    if options.given_prior:
        pi0_names, k_names = ([plan.add_prior(name)] for name in options.given_prior)
    else:
        pi0_names = add(options.covariate) if options.covariate else available + plan.add_all()
        k_names = add([name for name in for_k if name != NO_COLUMN]) if for_k else pi0_names
    for annotation in annotations:
        if not plan.of(annotation):
            message = f"{annotation.pattern} gives no covariate: none of its columns is among those named."
            run.findings.add(Code.COVARIATE_UNUSED, message)
    total = None if options.ld_scores or stored else _plan_total_score(plan, annotations)
    stored_names = [name for name in available if name in (*pi0_names, *k_names)]
    witnesses = plan_witnesses(plan, pi0_names[0]) if options.given_prior else None
    return ChosenCovariates(plan, stored, stored_names, pi0_names, k_names, total, witnesses)


def _plan_total_score(plan: CovariatePlan, annotations: list[Annotation]) -> str | None:
    """Have the join read the likeliest column of total LD scores, and return its name there."""
    tables = [annotation for annotation in annotations if isinstance(annotation, AnnotationTables)]
    column = total_score_column(list(dict.fromkeys(name for table in tables for name in table.names)))
    return None if column is None else plan.add_from(next(table for table in tables if column in table.names), column)
