"""What the two CAMT methods promise."""

from gwas_adapt.findings import Check
from gwas_adapt.limits import p_text
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.guarantees import (
    NOT_AMONG_LOCI,
    NULL_UNDER_LD,
    PANEL_FITS,
    VALID_P,
    ErrorRate,
    Guarantee,
    amended,
    promise,
    resting_on,
    settled,
    with_measured_null,
)

_BLIND_COVARIATES = "the covariates were not derived from this study's results"
_CLAIMS = {
    "FWER": "FWER is at most {:.3g} over all variants",
    "FDR": "FDR is at most {:.3g} among variants",
    "locus FDR": "FDR is at most {:.3g} among loci, each judged by its lead",
    "new-locus FDR": "FDR is at most {:.3g} among the new loci, each judged by its lead",
}


def camt_guarantee(
    problem: Problem, rate: ErrorRate, level: float, has_weights: bool, threshold: float | None = None
) -> Guarantee:
    """`has_weights`: whether the covariates were given any say. `threshold` is a flat one whose rate was spent."""
    promised = _by_mode(problem, rate, level, has_weights)
    has_panel = problem.genotypes is not None
    if threshold is not None:
        same = "bound on the FWER" if has_panel else "expected number of false variants"
        where = " on this file" if problem.null.variance == 1 else " would have on this file at a null variance of 1"
        promised = amended(promised, f"The run has the same {same} as p < {p_text(threshold, 6)}{where}.")
    if has_panel:
        promised = amended(promised, "The thresholds are calibrated to the panel's LD.", PANEL_FITS)
    if problem.residuals:
        within_margin = "each related trait's overlap with this study is within the margin allowed for it"
        promised = amended(promised, assumption=within_margin)
    # Whatever gave evidence is rested on. So is the published fit's assumption of independence, which gives none.
    if problem.mode == "in-sample":
        promised = resting_on(promised, Check.INDEPENDENCE)
    return settled(with_measured_null(promised, problem.null.variance), problem.findings)


def _by_mode(problem: Problem, rate: ErrorRate, level: float, has_weights: bool) -> Guarantee:
    claim = _CLAIMS[rate].format(level)
    limit = NOT_AMONG_LOCI if rate == "FDR" else ""
    if problem.mode == "given":
        how = "The prior was given, so that is exact for independent tests; control under LD rests on simulation."
        blind = "the given pi0 and k were not derived from this study's results"
        return promise(rate, level, True, f"{claim}.{limit} {how}", VALID_P, blind, NULL_UNDER_LD)
    if problem.mode == "in-sample":
        caveat = " Under LD an in-sample fit can exceed the level." if has_weights or problem.has_places else ""
        scope = "in large samples of independent or weakly dependent tests (the published procedure)"
        independent = "the tests are independent or weakly dependent, and far outnumber the covariates"
        return promise(rate, level, False, f"{claim}, {scope}.{limit}{caveat}", VALID_P, _BLIND_COVARIATES, independent)
    if not has_weights:
        return promise(rate, level, True, f"{claim}, with flat weights.{limit}", VALID_P, NULL_UNDER_LD)
    how = "Weights were cross-fitted, so LD within a fold cannot bias them; control under LD rests on simulation."
    separate_folds = "null p-values in different folds are independent"
    return promise(
        rate, level, True, f"{claim}.{limit} {how}", VALID_P, _BLIND_COVARIATES, separate_folds, NULL_UNDER_LD
    )
