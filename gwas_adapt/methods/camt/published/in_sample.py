"""The in-sample fit of Zhang and Chen (2022): the maximum of their equation 8."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array
from gwas_adapt.methods.camt.fitting.mixture import BetaUniform, mixture_prior, winsorised_pi0
from gwas_adapt.methods.camt.fitting.regression import predict
from gwas_adapt.methods.camt.fitting.sample import Sample

_RIDGE = 1e-4  # stands in for the paper's compact parameter space
_SIGNAL_TEST_LEVEL = 1e-3


@dataclass(frozen=True)
class MixtureFit:
    pi0: Array
    k: Array
    coefficients: Array
    has_signal: bool  # whether the p-values are plainly not uniform
    converged: bool
    iterations: int
    log_likelihood: float


def fit_mixture(sample: Sample, uses: Array) -> MixtureFit:
    """`sample` holds every row."""
    model, rows = BetaUniform(), slice(0, len(sample.rows))
    regression = sample.regression(model)
    flat_prior = mixture_prior(uses, np.inf, _RIDGE)
    flat = regression.fit(flat_prior.centre, [rows], flat_prior)
    optimum = regression.fit(flat.parameters, [rows], mixture_prior(uses, _RIDGE, _RIDGE))
    logits = np.empty((2, rows.stop), sample.x.dtype)
    predict(optimum.parameters, sample.x, rows, logits)
    has_signal = bool(special.chdtrc(2, 2 * max(flat.value, 0)) <= _SIGNAL_TEST_LEVEL)
    return MixtureFit(
        pi0=winsorised_pi0(logits[0]),
        k=model.k(logits[1]),
        coefficients=optimum.parameters,
        has_signal=has_signal,
        converged=optimum.converged,
        iterations=optimum.iterations,
        log_likelihood=regression.log_likelihood(optimum.parameters, [rows]),
    )
