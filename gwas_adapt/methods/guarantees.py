"""What each run promises, in the words of the run log. docs/validation.md holds the evidence."""

from typing import Any

from gwas_adapt.methods.pvalues import p_text

_VALID_P = "null p-values are uniform or conservative (no confounding, and no rows filtered out by p)"
_BLIND_COVARIATES = "the covariates were not derived from this study's results"
_UNDER_LD = "a variant counts as null only if it is in LD with no causal variant"
_SCOPES = {
    "FWER": "over all variants",
    "FDR": "among variants",
    "locus FDR": "among loci, each judged by its lead",
}
_NOT_LOCI = " Among loci it can be far higher."


def guarantee(
    error_rate: str | None, level: float | None, under_ld: bool, statement: str, *assumptions: str
) -> dict[str, Any]:
    """`error_rate` is None when the run promises nothing."""
    return {
        "error_rate": error_rate,
        "level": level,
        "holds_under_ld": under_ld,
        "statement": statement,
        "assumptions": list(assumptions),
    }


def camt(rate: str, alpha: float, mode: str, has_covariates: bool, has_places: bool) -> dict[str, Any]:
    claim = f"{rate.removeprefix('locus ')} is at most {alpha:.3g} {_SCOPES[rate]}"
    limit = _NOT_LOCI if rate == "FDR" else ""
    if mode == "flat":
        return guarantee(rate, alpha, True, f"{claim}, with flat weights.{limit}", _VALID_P, _UNDER_LD)
    if mode == "cross":
        return guarantee(
            rate,
            alpha,
            True,
            f"{claim}.{limit} Weights were cross-fitted, so LD within a fold cannot bias them; "
            "control under LD rests on simulation.",
            _VALID_P,
            _BLIND_COVARIATES,
            "null p-values in different folds are independent",
            _UNDER_LD,
        )
    caveat = " Under LD an in-sample fit can exceed the level." if has_covariates or has_places else ""
    return guarantee(
        rate,
        alpha,
        False,
        f"{claim}, in large samples of independent or weakly dependent tests (the published procedure).{limit}{caveat}",
        _VALID_P,
        _BLIND_COVARIATES,
        "the tests are independent or weakly dependent, and far outnumber the covariates",
    )


def qualified(base: dict[str, Any], has_panel: bool, threshold: float | None, has_related: bool) -> dict[str, Any]:
    """`base`, for a run that used a panel's LD, spent what a flat threshold does, or drew on other traits."""
    statement, assumptions = base["statement"], list(base["assumptions"])
    if threshold is not None:
        same = "bound on the FWER" if has_panel else "expected number of false variants"
        statement += f" The run has the same {same} as p < {p_text(threshold, 6)} on this file."
    if has_panel:
        statement += " The thresholds are calibrated to the panel's LD."
        assumptions.append("the p-values are two-sided, and the panel has the study's ancestry")
    if has_related:
        assumptions.append("each related trait's overlap with this study is within the margin allowed for it")
    return base | {"statement": statement, "assumptions": assumptions}


def deflated(base: dict[str, Any], factor: float) -> dict[str, Any]:
    """`base`, for statistics whose chi-square was first divided by `factor`."""
    assumption = f"dividing chi-square by {factor:.4g} removes all confounding, and no rows were filtered out by p"
    return base | {
        "statement": f"{base['statement']} Chi-square was first divided by {factor:.4g}.",
        "assumptions": [assumption if own == _VALID_P else own for own in base["assumptions"]],
    }


def withdrawn(reason: str) -> dict[str, Any]:
    return guarantee(None, None, False, f"No error rate is promised: {reason}.")


def marginal_locfdr(alpha: float) -> dict[str, Any]:
    return guarantee(
        "FDR",
        alpha,
        True,
        f"FDR is at most {alpha:g} among variants.{_NOT_LOCI} The z-scores are marginal: a discovery is associated, "
        "itself or through LD, and need not be causal. Control under LD rests on simulation.",
        _VALID_P,
        "the p-values are two-sided, and the panel has the study's ancestry",
        "among variants with like surroundings, signal is close to a mixture of centred normals",
        _UNDER_LD,
    )


def locfdr(alpha: float, scores: str, small_panel: bool = False) -> dict[str, Any]:
    """`scores` is marginal (panel), as-given (matrix) or conditional."""
    model = "non-null z-scores follow one normal distribution, and its parameters are well estimated"
    matched = "the LD matches the study's ancestry and allele coding"
    if scores == "conditional" and small_panel:
        return withdrawn("conditional z-scores were formed with LD from a small panel")
    claim = f"Marginal FDR is about {alpha:g} under the fitted model."
    if scores == "conditional":
        meaning = (
            "The z-scores are conditional (joint): a discovery has an effect beyond the other tested variants, "
            "which may be that of an untested variant in LD with it."
        )
        own = "the LD comes from the study's own samples"
        return guarantee("mFDR", alpha, True, f"{claim} {meaning}", _VALID_P, model, own)
    meaning = "a discovery is associated, itself or through LD, and need not be causal."
    if scores == "marginal":
        meaning = f"The z-scores are marginal: {meaning}"
    else:
        matched = "the matrix is the true correlation of the z-scores, not an estimate from a small outside panel"
        meaning = (
            "The z-scores were used as given. If they are joint and the matrix is their correlation, a discovery "
            f"has an effect of its own. If they are marginal, {meaning}"
        )
    return guarantee("mFDR", alpha, True, f"{claim} {meaning}", _VALID_P, model, matched)


def boost(run_level: float, base: str, alpha: float, ld_aware: bool, dependent: bool) -> dict[str, Any]:
    """`base` is bh, none or given."""
    if dependent:
        return withdrawn("neighbouring p-values are dependent, and the rule assumes not")
    statement = (
        f"With no signal anywhere, the chance of any rejected run is at most {run_level:.3g} (FWER in the weak "
        "sense). A run marks a region: the variants at its ends may be null."
    )
    statement += {
        "bh": f" BH takes the rest of {alpha:g}, so with no signal the union's rate is at most {alpha:g}.",
        "given": " The base decisions keep their own level, and the two levels add.",
        "none": "",
    }[base]
    dependence = "null p-values are independent"
    if ld_aware:
        dependence = "the p-values are two-sided and the panel's LD matches the study's"
    return guarantee("weak FWER", run_level, ld_aware, statement, _VALID_P, dependence)


LOCI = guarantee(
    None,
    None,
    False,
    "A count of loci has no guarantee of its own, except for those that camt-fdr --unit locus formed.",
)
