import numpy as np
import pytest
from scipy import linalg, special

from gwas_adapt import DataError, OptionError, boost
from gwas_adapt.demo.simulation import simulate_block
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.boost.probability import log_all_pass, log_run_probability
from tests import naive


def exact(lengths, k, level=0.05):
    return np.exp(log_run_probability(lengths, k, level))


@pytest.mark.parametrize("tests", [1, 4, 12])
@pytest.mark.parametrize("k", [1, 2, 5, 11])
@pytest.mark.parametrize("level", [0.05, 0.3])
def test_run_probability_equals_enumeration(tests, k, level):
    assert exact([tests], k, level) == pytest.approx(naive.run_probability(tests, k, level), rel=1e-10, abs=0)


def test_run_probability_at_known_values_and_across_chromosomes():
    assert exact([20], 2) == pytest.approx(0.0444843, abs=5e-8)
    assert exact([100_000], 5) == pytest.approx(0.0292501, abs=5e-8)
    assert exact([20, 30], 2) == pytest.approx(1 - (1 - exact([20], 2)) * (1 - exact([30], 2)))
    assert log_run_probability([10**6], 1000, 0.05) == pytest.approx(np.log(0.95 * 999_001) + 1000 * np.log(0.05))


def test_all_pass_probability_matches_closed_forms():
    assert log_all_pass(np.eye(7)[None], 0.05, 64, 0)[0] == pytest.approx(7 * np.log(0.05))
    # Equicorrelated z are independent given their common factor.
    factor, weights = np.polynomial.hermite_e.hermegauss(150)
    mean, critical = np.sqrt(0.5) * factor, special.ndtri(0.975)
    one = special.ndtr((mean - critical) / np.sqrt(0.5)) + special.ndtr((-mean - critical) / np.sqrt(0.5))
    estimate = log_all_pass(np.linalg.cholesky(0.5 + 0.5 * np.eye(15))[None], 0.05, 20_000, 0)[0]
    assert np.exp(estimate) == pytest.approx(weights @ one**15 / weights.sum(), rel=0.1)


@pytest.mark.parametrize("rho", [0.9, -0.7])
def test_all_pass_probability_matches_plain_monte_carlo(rho):
    factor = np.linalg.cholesky(linalg.toeplitz(rho ** np.arange(4)))
    z = factor @ np.random.default_rng(0).standard_normal((4, 2_000_000))
    plain = np.mean((np.abs(z) > special.ndtri(0.975)).all(axis=0))
    assert np.exp(log_all_pass(factor[None], 0.05, 20_000, 0)[0]) == pytest.approx(plain, rel=0.06)


def with_run(start, length, size=1000):
    p = np.random.default_rng(0).uniform(0.06, 1, size)
    p[start : start + length] = 0.04
    return p


def test_papers_rule_picks_the_least_k_and_adds_runs_to_bh():
    p = with_run(100, 6)
    p[200:205], p[500] = 0.04, 1e-9
    result = boost(p)
    assert exact([1000], result.fit["k"]) <= 1e-4 < exact([1000], result.fit["k"] - 1)
    assert np.flatnonzero(result.reject).tolist() == [*range(100, 106), 500]
    assert (result.run[100], result.run[200], result.run_length[200]) == (1, 0, 5)
    assert result.run_p[200] == pytest.approx(exact([1000], 5))
    assert not boost(p, base="none").reject[500]
    assert boost(p, base=np.arange(1000) == 7).reject[7]


def test_bh_gets_only_what_the_runs_leave():
    p = np.append(0.045 / 100, np.full(99, 0.9))
    assert boost(p, boost_alpha=0.001).reject[0]
    assert not boost(p, boost_alpha=0.01).reject[0]
    with pytest.raises(OptionError, match="cannot exceed"):
        boost(p, boost_alpha=0.1)


def test_runs_follow_the_genome_skip_untested_rows_and_end_with_the_chromosome():
    p, pos, order = with_run(497, 7), np.arange(1, 1001), np.random.default_rng(0).permutation(1000)
    p[499] = np.nan
    assert boost(p[order], pos=pos[order]).reject.sum() == 6
    assert not boost(p, chrom=1 + (pos > 500), pos=pos).reject.any()


def test_dependent_p_values_need_a_panel_or_an_explicit_k():
    p = np.repeat(np.random.default_rng(0).random(1000), 3)
    with pytest.raises(DataError, match="--ld-ref"):
        boost(p)
    result = boost(p, k=10)
    assert result.guarantee["error_rate"] is None
    assert any("dependent" in warning for warning in result.warnings)


def test_ld_aware_rule_counts_only_what_is_independent():
    p, genotypes = with_run(100, 8), np.random.default_rng(0).binomial(2, 0.4, (1000, 20_000)).astype(np.int8)
    independent = boost(p, genotypes=genotypes)
    assert independent.run_p[100] == pytest.approx(1000 * 0.05**8, rel=0.05)
    assert independent.reject.sum() == 8
    genotypes[101:104] = 2 - genotypes[100]
    genotypes[104] = -1  # absent from the panel
    assert boost(p, genotypes=genotypes).run_p[100] == pytest.approx(1000 * 0.05**4, rel=0.05)
    genotypes[100:108] = genotypes[100]
    assert boost(p, genotypes=genotypes).run_p[100] == 1


def test_ld_aware_rule_holds_its_level_where_the_papers_fails():
    rng = np.random.default_rng(0)
    genotypes = np.repeat(np.concatenate([simulate_block(rng, 20, 300) for _ in range(30)]), 4, axis=0)
    scaled, _ = standardise(genotypes)
    fired = np.zeros(2)
    for _ in range(100):
        p = 2 * special.ndtr(-np.abs(scaled @ rng.standard_normal(300)))
        rules = {"genotypes": genotypes, "boost_alpha": 0.05}, {"k": 8}
        fired += [boost(p, base="none", threads=1, **rule).reject.any() for rule in rules]
    assert fired[0] <= 5  # the level: the bound is far from tight under this LD
    assert fired[1] > 50


def test_the_neighbours_correlation_is_pearsons_among_pairs_that_both_fail():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal(200_001)
    p = special.erfc(np.abs(noise[1:] + noise[:-1]) / 2)
    chrom = np.repeat([1, 2], 100_000)
    pairs = np.flatnonzero((p[:-1] >= 0.05) & (p[1:] >= 0.05) & (chrom[:-1] == chrom[1:]))
    found = boost(p, chrom=chrom, k=20).fit["neighbour_correlation"]
    assert found == pytest.approx(np.corrcoef(p[pairs], p[pairs + 1])[0, 1], rel=1e-9)
    assert boost(np.full(200_000, 0.3), k=20).fit["neighbour_correlation"] is None
