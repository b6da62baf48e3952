"""The one definition of a locus, the FDR among new loci, and the shrunk effects, against plain versions."""

import numpy as np
import pytest
from scipy import special, stats

from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.arrays import sites_of
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, panel_linker, recorded_linker
from gwas_adapt.methods.loci.new_fdr import beyond_conventional, new_locus_log_q
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.methods.worth.prior import fit_effect_prior
from gwas_adapt.methods.worth.replication import replicate
from gwas_adapt.methods.worth.shrink import Selection, shrink_leads
from tests.helpers import ld_genome, null_z, two_groups

REACH = 500_000


def plain_loci(z, pos, reject, r2):
    """The conventional leads and the new ones, by the three steps as they are written."""

    def leads_of(rows):
        leads = []
        for row in sorted(rows, key=lambda row: -abs(z[row])):
            leads += [row] * all(abs(pos[row] - pos[lead]) >= REACH for lead in leads)
        return leads

    def linked(row, other):
        return r2[row, other] > 0.1 and abs(pos[row] - pos[other]) <= 5_000_000

    hits = np.flatnonzero(2 * special.ndtr(-np.abs(z)) <= 5e-8)
    reaches = REACH * np.clip(z**2 / 100, 1, 20)
    rest = [
        row
        for row in np.flatnonzero(reject)
        if not any(abs(pos[row] - pos[hit]) < reaches[hit] or linked(row, hit) for hit in hits)
    ]
    new = leads_of(rest)
    return sorted(leads_of(hits)), sorted(
        row for rank, row in enumerate(new) if not any(linked(row, other) for other in new[:rank])
    )


@pytest.mark.parametrize("seed", range(5))
def test_loci_are_those_of_the_plain_definition(seed):
    rng = np.random.default_rng(seed)
    pos = np.sort(rng.choice(10**8, 400, replace=False)) + 1
    z = rng.standard_t(3, 400) * 1.5
    genotypes = rng.binomial(2, 0.4, (20, 300)).astype(np.int8)[rng.integers(20, size=400)]
    scaled = standardise(genotypes)[0]
    reject, sites = np.abs(z) > 2.5, sites_of(np.ones(400, int), pos)
    loci = define_loci(log_p_from_z(z), sites, reject, LocusRule(link=panel_linker(genotypes.__getitem__)))
    conventional, new = plain_loci(z, pos, reject, (scaled @ scaled.T) ** 2)
    assert (loci.leads[~loci.is_new].tolist(), loci.leads[loci.is_new].tolist()) == (conventional, new)
    assert new != plain_loci(z, pos, reject, np.zeros((400, 400)))[1]
    again = define_loci(log_p_from_z(z), sites, reject, LocusRule(link=recorded_linker(loci.links)))
    assert again.locus_of.tolist() == loci.locus_of.tolist()


def test_q_among_new_loci_is_bh_without_the_conventional_ones():
    rng = np.random.default_rng(0)
    z = np.concatenate([np.full(300, 8.0), rng.normal(4, 0.5, 40).clip(0, 5.3), rng.standard_normal(1660)])
    p = 2 * special.ndtr(-np.abs(rng.permutation(z)))
    places = {"chrom": np.repeat(np.arange(1, 11), 200), "pos": np.tile(np.arange(1, 201) * 10**6, 10)}
    result = camt_fdr(p, **places, unit="new-locus", null_variance=1)
    rest = p > 5e-8
    expected = stats.false_discovery_control(p[rest]) * 2 * (1 + np.sum(p > 0.5)) / rest.sum()
    np.testing.assert_allclose(result.q[rest][expected < 0.3], expected[expected < 0.3], rtol=1e-6)
    assert result.reject[~rest].all()
    assert result.reject.sum() < camt_fdr(p, **places, unit="locus", null_variance=1).reject.sum()


def q_among_a_thousand_tests(p, sites, genotypes):
    log_p = np.log(p)
    rule = LocusRule(link=panel_linker(genotypes.__getitem__))
    beyond = beyond_conventional(log_p, sites, rule)
    return np.exp(new_locus_log_q(log_p, log_p, sites, beyond, rule, lambda score: score + np.log(1000), 0.05))


def test_loci_that_the_panel_links_are_not_counted_as_new():
    """Six variants, 1 Mb apart: a hit, its proxy, a new locus, its proxy, and two more new loci."""
    genotypes = np.random.default_rng(0).binomial(2, 0.4, (4, 500)).astype(np.int8)[[0, 0, 1, 1, 2, 3]]
    sites = sites_of(np.ones(6, int), np.arange(1, 7) * 10**6)
    p = np.array([1e-9, 1e-7, 1e-6, 2e-6, 3e-6, 1e-4])
    q = q_among_a_thousand_tests(p, sites, genotypes)
    assert q[[2, 4, 5]] == pytest.approx(1000 * p[[2, 4, 5]] / [1, 2, 3])


