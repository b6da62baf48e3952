"""A given prior must owe nothing to the study that it tests. One that was fitted to it shows in its file or its log."""

import math

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.join import Annotation, CovariatePlan
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.methods.camt.fitting.mixture import log_odds_at_one
from gwas_adapt.methods.checks.inflation import measure_inflation
from gwas_adapt.methods.ranks import spearman
from gwas_adapt.run.log import log_beside, read_log
from gwas_adapt.study.study import Study

_LOCAL_FDR = "camt_fdr_lfdr"
_SAME_STUDY = 0.98  # a rank correlation of p. Two studies of one trait have far less, since most variants are null
_SAMPLE_ROWS = 20_000
_FEWEST_ROWS = 20


def plan_witnesses(plan: CovariatePlan, prior: str) -> dict[str, str]:
    """Have the join read the columns beside the `prior` that show which p-values it was fitted to, by their roles."""
    source, _ = plan.chosen[prior]
    if source is None:
        names = plan.file.header.names
        return {"lfdr": plan.add_from(None, _LOCAL_FDR)} if _LOCAL_FDR in names else {}
    if not isinstance(source, AnnotationTables) or not source.results:
        return {}
    ours = {role: plan.file.header.names[index] for role, index in plan.file.roles.index.items() if role in ("p", "z")}
    there = {
        role: name for role, name in (ours | {"lfdr": _LOCAL_FDR}).items() if name in (*source.names, *source.results)
    }
    return {role: plan.add_from(source, name) for role, name in there.items()}


def refuse_own_prior(study: Study, plan: CovariatePlan, prior: tuple[str, str], witnesses: dict[str, str]) -> None:
    sample = slice(None, None, 1 + len(study.rows) // _SAMPLE_ROWS)
    values = {
        role: study.covariates.columns[name](slice(None))[sample].astype(float) for role, name in witnesses.items()
    }
    if "lfdr" in values:  # the local FDR is a function of p, pi0 and k, so it gives back the p that was fitted
        pi0, k = (study.covariates.columns[name](slice(None))[sample].astype(float) for name in prior)
        with np.errstate(divide="ignore", invalid="ignore"):
            values["lfdr"] = -(special.logit(values["lfdr"]) + log_odds_at_one(pi0, k)) / k
    log_p = study.tested_log_p[sample]
    source, column = plan.chosen[prior[0]]
    if any(_ranks_alike(np.abs(theirs), log_p) for theirs in values.values()) or _log_names(study, source):
        label = study.sumstats.label if source is None else source.pattern
        raise DataError(
            f"{label}: {column!r} was fitted to these very p-values. Give an independent study's result with --annot."
        )


def _ranks_alike(theirs: Array, log_p: Array) -> bool:
    known = np.isfinite(theirs)
    return bool(known.sum() > _FEWEST_ROWS and abs(spearman(theirs[known], log_p[known])) > _SAME_STUDY)


def _log_names(study: Study, source: Annotation | None) -> bool:
    """Whether the log beside the prior is of this study: no other has its rows and its inflation to nine digits."""
    runs = [] if source is None else read_log(log_beside(source.pattern))
    if not runs:
        return False
    ours = measure_inflation(study.tested(study.sumstats.log_p))[0]
    is_as_inflated = math.isclose(runs[0].fit.get("inflation_factor") or 0, ours, rel_tol=1e-9)
    return runs[0].counts["rows"] == len(study) and is_as_inflated
