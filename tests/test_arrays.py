import numpy as np
import pytest

from gwas_adapt.arrays import stable_order


@pytest.mark.parametrize("size", [0, 1, 5, 200_000])
def test_stable_order_is_numpys(size):
    rng = np.random.default_rng(size)
    close = 1 + rng.integers(0, 1000, size) * 2.0**-52
    mixed = rng.choice([-np.inf, -0.0, 0.0, 1e-310, -3.5, np.inf], size)
    for values in (rng.standard_normal(size), close, -close, mixed, rng.integers(0, 50, size, np.uint64)):
        np.testing.assert_array_equal(stable_order(values), np.argsort(values, kind="stable"))
