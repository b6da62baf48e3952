"""Annotations as the prior of being causal: log-linear, with a ridge, and learnt from other chromosomes' signals."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array

FEWEST_SIGNALS = 20
_GROUPS = 8  # of chromosomes. Each group's prior is learnt from the others
_DEVIATIONS = (0.25, 1.0)  # of a log enrichment. The one that predicts held-out signals better is used
_LEAST_GAIN = 4.0  # in their log-likelihood, over the flat prior's
_FLAT_SHARE = 0.02  # so that no annotation rules a variant out
_BACKGROUND_ROWS = 256
_MOST_CANDIDATES, _LEAST_SHARE = 64, 1e-4
_MOST_STEPS, _SETTLED = 30, 1e-2


@dataclass(frozen=True)
class Example:
    """One signal under the flat prior. Annotations are (variant, annotation)."""

    chrom: int
    candidates: Array  # the annotations of its likeliest variants
    share: Array
    background: Array  # and those of a sample of its region's


@dataclass(frozen=True)
class Prior:
    by_chromosome: dict[int, Array]  # the coefficients learnt without it
    overall: Array  # for a chromosome that gave no signal to learn from
    standard_errors: Array
    held_out_gain: float

    def log_prior(self, chrom: int, annotations: Array) -> Array:
        score = annotations @ self.by_chromosome.get(chrom, self.overall)
        weights = np.exp(score - score.max())
        return np.asarray(np.log((1 - _FLAT_SHARE) * weights / weights.sum() + _FLAT_SHARE / len(weights)))


def rows_for_example(share: Array) -> tuple[Array, Array]:
    """The candidates, and the background."""
    likely = np.flatnonzero(share > _LEAST_SHARE)
    candidates = likely[np.argsort(-share[likely], kind="stable")[:_MOST_CANDIDATES]]
    return candidates, np.arange(0, len(share), -(-len(share) // _BACKGROUND_ROWS))


def are_enough(examples: list[Example]) -> bool:
    return len(examples) >= FEWEST_SIGNALS and len({example.chrom for example in examples}) > 1


def learn_prior(examples: list[Example]) -> Prior | None:
    """None if the annotations predict nothing of the signals that are held out."""
    chromosomes = sorted({example.chrom for example in examples})
    groups = [chromosomes[first::_GROUPS] for first in range(min(_GROUPS, len(chromosomes)))]
    parts = [_Signals.of([example for example in examples if example.chrom in group]) for group in groups]
    priors = [_cross_fit(parts, groups, deviation) for deviation in _DEVIATIONS]
    best = max(priors, key=lambda prior: prior.held_out_gain)
    return best if best.held_out_gain > _LEAST_GAIN else None


@dataclass(frozen=True)
class _Mixtures:
    """For each signal, some variants with weights that sum to 1."""

    annotations: Array
    weights: Array
    starts: Array

    @classmethod
    def of(cls, annotations: list[Array], weights: list[Array]) -> "_Mixtures":
        starts = np.cumsum([0, *map(len, weights)])[:-1]
        return cls(np.concatenate(annotations), np.concatenate([own / own.sum() for own in weights]), starts)

    def tilted(self, coefficients: Array) -> tuple[float, Array]:
        """The summed logarithms of the mean prior weights, and each variant's share of its mean."""
        terms = self.weights * np.exp(self.annotations @ coefficients.astype(np.float32), dtype=float)
        totals = np.add.reduceat(terms, self.starts)
        shares = terms / np.repeat(totals, np.diff(self.starts, append=len(terms)))
        return float(np.log(totals).sum()), shares.astype(np.float32)

    def covariance(self, coefficients: Array) -> Array:
        weighted = self.annotations * self.tilted(coefficients)[1][:, None]
        means = np.add.reduceat(weighted, self.starts)
        return np.asarray(weighted.T @ self.annotations - means.T @ means, float)


@dataclass(frozen=True)
class _Signals:
    candidates: _Mixtures
    background: _Mixtures

    @classmethod
    def of(cls, examples: list[Example]) -> "_Signals":
        backgrounds = [example.background for example in examples]
        return cls(
            _Mixtures.of([example.candidates for example in examples], [example.share for example in examples]),
            _Mixtures.of(backgrounds, [np.ones(len(background)) for background in backgrounds]),
        )

    def likelihood(self, coefficients: Array) -> tuple[float, Array]:
        """Its logarithm over the flat prior's, and the gradient of that."""
        top, top_shares = self.candidates.tilted(coefficients)
        bottom, bottom_shares = self.background.tilted(coefficients)
        gradient = top_shares @ self.candidates.annotations - bottom_shares @ self.background.annotations
        return top - bottom, gradient.astype(float)

    def information(self, coefficients: Array) -> Array:
        return np.asarray(self.background.covariance(coefficients) - self.candidates.covariance(coefficients))


def _cross_fit(parts: list[_Signals], groups: list[list[int]], deviation: float) -> Prior:
    size = parts[0].background.annotations.shape[1]
    overall = _maximise(parts, deviation, np.zeros(size))
    by_chromosome: dict[int, Array] = {}
    gain = 0.0
    for part, group in zip(parts, groups, strict=True):
        coefficients = _maximise([other for other in parts if other is not part], deviation, overall)
        by_chromosome |= dict.fromkeys(group, coefficients)
        gain += part.likelihood(coefficients)[0]
    values, vectors = np.linalg.eigh(sum(part.information(overall) for part in parts))
    variances = np.square(vectors) @ (1 / (np.maximum(values, 0) + deviation**-2))
    return Prior(by_chromosome, overall, np.sqrt(variances), gain)


def _maximise(parts: list[_Signals], deviation: float, start: Array) -> Array:
    from scipy.optimize import minimize

    def loss(coefficients: Array) -> tuple[float, Array]:
        values, gradients = zip(*(part.likelihood(coefficients) for part in parts), strict=True)
        penalty = coefficients / deviation**2
        return float(penalty @ coefficients) / 2 - sum(values), penalty - np.sum(gradients, axis=0)

    options = {"maxiter": _MOST_STEPS, "gtol": _SETTLED, "ftol": 1e-5}
    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x)
