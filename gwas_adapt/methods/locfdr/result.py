"""What the two models of locfdr-n return, and what each promises."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Check, Finding
from gwas_adapt.methods.checks.inflation import Inflation
from gwas_adapt.methods.guarantees import (
    NOT_AMONG_LOCI,
    NULL_UNDER_LD,
    PANEL_FITS,
    VALID_P,
    Guarantee,
    promise,
    resting_on,
)
from gwas_adapt.methods.inputs import Frozen

_ASSOCIATED = "a discovery is associated, itself or through LD, and need not be causal."


class LocfdrFit(Inflation):
    model: str
    z_scores: str
    neighbours: int
    estimator: str
    pi: float
    cutoff: float
    iterations: int


class MarginalFit(LocfdrFit):
    judged_alone: int


class Estimation(TypedDict):
    subset_stride: int | None
    subset_size: int | None
    iterations: int
    converged: bool
    plain_signal: bool


class PaperFit(LocfdrFit, Estimation):
    b: float
    tau2: float


@dataclass(frozen=True, eq=False)
class LocfdrNResult(Frozen):
    """Arrays follow the input. A row with no z-score has NaN, and is not rejected."""

    reject: Array
    log_locfdr: Array
    log_q: Array
    cutoff: float  # a variant is rejected when its local FDR is at most this
    baselines: dict[str, int]
    fit: MarginalFit | PaperFit
    guarantee: Guarantee
    warnings: tuple[str, ...]
    proxy: Array | None = None  # with `proxies`: for a thinned row, the tested row that stands for it; else -1
    findings: tuple[Finding, ...] = ()

    @property
    def locfdr(self) -> Array:
        return np.asarray(np.exp(self.log_locfdr))

    @property
    def q(self) -> Array:
        return np.asarray(np.exp(self.log_q))

    def _columns(self) -> dict[str, Array | None]:
        return {
            "locfdr_n": self.locfdr,
            "locfdr_n_q": self.q,
            "locfdr_n_proxy": self.proxy,
            "locfdr_n_reject": self.reject,
        }


def marginal_promise(alpha: float) -> Guarantee:
    statement = (
        f"FDR is at most {alpha:g} among variants.{NOT_AMONG_LOCI} The z-scores are marginal: {_ASSOCIATED} "
        "Control under LD rests on simulation."
    )
    mixture = "among variants with like surroundings, signal is close to a mixture of centred normals"
    return promise("FDR", alpha, True, statement, VALID_P, PANEL_FITS, mixture, NULL_UNDER_LD)


def paper_promise(alpha: float, scores: str) -> Guarantee:
    """`scores` is marginal (panel), as-given (matrix) or conditional."""
    if scores == "conditional":
        meaning = (
            "The z-scores are conditional (joint): a discovery has an effect beyond the other tested variants, "
            "which may be that of an untested variant in LD with it."
        )
        ld_fits = "the LD comes from the study's own samples"
    elif scores == "marginal":
        meaning = f"The z-scores are marginal: {_ASSOCIATED}"
        ld_fits = "the LD matches the study's ancestry and allele coding"
    else:
        meaning = (
            "The z-scores were used as given. If they are joint and the matrix is their correlation, a discovery "
            f"has an effect of its own. If they are marginal, {_ASSOCIATED}"
        )
        ld_fits = "the matrix is the true correlation of the z-scores, not an estimate from a small outside panel"
    statement = f"Marginal FDR is about {alpha:g} under the fitted model. {meaning}"
    model = "non-null z-scores follow one normal distribution, and its parameters are well estimated"
    return resting_on(promise("mFDR", alpha, True, statement, VALID_P, model, ld_fits), Check.PANEL)
