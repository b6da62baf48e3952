"""Each lead's z without the luck that chose it.

Empirical Bayes takes out the luck of being large, and leaves that of being the best of a locus. To measure that, draw
null noise e from the panel's LD: sqrt(f) z + sqrt(1 - f) e and sqrt(1 - f) z - sqrt(f) e are independent studies.
Leads are chosen and shrunk in the first, by the run's own rule and weights, and the second says what they are worth.
"""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, is_placed, spans
from gwas_adapt.ld.correlation import GenotypeReader, standardise
from gwas_adapt.methods.loci.definition import Loci, LocusRule, define_loci
from gwas_adapt.methods.loci.new_fdr import beyond_conventional
from gwas_adapt.methods.pvalues import log_p_from_z, z_from_log_p
from gwas_adapt.methods.worth.prior import EffectPrior, fit_effect_prior
from gwas_adapt.run.parallel import ordered_map

_SHARE = 0.9  # f. A smaller study has more luck than this one, and a larger f gives a noisier answer
_DRAWS = 8  # each is used with both signs
_NOISE_REACH = 3.0  # standard deviations of e. A variant farther than this from its threshold never passes
_POOLED_LEADS = 100  # with fewer new leads, those of a looser threshold are counted too
_MOST_LOOSENING = float(np.log(100))
_CALLS_AT_ONCE = 1 << 21
# What is assumed of the ratio where the study says little, and the noise of one lead's answer over all draws.
_USUAL_RATIO, _RATIO_SPREAD = 0.9, 0.15
_LEAD_NOISE = 1.5


@dataclass(frozen=True)
class Selection:
    """How the leads were chosen. Arrays follow the tested rows, in genomic order."""

    log_p: Array
    sites: Array
    log_weight: Array
    log_cutoff: float  # a variant was a discovery if ln(p / w) is at most this
    rule: LocusRule


@dataclass(frozen=True)
class Shrunk:
    size: Array  # the true |z| to expect, in the direction that was seen
    variance: Array


def shrink_leads(
    selection: Selection,
    lead_log_p: Array,
    lead_log_weight: Array,
    is_new: Array,
    panel: tuple[GenotypeReader, Array] | None,
    seed: int,
) -> Shrunk:
    """`panel` reads genotypes, and has each row's sign of z for the counted allele, or 0 if that is unknown."""
    prior = fit_effect_prior(selection.log_p, selection.log_weight)
    size = z_from_log_p(lead_log_p)
    mean, variance = prior.posterior(size, lead_log_weight)
    if panel is None or len(size) == 0:
        if is_new.any():
            mean[is_new], variance[is_new] = _prior_beyond_hits(selection).posterior(
                size[is_new], lead_log_weight[is_new]
            )
        return Shrunk(mean, variance)
    ratio, excess = _luck_of_leading(selection, prior, int(is_new.sum()), *panel, seed)
    corrected = np.where(is_new, ratio * mean, mean - excess * _nearness(size, selection.rule))
    return Shrunk(np.clip(corrected, 0, size), variance)


def _prior_beyond_hits(selection: Selection) -> EffectPrior:
    """Most large z-scores are those of conventional loci, and a new lead was chosen from among the others."""
    beyond = beyond_conventional(selection.log_p, selection.sites, selection.rule)
    return fit_effect_prior(selection.log_p[beyond], selection.log_weight[beyond])


def _nearness(size: Array, rule: LocusRule) -> Array:
    """A conventional lead's luck fades as it clears the threshold."""
    return np.asarray(np.minimum(z_from_log_p(np.log([rule.threshold])) / size, 1) ** 2)


def _luck_of_leading(
    selection: Selection, prior: EffectPrior, new_leads: int, read: GenotypeReader, signs: Array, seed: int
) -> tuple[float, float]:
    """What new leads are worth over their empirical Bayes means, and how far conventional ones fall short of theirs."""
    log_cutoff = selection.log_cutoff + min(np.log(max(_POOLED_LEADS / max(new_leads, 1), 1)), _MOST_LOOSENING)
    rows = _within_luck(selection, log_cutoff)
    size = z_from_log_p(selection.log_p[rows])
    sites = selection.sites[rows]
    log_weight = selection.log_weight[rows]
    # Only the sign of e against z matters, so z is taken as positive.
    noise = _null_noise(rows, sites, read, signs[rows], seed)
    by_distance = LocusRule(selection.rule.threshold, selection.rule.reach)

    def on_draw(e: Array) -> Array:
        first = np.sqrt(_SHARE) * size + np.sqrt(1 - _SHARE) * e
        worth = np.sqrt(_SHARE) * size - _SHARE / np.sqrt(1 - _SHARE) * e  # the second study, on the first's scale
        log_p = log_p_from_z(first)
        score = log_p - log_weight
        loci: Loci = define_loci(log_p, sites, score <= log_cutoff, by_distance, score)
        mean = prior.posterior(first[loci.leads], log_weight[loci.leads], _SHARE)[0]
        new = loci.is_new
        nearness = _nearness(first[loci.leads[~new]], by_distance)
        excess = mean[~new] - worth[loci.leads[~new]]
        return np.array(
            [mean[new] @ worth[loci.leads[new]], mean[new] @ mean[new], nearness @ excess, nearness @ nearness]
        )

    worth, claimed, excess, nearness = np.mean([on_draw(sign * e) for e in noise.T for sign in (1, -1)], axis=0)
    assumed = (_LEAD_NOISE / _RATIO_SPREAD) ** 2
    ratio = (worth + assumed * _USUAL_RATIO) / (claimed + assumed)
    return float(np.clip(ratio, 0, 1.1)), float(max(excess / (nearness + _LEAD_NOISE**2 / 0.5**2), 0))


def _within_luck(selection: Selection, log_cutoff: float) -> Array:
    """The placed rows that the noise could carry over their threshold."""
    log_loosest = max(log_cutoff + float(selection.log_weight.max()), float(np.log(selection.rule.threshold)))

    def least_size(log_threshold: Array) -> Array:
        needed = z_from_log_p(np.minimum(log_threshold, -1e-9))
        return np.asarray(np.maximum(needed - _NOISE_REACH * np.sqrt(1 - _SHARE), 0) / np.sqrt(_SHARE))

    rows = np.flatnonzero(selection.log_p <= log_p_from_z(least_size(np.array([log_loosest]))))
    log_threshold = np.maximum(log_cutoff + selection.log_weight[rows], np.log(selection.rule.threshold))
    near = z_from_log_p(selection.log_p[rows]) >= least_size(log_threshold)
    return np.asarray(rows[near & is_placed(selection.sites[rows])])


def _null_noise(rows: Array, sites: Array, read: GenotypeReader, signs: Array, seed: int) -> Array:
    """(row, draw). A variant that the panel lacks, or whose sign is unknown, has noise of its own."""
    if len(rows) == 0:
        return np.zeros((0, _DRAWS))
    samples = read(rows[:1]).shape[1]

    def on_chromosome(span: slice) -> Array:
        rng = np.random.default_rng([seed, span.start])
        people = rng.standard_normal((samples, _DRAWS), np.float32)
        pieces = blocks(span, 1 + _CALLS_AT_ONCE // samples)
        noise = np.concatenate([standardise(read(rows[piece]))[0] @ people for piece in pieces]) * signs[span, None]
        return np.asarray(np.where(noise != 0, noise, rng.standard_normal(noise.shape)))

    noise: Array = np.concatenate(list(ordered_map(on_chromosome, spans(sites >> 32))))
    return noise
