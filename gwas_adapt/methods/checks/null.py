"""The variance of z where there is no signal: what the LD score intercept says of it, and how reliably.

An FDR among new loci is cut near p = 1e-4, where a variance of 1.2 gives four times the false loci. So a measured
variance is allowed for however small a share of the inflation it is.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Evidence, Outcome
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, LdRegressionResult, ld_regression

_SURE = 2.0  # standard errors
_NOISIEST = 0.05  # a standard error. With more, a variance of 1.1, which doubles the false loci, could go unseen
_FAR_UNDER = 0.95  # a sound study gives 1 or more, and genomic control of a mildly inflated one about this
_PLAINLY_HIGH = 1.05  # an outside panel's scores can lift the intercept about this far
_NO_EVIDENCE = Evidence(Outcome.UNCHECKED)


@dataclass(frozen=True)
class Null:
    variance: float = 1.0  # with which every rate is computed
    least: float = 1.0  # the least that it could be, which is under 1 after genomic control
    evidence: Evidence = _NO_EVIDENCE

    @property
    def is_measured(self) -> bool:
        return self.evidence.outcome is not Outcome.UNCHECKED


def regress_if_possible(log_p: Array, scores: Array, sizes: Array | None) -> LdRegressionResult | None:
    """None if too few variants have a score, or the scores do not vary. Rows are in genomic order."""
    known = np.isfinite(scores)
    if np.count_nonzero(known) < FEWEST_ROWS or np.nanmin(scores) == np.nanmax(scores):
        return None
    return ld_regression(log_p, scores, n=sizes, log_p=True)


def is_far_under_one(regression: LdRegressionResult) -> bool:
    return regression.intercept + _SURE * regression.intercept_se < _FAR_UNDER


def measured_null(regression: LdRegressionResult | None, doubt: str = "") -> Null:
    """`doubt` is given if the scores may put the intercept too low, and says what would be better."""
    if regression is None:
        return Null()
    intercept, error = regression.intercept, regression.intercept_se
    lowest = intercept - _SURE * error
    least = float(np.clip(lowest, 0.1, 1))
    if is_far_under_one(regression):
        need = "give total scores from a dense panel with --ld-scores, and statistics from before genomic control"
        return Null(1.0, least, Evidence(Outcome.UNCHECKED, need))
    if not error <= _NOISIEST * max(intercept, 1):
        need = f"give LD scores for more of the genome: the intercept's standard error is {error:.2g}"
        return Null(intercept if lowest > _PLAINLY_HIGH else 1.0, least, Evidence(Outcome.UNCHECKED, need))
    if doubt:
        return Null(max(intercept, 1.0), least, Evidence(Outcome.UNCHECKED, doubt))
    return Null(max(intercept, 1.0), least, Evidence(Outcome.CORRECTED if lowest > 1 else Outcome.PASSED))


def stated_null(measured: Null, regression: LdRegressionResult | None, stated: float, option: str) -> Null:
    """For a variance that the user `stated`, with that `option`, in place of the `measured` one."""
    evidence = measured.evidence
    if regression is not None and evidence.outcome is Outcome.CORRECTED:
        is_covered = stated >= regression.intercept - regression.intercept_se
        need = f"leave out {option}, so that the intercept of {regression.intercept:.3f} is allowed for"
        evidence = evidence if is_covered else Evidence(Outcome.UNCHECKED, need)
    return Null(stated, measured.least, evidence)
