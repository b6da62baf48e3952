"""The sum of single effects (Wang and others 2020; Zou and others 2022), with the error of a small panel.

The LD matrix is never formed: with `U` the panel's centred genotype rows of unit length, `R b` is `U (U' b)`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array

_MOST_SWEEPS = 60  # what has not settled by then is trading weight between variants that cannot be told apart
_SETTLED = 0.01  # the largest change, over a sweep, in any variant's expected z
_LEAST_LOG_BF = 0.5  # an effect with less is spread so thin that it changes nothing
_VARIANCE_STEPS = 2
_NEGLIGIBLE = 1e-6  # a variant's share of an effect
TWIN_R2 = 0.64  # an outside panel cannot tell a second effect in such LD with a first from an error in their LD


@dataclass(frozen=True)
class Region:
    """The variants that are fitted."""

    z: Array
    unit: Array  # (variant, person), signed as z is
    error: Array  # for each variant, the variance of its r with another: about one over the panel's size, or 0
    null_variance: float
    seen: Array  # the genotypes that each z is of. They are `unit`, unless N is uneven
    reach: Array  # the share of a variant's own effect that its z then shows

    @classmethod
    def of(cls, z: Array, unit: Array, error: Array, null_variance: float = 1.0) -> "Region":
        return cls(z, unit, error, null_variance, unit, np.ones(len(z)))

    def take(self, kept: Array) -> "Region":
        unit = self.unit[kept]
        seen = unit if self.seen is self.unit else self.seen[kept]
        return Region(self.z[kept], unit, self.error[kept], self.null_variance, seen, self.reach[kept])

    def variance(self, others: "Explained") -> Array:
        """Of each variant's z, once `others` are taken out by the panel's LD."""
        return np.asarray(self.null_variance + self.error * (np.square(others.z) + others.strength))


@dataclass(frozen=True)
class Explained:
    """What some effects `b` account for."""

    trait: Array  # U' b, a value for each of the panel's people
    z: Array  # R b

    @classmethod
    def by(cls, effects: "list[Effect]", region: Region) -> "Explained":
        trait, z = np.zeros(region.unit.shape[1]), np.zeros(len(region.z))
        for effect in effects:
            trait += effect.explained.trait
            z += effect.explained.z
        return cls(trait, z)

    @property
    def strength(self) -> float:
        """b' R b."""
        return float(self.trait @ self.trait)

    @cached_property
    def r2(self) -> Array:
        """Of each variant with the trait."""
        return np.minimum(np.square(self.z) / max(self.strength, 1e-12), 1)


@dataclass(frozen=True)
class Effect:
    log_bfs: Array  # for each variant being its cause
    share: Array  # the posterior chance of that
    log_bf: float  # for the effect being there at all
    prior_variance: float
    explained: Explained

    @property
    def lead(self) -> int:
        return int(np.argmax(self.share))


def log_bayes_factors(residual: Array, variance: Array, prior_variance: float) -> Array:
    kept = prior_variance / (prior_variance + variance)
    return np.asarray((np.log1p(-kept) + kept * np.square(residual) / variance) / 2)


def posterior(log_bfs: Array, log_prior: Array) -> tuple[Array, float]:
    """Each variant's share, and the mean Bayes factor's logarithm. It is shifted first, so that nothing overflows."""
    weighted = log_bfs + log_prior
    largest = weighted.max()
    share = np.exp(np.maximum(weighted - largest, -200))
    total = share.sum()
    return share / total, float(largest + np.log(total))


def fit_effects(region: Region, log_prior: Array, most: int, start: list[Effect] | None = None) -> list[Effect]:
    """Effects are added one at a time, and all are then fitted in turn. `log_prior` sums to 1 before the logarithm."""
    effects = _settle(region, log_prior, start) if start else []
    while len(effects) < most:
        added = _single_effect(region, log_prior, effects, [], None)
        if added is None:
            break
        before = len(effects)
        effects = _settle(region, log_prior, [*effects, added])
        if len(effects) <= before:
            break
    return effects


def _settle(region: Region, log_prior: Array, effects: list[Effect]) -> list[Effect]:
    for _ in range(_MOST_SWEEPS):
        done: list[Effect] = []
        change = 0.0
        for number, old in enumerate(effects):
            new = _single_effect(region, log_prior, done, effects[number + 1 :], old)
            done += [new] if new else []
            change = max(change, np.abs(old.explained.z - (new.explained.z if new else 0)).max())
        effects = done
        if change < _SETTLED:
            break
    return effects


def _single_effect(
    region: Region, log_prior: Array, earlier: list[Effect], later: list[Effect], old: Effect | None
) -> Effect | None:
    """Given the others. None if there is no evidence for one."""
    others = Explained.by([*earlier, *later], region)
    residual = region.z - others.z
    variance = region.variance(others)
    if old is not None:
        # Partners share their error. Weighed each by its own, they would be ranked by that and not by their z.
        variance += old.explained.r2 * (old.share @ variance - variance)
    twins = _twins(region, earlier)
    excess = np.square(residual) - variance
    excess[twins] = -variance[twins]
    prior_variance = old.prior_variance if old else max(float(excess.max()), 1.0)
    for _ in range(_VARIANCE_STEPS):
        used_variance = prior_variance
        log_bfs = log_bayes_factors(residual, variance, used_variance)
        log_bfs[twins] = np.minimum(log_bfs[twins], 0)
        share, log_bf = posterior(log_bfs, log_prior)
        # At the best prior variance, the expected square of the residual is that plus the noise's.
        prior_variance = max(float(share @ excess), 1.0)
    if log_bf < _LEAST_LOG_BF:
        return None
    mean = share * residual * used_variance / (used_variance + variance) / region.reach
    mean[twins] = 0
    return Effect(log_bfs, share, log_bf, prior_variance, _explained(region, mean, share > _NEGLIGIBLE, old))


def _twins(region: Region, earlier: list[Effect]) -> Array:
    """The variants that can give no evidence of a further effect."""
    if not earlier or not region.error.any():
        return np.zeros(0, int)
    return np.concatenate([np.flatnonzero(effect.explained.r2 > TWIN_R2) for effect in earlier])


def _explained(region: Region, mean: Array, matters: Array, old: Effect | None) -> Explained:
    rows = np.flatnonzero(matters) if 4 * np.count_nonzero(matters) < len(matters) else slice(None)
    trait = mean[rows].astype(np.float32) @ region.unit[rows]
    # No variant's z can move further than the trait does, so a settled effect needs no pass over the genotypes.
    if old is not None and np.linalg.norm(trait - old.explained.trait) < _SETTLED:
        return old.explained
    return Explained(trait.astype(float), (region.seen @ trait).astype(float))


def inclusion(effects: list[Effect], size: int) -> Array:
    """Each variant's chance of being the cause of any."""
    absent = np.ones(size)
    for effect in effects:
        absent *= 1 - effect.share
    return 1 - absent
