"""Tables 1 and 2 of the locFDR paper. Its own figures are kept beside ours."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import locfdr_n
from gwas_adapt.arrays import Array
from gwas_adapt.ld.band import Band
from gwas_adapt.methods.baselines import bh
from gwas_adapt.methods.locfdr.two_group import TwoGroup, sun_cai_count
from gwas_adapt.methods.locfdr.window_statistic import null_log_odds
from gwas_adapt.methods.pvalues import log_p_from_z

# (structure, its parameter) -> true discoveries and cut-offs for N = 0, 1, 2
_TABLE_1 = {
    ("AR(1)", 0.8): ((61.19, 124.08, 139.36), (0.1742, 0.2356, 0.2729)),
    ("long range", 0.8): ((61.95, 84.26, 88.37), (0.1742, 0.2014, 0.2074)),
    ("equicorrelated", 0.8): ((62.03, 121.37, 146.29), (0.1742, 0.2361, 0.2903)),
    ("AR(1)", 0.5): ((62.11, 83.85, 85.82), (0.1742, 0.1989, 0.2029)),
    ("long range", 0.7): ((61.92, 70.28, 71.50), (0.1742, 0.1823, 0.1842)),
    ("equicorrelated", 0.5): ((61.85, 81.15, 91.17), (0.1742, 0.1971, 0.2088)),
}
# (structure, tests, pi, estimator) -> true discoveries for each of _TABLE_2_PROCEDURES
_TABLE_2 = {
    ("banded", 2000, 0.3, "em"): (124, 174, 184, 118, 109, 123),
    ("banded", 2000, 0.2, "em"): (69, 108, 118, 68, 65, 70),
    ("AR(1)", 4000, 0.3, "em"): (248, 336, 344, 237, 219, 249),
    ("AR(1)", 4000, 0.2, "em"): (136, 202, 206, 134, 127, 137),
    ("AR(1)", 4000, 0.3, "jin-cai"): (218, 313, 319, 236, 218, 233),
    ("AR(1)", 4000, 0.2, "jin-cai"): (124, 191, 195, 133, 126, 132),
}
_TABLE_2_PROCEDURES = ("N = 0", "N = 1", "N = 2", "Sun and Cai", "BH", "adaptive BH")
_TAU2 = 4.0


def correlation(structure: str, value: float, size: int) -> Array:
    lag = np.arange(size, dtype=float)
    by_lag = {
        "AR(1)": value**lag,
        "banded": np.where(lag == 1, value, 0.0),
        "equicorrelated": np.full(size, value),
        "long range": ((lag + 1) ** (2 * value) - 2 * lag ** (2 * value) + np.abs(lag - 1) ** (2 * value)) / 2,
    }[structure]
    return linalg.toeplitz(np.where(lag == 0, 1.0, by_lag))


def _draws(sigma: Array, pi: float, runs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """z from model 7 with b = 0, and which are null, a row for each run."""
    shape = (runs, len(sigma))
    null = rng.random(shape) >= pi
    noise = rng.standard_normal(shape) @ np.linalg.cholesky(sigma).T
    return noise + ~null * np.sqrt(_TAU2) * rng.standard_normal(shape), null


def table_1(settings: Settings) -> Iterator[Row]:
    model = TwoGroup(0.3, 0.0, _TAU2)
    for (structure, value), published in list(_TABLE_1.items())[: settings.runs(len(_TABLE_1))]:
        sigma = correlation(structure, value, 1000)
        band = Band.from_matrix(sigma, "as-given")
        z, null = _draws(sigma, model.pi, settings.runs(500), settings.rng(structure, value))
        for n, (true, cutoff) in enumerate(zip(*published, strict=True)):
            # With known parameters the cut-off does not depend on z.
            ours = locfdr_n(z[0], band, neighbours=n, params=(model.pi, model.b, model.tau2), threads=1).cutoff
            found = (special.expit(null_log_odds(one, band, n, model)) <= ours for one in z)
            outcomes = [{f"N = {n}": errors(*pair)} for pair in zip(found, null, strict=True)]
            (row,) = summarise(outcomes, {"correlation": f"{structure} {value}"})
            yield row | {"cut-off": f"{ours:.3f}", "paper's cut-off": f"{cutoff:.3f}", "paper's true": f"{true:.1f}"}


def _table_2_cell(settings: Settings, structure: str, tests: int, pi: float, estimator: str) -> list[Row]:
    sigma = correlation(structure, 0.5, 400 if settings.tiny else tests)
    band = Band.from_matrix(sigma, "as-given")
    z, null = _draws(sigma, pi, settings.runs(100), settings.rng(structure, pi, estimator))

    def one_run(run: int) -> Outcome:
        results = [locfdr_n(z[run], band, neighbours=n, estimator=estimator, seed=run, threads=1) for n in range(3)]
        model = TwoGroup(*(results[0].fit[name] for name in ("pi", "b", "tau2")))
        odds, log_p = model.null_log_odds(z[run]), log_p_from_z(z[run])
        sun_cai = np.argsort(np.argsort(odds)) < sun_cai_count(odds, ALPHA)
        found = [*(result.reject for result in results), sun_cai, bh(log_p, ALPHA), bh(log_p, ALPHA / (1 - model.pi))]
        return {name: errors(reject, null[run]) for name, reject in zip(_TABLE_2_PROCEDURES, found, strict=True)}

    return summarise(repeat(one_run, len(z)), {"set-up": f"{structure} 0.5, pi {pi}, {estimator}"})


def table_2(settings: Settings) -> Iterator[Row]:
    for cell, published in list(_TABLE_2.items())[:: 5 if settings.tiny else 1]:
        for row, true in zip(_table_2_cell(settings, *cell), published, strict=True):
            yield row | {"paper's true": str(true)}