def test_the_proxy_of_a_hit_does_not_pad_the_new_loci():
    """The proxy is the strongest variant beyond the hit, and lies between two new loci."""
    genotypes = np.random.default_rng(0).binomial(2, 0.4, (3, 500)).astype(np.int8)[[0, 1, 0, 2]]
    sites = sites_of(np.ones(4, int), np.array([1_000_000, 2_600_000, 3_000_000, 3_400_000]))
    p = np.array([1e-9, 1e-6, 1e-7, 1.5e-6])
    q = q_among_a_thousand_tests(p, sites, genotypes)
    assert q[3] == pytest.approx(1000 * p[3] / 2)


def test_the_joined_fwer_is_the_sum_of_the_larger_thresholds():
    p, x, chrom = two_groups(0)
    result = camt_fwer(p, x, chrom=chrom, threshold=1e-6)
    expected = 2 * np.maximum(result.threshold, 1e-6)[p > 0.5].sum()
    assert result.guarantee["joined_fwer"] == pytest.approx(expected, rel=0.01)
    assert result.guarantee["joined_fwer"] > 1.1 * result.guarantee["level"]


def test_the_prior_gives_the_known_posterior_in_each_class():
    rng = np.random.default_rng(0)
    is_rich = rng.random(400_000) < 0.25
    z = rng.standard_normal(400_000) * np.sqrt(1 + 4 * (rng.random(400_000) < np.where(is_rich, 0.3, 0.01)))
    prior = fit_effect_prior(log_p_from_z(z), is_rich * 1.0)
    sizes = np.array([3.0, 4, 5])
    for log_weight, share in ((0, 0.01), (1, 0.3)):
        odds = share / (1 - share) * stats.norm.pdf(sizes, scale=5**0.5) / stats.norm.pdf(sizes)
        np.testing.assert_allclose(
            prior.posterior(sizes, np.full(3, log_weight))[0], 0.8 * sizes * odds / (1 + odds), rtol=0.12
        )


def blocks_in_loose_ld(rng):
    haplotypes = (rng.random((4000, 1, 2, 200)) < 0.4) ^ (rng.random((4000, 30, 2, 200)) < 0.15)
    _, chrom, pos = ld_genome(rng, 4000, people=1)
    return haplotypes.sum(axis=2, dtype=np.int8).reshape(-1, 200), sites_of(chrom, pos)


def new_leads(z, sites):
    """Those at p < 1e-4, and a function from a panel to their summed shrunk z."""
    log_p, flat = log_p_from_z(z), np.zeros(len(z))
    loci = define_loci(log_p, sites, log_p < np.log(1e-4), LocusRule())
    new = loci.leads[loci.is_new]
    selection = Selection(log_p, sites, flat, np.log(1e-4), LocusRule())

    def summed(panel):
        return shrink_leads(selection, log_p[new], flat[new], np.ones(len(new), bool), panel, 0).size.sum()

    return new, summed


def test_the_panel_takes_out_the_luck_of_leading():
    rng = np.random.default_rng(0)
    genotypes, sites = blocks_in_loose_ld(rng)
    truth = 2 * null_z(rng, genotypes)
    z = truth + null_z(rng, genotypes)
    new, summed = new_leads(z, sites)
    worth = np.sign(z[new]) @ truth[new]
    alone, with_panel = (summed(panel) / worth for panel in (None, (genotypes.__getitem__, np.sign(z))))
    assert np.abs(z[new]).sum() / worth > 1.2
    assert with_panel == pytest.approx(1, abs=0.06)
    assert alone == pytest.approx(1, abs=0.1)  # it cannot see LD, and is the rougher estimate


def test_a_lead_among_equal_effects_is_shrunk_to_them_whichever_allele_is_counted():
    """A block's variants have one true mean, so its lead owes its place to noise alone."""
    rng = np.random.default_rng(0)
    genotypes, sites = blocks_in_loose_ld(rng)
    truth = np.repeat(2 * rng.standard_normal(4000), 30)
    z = truth + null_z(rng, genotypes)
    new, summed = new_leads(z, sites)
    worth = np.sign(z[new]) @ truth[new]
    with_panel = summed((genotypes.__getitem__, np.sign(z)))
    assert summed(None) / worth > 1.1
    assert with_panel / worth == pytest.approx(1, abs=0.1)
    turned = rng.random(len(z)) < 0.5
    recoded = np.where(turned[:, None], 2 - genotypes, genotypes)
    assert summed((recoded.__getitem__, np.where(turned, -1, 1) * np.sign(z))) == pytest.approx(with_panel, rel=1e-3)


def test_the_forecast_is_the_share_that_replicates():
    rng = np.random.default_rng(0)
    truth = rng.normal(1.5, 0.8, 200_000)
    noise, fresh = rng.standard_normal((2, 200_000))
    result = replicate(
        truth + noise,
        2 * truth + 0.5 * noise + 0.75**0.5 * fresh,
        0.5,
        *np.repeat([[1.5], [0.64], [2]], 200_000, axis=1),
    )
    counts = result.among(np.ones(200_000, bool))
    assert counts["replicated"] == pytest.approx(counts["expected"], rel=0.01)
