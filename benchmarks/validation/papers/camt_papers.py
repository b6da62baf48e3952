"""The simulations of the two CAMT papers: one covariate, and unless stated 10,000 tests."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import optimize, signal, special, stats

from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.arrays import Array
from gwas_adapt.methods.baselines import bh, holm, storey_null_share

TESTS = 10_000
_CHROMOSOMES = np.repeat(np.arange(1, 21), TESTS // 20)
_BLOCK = 20
_FIGURE_5_LEVELS = (0.01, 0.05, 0.1, 0.2)
_IHW_RUNS = 20
_IHW = """suppressMessages(library(IHW)); a <- commandArgs(TRUE)
d <- array(readBin(a[1], "double", file.size(a[1]) / 8), c(as.integer(a[4]), 2, as.integer(a[5])))
r <- apply(d, 3, function(m) rejected_hypotheses(ihw(m[, 1], m[, 2], alpha = 0.05, adjustment_type = a[3])))
writeBin(as.integer(r), a[2])"""


@dataclass(frozen=True)
class Setup:
    eta0: float = 2.5
    kd: float = 1.0
    ks: float = 2.4
    kf: float = 0.0
    gamma_alternative: bool = False
    correlation: str = ""
    heavy_tails: bool = False
    null_mean: float = 0.0


@dataclass(frozen=True)
class Draw:
    z: Array
    covariates: dict[str, Array]
    null: Array
    pi0: Array
    mean: Array

    @property
    def log_p(self) -> Array:
        return special.log_ndtr(-self.z)


_BASIC = {
    "complete null": Setup(eta0=np.inf),
    "S0 sparse, useless covariate": Setup(3.5, 0.0),
    "S0 medium, moderate covariate": Setup(),
    "S0 dense, strong covariate": Setup(1.5, 1.5),
    "S1 gamma alternative": Setup(gamma_alternative=True),
}
_DEPENDENT = ("blocks", "signed blocks", "AR(0.75)", "AR(-0.75)")
FWER_SETUPS = _BASIC | {
    f"S2.{i} {name}": Setup(correlation=name) for i, name in enumerate(_DEPENDENT, 1) if i in (2, 3)
}
FDR_SETUPS = {
    **_BASIC,
    "S2 covariate in the alternative": Setup(kf=0.5),
    **{f"S3.{i} {name}": Setup(correlation=name) for i, name in enumerate(_DEPENDENT, 1)},
    "S4 heavy-tailed covariate": Setup(heavy_tails=True),
    "S5.1 conservative null": Setup(null_mean=-0.15),
    "S5.2 inflated null": Setup(null_mean=0.15),
}


def _noise(rng: np.random.Generator, correlation: str) -> Array:
    noise = rng.standard_normal(TESTS)
    if correlation.startswith("AR"):
        rho = float(correlation[3:-1])
        noise[1:] *= np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], noise)
    if not correlation:
        return noise
    signs = np.resize(np.repeat([1, -1 if correlation == "signed blocks" else 1], _BLOCK // 2), TESTS)
    return (noise + signs * np.repeat(rng.standard_normal(TESTS // _BLOCK), _BLOCK)) / np.sqrt(2)


@cache
def _gamma_alternative(mean: float) -> stats.rv_continuous:
    """The non-central gamma of shape 2 with this mean and variance 1, as a scaled non-central chi-square."""
    scale = (mean - np.sqrt(mean**2 - 2)) / 2
    return stats.ncx2(4, 2 * (mean / scale - 2), scale=scale / 2)


def draw(setup: Setup, rng: np.random.Generator) -> Draw:
    x = rng.standard_t(5, TESTS) if setup.heavy_tails else rng.standard_normal(TESTS)
    second = rng.standard_normal(TESTS)
    pi0, mean = special.expit(setup.eta0 + setup.kd * x), 2 * setup.ks * special.expit(setup.kf * second)
    null = rng.random(TESTS) < pi0
    z = _noise(rng, setup.correlation) + np.where(null, setup.null_mean, mean)
    if setup.gamma_alternative:
        z[~null] = _gamma_alternative(setup.ks).rvs(np.count_nonzero(~null), random_state=rng)
    return Draw(z, {"x": x, "second": second} if setup.kf else {"x": x}, null, pi0, mean)


def _log_likelihood_ratio(setup: Setup, z: Array, mean: Array | float) -> Array:
    alternative = stats.norm.logpdf(z - mean)
    if setup.gamma_alternative:
        grid = np.linspace(1e-3, 15, 300)
        alternative = np.interp(z, grid, _gamma_alternative(setup.ks).logpdf(grid), left=-1e3)
    return alternative - stats.norm.logpdf(z - setup.null_mean)


def _oracle_fwer(setup: Setup, data: Draw) -> Array:
    """Equation 4 of the FWER paper, with the true prior and alternative."""
    grid = np.linspace(0.5, 12, 400)
    ratios, odds = np.maximum.accumulate(_log_likelihood_ratio(setup, grid, setup.ks)), special.logit(data.pi0)

    def cutoffs(log_tau: float) -> Array:
        return np.interp(log_tau + odds, ratios, grid)

    return data.z >= cutoffs(
        optimize.brentq(lambda t: data.pi0 @ special.ndtr(-cutoffs(t)) - ALPHA, -20, 40, xtol=1e-3)
    )


def _oracle_fdr(setup: Setup, data: Draw) -> Array:
    """Equation 15 of the FDR paper: the true local FDRs, rejected while their mean is at most alpha."""
    lfdr = special.expit(special.logit(data.pi0) - _log_likelihood_ratio(setup, data.z, data.mean))
    ordered = np.sort(lfdr)
    return lfdr <= ordered[np.cumsum(ordered) <= ALPHA * np.arange(1, TESTS + 1)].max(initial=-1)


def _fwer_procedures(setup: Setup, data: Draw) -> dict[str, Array]:
    method = partial(camt_fwer, data.log_p, data.covariates, log_p=True, threads=1)
    in_sample = method()
    return {
        "in-sample": in_sample.reject,
        "cross": method(chrom=_CHROMOSOMES).reject,
        "Holm": holm(data.log_p, ALPHA),
        "weighted Bonferroni": data.log_p <= np.log(ALPHA / TESTS / in_sample.pi0),
    } | ({} if data.null.all() else {"oracle": _oracle_fwer(setup, data)})


def _fdr_procedures(setup: Setup, data: Draw) -> dict[str, Array]:
    method = partial(camt_fdr, data.log_p, data.covariates, log_p=True, threads=1)
    return {
        "in-sample": method().reject,
        "in-sample, knockoff+": method(control="knockoff+").reject,
        "cross": method(chrom=_CHROMOSOMES).reject,
        "BH": bh(data.log_p, ALPHA),
        "Storey": bh(data.log_p, ALPHA / storey_null_share(data.log_p)[0]),
    } | ({} if data.null.all() else {"oracle": _oracle_fdr(setup, data)})


def _ihw(draws: list[Draw], adjustment: str) -> list[Array]:
    """IHW's rejections, or nothing if R or IHW is not installed."""
    if shutil.which("Rscript") is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "in"), Path(folder, "out")
        np.array([[np.exp(data.log_p), data.covariates["x"]] for data in draws]).tofile(given)
        arguments = map(str, (given, result, adjustment, TESTS, len(draws)))
        subprocess.run(["Rscript", "-e", _IHW.replace("\n", ";"), *arguments], capture_output=True)
        return list(np.fromfile(result, np.int32).reshape(-1, TESTS) > 0) if result.exists() else []


