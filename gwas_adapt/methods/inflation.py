"""The inflation factor of the large p-values, where signal has least say (Zhang and Chen, section 6)."""

import numpy as np
from scipy import special

from gwas_adapt.arrays import Array
from gwas_adapt.methods.pvalues import LN_HALF, LN_SLACK

_LAMBDAS = np.geomspace(0.1, 10, 2001)
_HIGH, _LOW = 1.04, 0.9
_MIN_ROWS = 20


def check_inflation(log_p: Array) -> tuple[float | None, list[str]]:
    """Lambda, and a warning if it is off by more than chance allows.

    Scaling null z by sqrt(lambda) thins out p in [0.5, 1] but barely moves their median. So lambda comes from
    how many they are: their share of the p in [0.1, 1], which leaves out plain signal.
    """
    rows = len(log_p)
    large = np.count_nonzero(log_p >= LN_HALF - LN_SLACK)
    bulk = np.count_nonzero(log_p >= np.log(0.1) - LN_SLACK)
    if rows < _MIN_ROWS:
        return None, []
    if large < rows / 10:
        return None, [
            "Few p-values exceed 0.5, so their inflation cannot be measured. If the file was filtered by p, "
            "no error rate holds: use every variant that was tested."
        ]
    inner, outer = (special.erf(special.erfcinv(cut) / np.sqrt(_LAMBDAS)) for cut in (0.5, 0.1))
    factor = float(np.interp(-large / bulk, -inner / outer, _LAMBDAS))
    surplus = (large - rows / 2) / np.sqrt(rows / 4)  # in standard errors, for independent tests
    opening = f"The inflation factor on p in [0.5, 1] is {factor:.2f}"
    if factor > _HIGH and surplus < -3:
        return factor, [
            f"{opening}. A polygenic trait gives this too, but if confounding does (check the LD score "
            "regression intercept), the error rate does not hold."
        ]
    if factor < _LOW and surplus > 3:
        return factor, [f"{opening}: the tests are conservative, which costs discoveries."]
    return factor, []
