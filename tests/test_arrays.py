import numpy as np
import pytest

from gwas_adapt.arrays import ascend, least_from_here, stable_order, sums_from
from gwas_adapt.run.parallel import thread_budget


@pytest.mark.parametrize("size", [0, 1, 5, 200_000])
def test_stable_order_is_numpys(size):
    rng = np.random.default_rng(size)
    close = 1 + rng.integers(0, 1000, size) * 2.0**-52
    mixed = rng.choice([-np.inf, -0.0, 0.0, 1e-310, -3.5, np.inf], size)
    for values in (rng.standard_normal(size), close, -close, mixed, rng.integers(0, 50, size, np.uint64)):
        np.testing.assert_array_equal(stable_order(values), np.argsort(values, kind="stable"))


@pytest.mark.parametrize("strictly", [False, True])
def test_places_ascend_as_tuples_do(strictly):
    rng = np.random.default_rng(0)
    for chrom, pos in rng.integers(0, 3, (500, 2, 3)):
        places = list(zip(chrom, pos, strict=True))
        assert ascend(chrom, pos, strictly) == (places == sorted(set(places) if strictly else places))


def test_sums_are_in_double_precision():
    terms = np.random.default_rng(0).random((2, 100_000), np.float32)
    starts = np.array([0, 1, 60_000])
    np.testing.assert_allclose(sums_from(terms, starts), np.add.reduceat(terms.astype(float), starts, axis=1).T, 1e-12)


def test_least_from_here_may_overwrite_what_it_reads():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(500_000) + np.linspace(-100, 5, 500_000)
    order = rng.permutation(len(values))
    shuffled = np.empty(len(values))
    shuffled[order] = values
    with thread_budget(3):
        least = least_from_here(order, lambda piece: shuffled[order[piece]], out=shuffled)
    np.testing.assert_array_equal(least[order], np.minimum.accumulate(np.minimum(values, 0)[::-1])[::-1])
