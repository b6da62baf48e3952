"""The stated limits and weights that no larger test would miss."""

import numpy as np
import pytest

from gwas_adapt import ld_regression
from gwas_adapt.arrays import rows_of
from gwas_adapt.methods.folds import make_folds
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, panel_linker
from gwas_adapt.methods.pvalues import log_p_from_z


@pytest.mark.parametrize(("r2", "loci"), [(0.07, 2), (0.14, 1)])
def test_a_discovery_joins_a_hit_beyond_an_r2_of_a_tenth(r2, loci):
    rng = np.random.default_rng(0)
    hit, other = rng.binomial(2, 0.5, (2, 20_000))
    genotypes = np.array([hit, np.where(rng.random(20_000) < np.sqrt(r2), hit, other)], np.int8)
    rule = LocusRule(link=panel_linker(genotypes.__getitem__))
    assert len(define_loci(np.log([1e-9, 1e-6]), (1 << 32) + np.array([1, 10**6]), np.ones(2, bool), rule)) == loci


def test_a_segment_learns_from_nothing_within_a_megabase():
    pos = 10_000 * np.arange(1, 5001)
    for fold in make_folds(np.ones(5000, int), pos):
        gaps = np.abs(pos[rows_of(fold.training), None] - pos[rows_of(fold.held_out)][[0, -1]])
        assert 1_000_000 < gaps.min() <= 1_010_000


def test_the_intercept_is_that_of_weighted_least_squares_at_its_fixed_point():
    rng = np.random.default_rng(0)
    scores = 1 + rng.exponential(30, 20_000)
    chisq = np.minimum((1.1 + 0.01 * scores) * rng.standard_normal(len(scores)) ** 2, 29)
    slope, intercept = 0.0, 1.0
    for _ in range(20):
        slope, intercept = np.polyfit(scores, chisq, 1, w=1 / (np.sqrt(scores) * (intercept + slope * scores)))
    found = ld_regression(log_p_from_z(np.sqrt(chisq)), scores, log_p=True)
    assert found.intercept == pytest.approx(intercept, abs=1e-4)
