"""One fit and one calibration, for camt-fwer at a threshold and for camt-fdr among the new loci."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Finding
from gwas_adapt.limits import p_text
from gwas_adapt.methods.baselines import bh, count
from gwas_adapt.methods.camt.fwer import DEFAULT_ALPHA, CamtFwerResult, fit_weights, fwer_result
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.promise import camt_guarantee
from gwas_adapt.methods.camt.published.fwer_paper import Fixed
from gwas_adapt.methods.camt.record import explain_leads, record_sensitivity
from gwas_adapt.methods.camt.rules.loci import among_new_loci, locus_rule
from gwas_adapt.methods.guarantees import Guarantee, amended
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.methods.related.residuals import Residual


@dataclass(frozen=True)
class BothLists:
    """Arrays follow the input."""

    fwer: CamtFwerResult
    log_q: Array
    log_weight: Array
    log_cutoff: float  # a variant is on the longer list if ln(p / w) is at most this, with the file's p
    by_bh: int
    guarantee: Guarantee
    findings: tuple[Finding, ...]
    residuals: list[Residual]  # of related traits, in genomic order


def both_lists(problem: Problem, threshold: float, fdr: float, reach: int, seed: int) -> BothLists:
    model = fit_weights(problem, threshold, seed, Fixed())
    fwer = fwer_result(problem, model, DEFAULT_ALPHA, threshold)
    log_weight = np.log(model.weighting.for_testing, dtype=np.float32)
    log_fwer_cutoff = float(np.log(problem.tested.take(fwer.threshold)[0] / model.weighting.for_testing[0]))
    rule = locus_rule(problem, threshold, reach)
    new = among_new_loci(problem, model.weighting, rule, fdr, log_listed=log_fwer_cutoff)
    log_q = new.log_q
    record_sensitivity(fwer.fit, new.by_variance)

    by_weight = (at_most(log_q, fdr) & ~at_most(problem.file_log_p, threshold)) | problem.tested.take(fwer.reject)
    found = np.flatnonzero(by_weight)
    fwer.fit["leads"] = explain_leads(problem, model.training, found, problem.log_p[found] - log_weight[found])

    guarantee = camt_guarantee(problem, "new-locus FDR", fdr, model.training.has_weights)
    joined = fwer.guarantee.get("joined_fwer")
    if guarantee["error_rate"] and joined is not None:
        guarantee = amended(
            guarantee,
            f"The weighted threshold has the error rate of p < {p_text(threshold, 6)}. The FWER to cite, for the "
            f"conventional and fwer tiers together, is at most {joined:.2g}.",
        )
    guarantee["joined_fwer"] = joined
    restore = problem.tested.restore
    log_cutoff = float((problem.file_log_p[found] - log_weight[found]).max(initial=log_fwer_cutoff))
    return BothLists(
        fwer,
        restore(log_q),
        restore(log_weight),
        log_cutoff,
        count(bh(problem.log_p, fdr)),
        guarantee,
        tuple(problem.findings),
        problem.residuals,
    )
