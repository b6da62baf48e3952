"""What both models of locfdr-n return."""

from dataclasses import dataclass
from typing import NotRequired

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Finding
from gwas_adapt.methods.checks.inflation import Inflation
from gwas_adapt.methods.guarantees import Guarantee
from gwas_adapt.methods.inputs import Frozen


class LocfdrFit(Inflation):
    model: str
    z_scores: str
    neighbours: int
    estimator: str
    pi: float
    cutoff: float
    iterations: int
    judged_alone: NotRequired[int]  # under the marginal model. The rest are the paper's
    b: NotRequired[float]
    tau2: NotRequired[float]
    subset_stride: NotRequired[int | None]
    subset_size: NotRequired[int | None]
    converged: NotRequired[bool]
    plain_signal: NotRequired[bool]


@dataclass(frozen=True, eq=False)
class LocfdrNResult(Frozen):
    """Arrays follow the input. A row with no z-score has NaN, and is not rejected."""

    reject: Array
    log_locfdr: Array
    log_q: Array
    cutoff: float  # a variant is rejected when its local FDR is at most this
    baselines: dict[str, int]
    fit: LocfdrFit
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
