"""Each stated error rate is kept, in a setting where a method that spent twice its level would be seen to."""

import numpy as np
import pytest
from scipy import special

from benchmarks.testbed.traits import draw_study, polygenic_effects
from gwas_adapt import boost, camt_fdr, camt_fwer, discover, locfdr_n
from tests.helpers import ld_genome, null_z

SURE = 2.5  # standard errors: a sound method would fail one seed in 160


def p_of(z):
    return 2 * special.ndtr(-np.abs(z))


def assert_kept_and_not_by_half(errors_at, level):
    """`errors_at` gives, for a level, each run's share of false discoveries, or whether it made any."""
    errors = np.array(errors_at(level), float)
    limit = level + SURE * errors.std(ddof=1) / np.sqrt(len(errors))
    assert errors.mean() <= limit < np.mean(errors_at(2 * level))


def false_share(is_false):
    return is_false.sum() / max(len(is_false), 1)


def with_covariate(seed, size=5000):
    """Independent p-values, a covariate, the chromosomes, and which are null."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(size)
    null = rng.random(size) > special.expit(-3 + 1.2 * x)
    return p_of(rng.standard_normal(size) + 3.5 * ~null), x, 1 + np.arange(size) * 20 // size, null


@pytest.mark.parametrize("fit", ["cross", "in-sample"])
def test_the_fwer_of_independent_tests(fit):
    p, x, chrom, null = with_covariate(0, 20_000)
    fresh = np.random.default_rng(1).random((1000, null.sum()), np.float32)

    def errors_at(alpha):
        return np.any(fresh <= camt_fwer(p, x, chrom=chrom, fit=fit, alpha=alpha).threshold[null], axis=1)

    assert_kept_and_not_by_half(errors_at, 0.1)


def test_the_fwer_under_ld_and_the_stated_fwer_of_a_threshold():
    rng = np.random.default_rng(0)
    genotypes, chrom, pos = ld_genome(rng, blocks=200, people=300)
    given = {"p": p_of(null_z(rng, genotypes)), "chrom": chrom, "pos": pos, "genotypes": genotypes}
    unit = (genotypes - genotypes.mean(axis=1, keepdims=True)).astype(np.float32).reshape(200, 30, -1)
    unit /= np.linalg.norm(unit, axis=2, keepdims=True)
    fresh = np.abs(np.concatenate([block @ rng.standard_normal((300, 1500), np.float32) for block in unit])).T

    def errors_of(result):
        return np.any(fresh >= -special.ndtri(result.threshold / 2), axis=1)

    assert_kept_and_not_by_half(lambda alpha: errors_of(camt_fwer(**given, alpha=alpha)), 0.1)
    stated = camt_fwer(**given, threshold=5e-5).guarantee["level"]
    assert_kept_and_not_by_half(lambda level: errors_of(camt_fwer(**given, threshold=5e-5 * level / stated)), stated)


@pytest.mark.parametrize("control", ["hybrid", "knockoff+"])
@pytest.mark.parametrize("fit", ["cross", "in-sample"])
def test_the_fdr_among_variants(fit, control):
    studies = [with_covariate(seed) for seed in range(10)]
    q = [camt_fdr(p, x, chrom=chrom, fit=fit, control=control, threads=1).q for p, x, chrom, _ in studies]
    nulls = [null for *_, null in studies]
    assert_kept_and_not_by_half(
        lambda a: [false_share(null[own <= a]) for own, null in zip(q, nulls, strict=True)], 0.1
    )


@pytest.fixture(scope="module")
def studies(bed):
    rngs = [np.random.default_rng(seed) for seed in range(6)]
    return [draw_study(bed, rng, polygenic_effects(bed, rng, share=0.2, each=3, deviation=2.5)) for rng in rngs]


@pytest.mark.parametrize("unit", ["locus", "new-locus"])
@pytest.mark.parametrize("has_panel", [False, True])
def test_the_fdr_among_loci(unit, has_panel):
    """Each block is three tight groups, so a panel saves most of the cost. Without one, one variant stands for each."""
    rng = np.random.default_rng(0)
    genotypes, chrom, pos = ld_genome(rng, blocks=1200, people=200)
    kept = slice(None, None, 1 if has_panel else 10)
    given = {"chrom": chrom[kept], "pos": pos[kept], "genotypes": genotypes if has_panel else None, "unit": unit}
    nulls = [np.repeat(rng.random(1200) > 0.15, 30) for _ in range(4)]
    shifts = 4.0 * (np.arange(len(pos)) % 30 < 10)
    studies = [(p_of(null_z(rng, genotypes) + shifts * ~null)[kept], null[kept]) for null in nulls]

    def errors_at(alpha):
        for p, null in studies:
            leads = camt_fdr(p, **given, alpha=alpha, threads=1).lead
            yield false_share(null[leads & ((p > 5e-8) | (unit == "locus"))])

    assert_kept_and_not_by_half(lambda alpha: list(errors_at(alpha)), 0.2)


def test_the_fdr_among_new_loci_of_discover_with_a_reference(bed, bed_ref, studies):
    def errors_at(fdr):
        for study in studies:
            loci = discover(study.frame(), ref=bed_ref, fdr=fdr, deflate=1, threads=1).loci.query(
                "tier != 'conventional'"
            )
            yield false_share(study.is_null(bed.rows_at(loci["chrom"], loci["pos"])))

    assert_kept_and_not_by_half(lambda fdr: list(errors_at(fdr)), 0.2)


@pytest.mark.parametrize("unit", ["locus", "new-locus"])
def test_with_a_panel_q_is_bh_among_the_distinct_variants(unit):
    """Each variant is there four times, and so theta is a quarter, or a little more for a panel of 2,000."""
    rng = np.random.default_rng(0)
    p = np.append(1e-6 * np.arange(1, 11), np.linspace(0.01, 1, 990))
    genotypes = np.repeat(rng.binomial(2, 0.4, (1000, 2000)).astype(np.int8), 4, axis=0)
    pos = 10**6 * (1 + np.arange(4000) // 4) + np.arange(4000) % 4
    result = camt_fdr(np.repeat(p, 4), pos=pos, genotypes=genotypes, unit=unit)
    assert 1 <= result.q[0] / (1000 * 1e-5 / 10) < 1.2


@pytest.mark.parametrize("model", ["paper", "marginal"])
def test_the_fdr_of_locfdr_n(model):
    rng = np.random.default_rng(0)
    genotypes = rng.binomial(2, 0.4, (4000, 400)).astype(np.int8)
    nulls = rng.random((8, 4000)) > 0.1
    z = rng.standard_normal(nulls.shape) * np.where(nulls, 1, 3.5)

    def errors_at(alpha):
        results = (locfdr_n(own, genotypes=genotypes, model=model, neighbours=1, alpha=alpha, threads=1) for own in z)
        return [false_share(null[result.reject]) for result, null in zip(results, nulls, strict=True)]

    assert_kept_and_not_by_half(errors_at, 0.1)


def test_the_chance_of_a_run_among_independent_tests():
    p = np.random.default_rng(0).random((500, 1000))

    def errors_at(level):
        return [boost(own, site_alpha=0.5, boost_alpha=level, base="none", threads=1).reject.any() for own in p]

    assert_kept_and_not_by_half(errors_at, 0.125)


def test_a_run_under_ld_is_rejected_at_its_bound_and_not_before():
    """Its five variants are in LD with nothing, so the bound is the number of tests times 0.05 to the fifth."""
    rng = np.random.default_rng(0)
    p = rng.uniform(0.05, 1, 1000)
    p[100:105] = 0.01
    given = {"genotypes": rng.binomial(2, 0.4, (1000, 5000)).astype(np.int8), "base": "none"}
    bound = 1000 * 0.05**5
    assert [boost(p, **given, boost_alpha=times * bound).reject.sum() for times in (0.8, 1.25)] == [0, 5]
    p[105] = 0.01  # a longer run with the same bound, since its last variant repeats another
    given["genotypes"][105] = given["genotypes"][104]
    assert [boost(p, **given, boost_alpha=times * bound).reject.sum() for times in (0.8, 1.25)] == [0, 6]