def _cell(settings: Settings, rate: str, name: str, setup: Setup) -> list[Row]:
    def data_of(run: int) -> Draw:
        return draw(setup, settings.rng(rate, name, run))

    def one_run(run: int) -> Outcome:
        data = data_of(run)
        found = (_fwer_procedures if rate == "fwer" else _fdr_procedures)(setup, data)
        return {procedure: errors(reject, data.null) for procedure, reject in found.items()}

    def ihw_half(half: int) -> Outcome:
        runs = range(half, settings.runs(_IHW_RUNS), 2)
        draws = list(map(data_of, runs))
        found = zip(runs, draws, _ihw(draws, "bonferroni" if rate == "fwer" else "BH"), strict=False)
        return {str(run): errors(reject, data.null) for run, data, reject in found}

    outcomes = repeat(one_run, settings.runs(1000 if rate == "fwer" or np.isinf(setup.eta0) else 100))
    if name.startswith("S0 medium" if settings.tiny else "S0"):
        for half in repeat(ihw_half, 2):
            for run, outcome in half.items():
                outcomes[int(run)]["IHW"] = outcome
    return summarise(outcomes, {"set-up": name})


def fdr_figure_5(settings: Settings) -> Iterator[Row]:
    """100,000 tests, of which 0.5% are signals at the covariate's mean. The paper's low strength is taken as 2."""
    tests = 10_000 if settings.tiny else 100_000
    chrom = 1 + np.arange(tests) * 20 // tests

    def one_run(run: int) -> dict[float, Outcome]:
        rng = settings.rng("figure 5", run)
        x = rng.standard_normal(tests)
        null = rng.random(tests) < special.expit(special.logit(0.995) + x)
        log_p = special.log_ndtr(-rng.standard_normal(tests) - 2.0 * ~null)
        method = partial(camt_fdr, log_p, x, log_p=True, threads=1)
        q = {"in-sample": method().q, "cross": method(chrom=chrom).q}
        return {
            level: {name: errors(own <= level, null) for name, own in q.items()}
            | {"BH": errors(bh(log_p, level), null)}
            for level in _FIGURE_5_LEVELS
        }

    outcomes = repeat(one_run, settings.runs(100))
    for level in _FIGURE_5_LEVELS:
        yield from summarise([outcome[level] for outcome in outcomes], {"level": str(level)})


def theorem_2_1(settings: Settings) -> Iterator[Row]:
    """200 tests, with a prior that is given and so may be wrong."""

    def one_run(run: int) -> Outcome:
        rng = settings.rng("theorem 2.1", run)
        pi0 = special.expit(1 + rng.standard_normal(200))
        null = rng.random(200) < pi0
        p = special.ndtr(-rng.standard_normal(200) - 3.5 * ~null)
        priors = {"the true one": pi0, "another variant's": pi0[::-1]}
        found = {name: camt_fdr(p, given_pi0=prior, given_k=0.7, threads=1) for name, prior in priors.items()}
        return {
            name: errors(result.reject, null) | {"holds": result.guarantee["status"] == "holds"}
            for name, result in found.items()
        }

    yield from summarise(repeat(one_run, settings.runs(4000)), {})


def fwer_paper(settings: Settings) -> Iterator[Row]:
    for name, setup in FWER_SETUPS.items():
        yield from _cell(settings, "fwer", name, setup)


def fdr_paper(settings: Settings) -> Iterator[Row]:
    for name, setup in FDR_SETUPS.items():
        yield from _cell(settings, "fdr", name, setup)
