"""Plain transcriptions of the papers, to check the fast code against."""

import itertools

import numpy as np
from scipy import optimize, special, stats


def holm(p, alpha):
    reject = np.zeros(len(p), bool)
    for done, index in enumerate(np.argsort(p)):
        if p[index] > alpha / (len(p) - done):
            break
        reject[index] = True
    return reject


def bh(p, alpha):
    passing = [value for rank, value in enumerate(sorted(p), 1) if value <= alpha * rank / len(p)]
    return p <= max(passing, default=-1)


def camt_fwer_thresholds(p, pi0, k, gamma, alpha):
    """Section 2.3 of the FWER paper."""
    tau = k * np.sum((p > gamma) / (alpha * (1 - gamma)) * ((1 - pi0) / pi0) ** (1 / (1 - k))) ** (1 - k)
    return np.minimum(((1 - pi0) * k / (pi0 * tau)) ** (1 / (1 - k)), gamma)


def censored_em(p, x, gamma, start_pi0, k, fit_k):
    """Algorithm 2 of the FWER paper, or without `fit_k` Algorithm 1. Returns beta, k and each step's likelihood."""
    small = p <= gamma
    beta = np.array([special.logit(start_pi0), 0])
    values = []
    while True:
        pi0 = special.expit(beta[0] + beta[1] * x)
        null = pi0 * stats.bernoulli.pmf(small, gamma)
        signal = (1 - pi0) * stats.bernoulli.pmf(small, gamma**k)
        values.append(np.log(null + signal).sum())
        if len(values) > 1 and abs(values[-1] - values[-2]) < 1e-5 * abs(values[-1]):
            return beta, k, values
        q = null / (null + signal)
        beta = optimize.minimize(
            lambda b, q=q: np.sum(np.logaddexp(0, b[0] + b[1] * x) - q * (b[0] + b[1] * x)), beta
        ).x
        if fit_k:
            k = optimize.fminbound(
                lambda own, q=q: -(1 - q) @ stats.bernoulli.logpmf(small, gamma**own), 0.01, 0.9, xtol=1e-9
            )


def theorem_2_1_reject(p, pi0, k, alpha):
    """Section 2.2 of the FDR paper in its own terms: h, w(t) and t_up."""

    def h(values):
        return (1 - k) * values**-k

    def w(t):
        return (1 - t) * pi0 / (t * (1 - pi0))

    found = np.zeros(len(p), bool)
    for t in np.sort(pi0 / (pi0 + (1 - pi0) * h(p))) * (1 + 1e-12):
        if (w(t) >= h(0.5)).all() and 1 + np.sum(h(1 - p) >= w(t)) <= alpha * np.sum(h(p) >= w(t)) + 1e-9:
            found = h(p) >= w(t)
    return found


def camt_fdr_reject(p, pi0, k, alpha, hybrid):
    """Sections 2.3 and 6 of the FDR paper, trying every threshold."""

    def lfdr(values):
        return pi0 / (pi0 + (1 - pi0) * (1 - k) * values**-k)

    def expected(t):
        return np.sum(pi0 * np.minimum(1, (t * (1 - k) * (1 - pi0) / ((1 - t) * pi0)) ** (1 / k)))

    return mirror_reject(lfdr(p), lfdr(1 - p), alpha, expected if hybrid else None)


def mirror_reject(score, mirrored, alpha, expected, null_weight=0):
    best = -1
    for rejected, t in enumerate(np.sort(score), 1):
        count = np.sum(mirrored < t)
        false = max(count, expected(t)) if expected and rejected <= 500 else max(count + 1, null_weight * t)
        if false / rejected <= alpha:
            best = t
    return score <= best


def locfdr(z, sigma, index, neighbours, pi, b, tau2):
    """Equation 6 of the locFDR paper."""
    window = np.arange(max(index - neighbours, 0), min(index + neighbours + 1, len(z)))
    sums = [0.0, 0.0]
    for h in map(np.array, itertools.product((0, 1), repeat=len(window))):
        density = stats.multivariate_normal(b * h, sigma[np.ix_(window, window)] + tau2 * np.diag(h)).pdf(z[window])
        sums[h[index - window[0]]] += density * pi ** h.sum() * (1 - pi) ** (1 - h).sum()
    return sums[0] / sum(sums)


def run_probability(tests, k, level):
    outcomes = ("".join(bits) for bits in itertools.product("01", repeat=tests))
    return sum(level ** o.count("1") * (1 - level) ** o.count("0") for o in outcomes if "1" * k in o)


def haplotype_r2(first, second):
    """By searching a grid of the double heterozygotes' phase."""
    called = (first >= 0) & (second >= 0)
    first, second = first[called].astype(int), second[called].astype(int)
    double = (first == 1) & (second == 1)
    known = np.zeros((2, 2))
    for a, b in zip(first[~double], second[~double], strict=True):
        known[a // 2, b // 2] += 1
        known[(a + 1) // 2, (b + 1) // 2] += 1
    cis = np.linspace(0, double.sum(), 20_001)[:, None, None]
    f = (known + cis * np.eye(2) + (double.sum() - cis) * (1 - np.eye(2))) / (2 * len(first)) + 1e-100
    likelihood = (known * np.log(f)).sum(axis=(1, 2))
    likelihood += double.sum() * np.log(f[:, 0, 0] * f[:, 1, 1] + f[:, 0, 1] * f[:, 1, 0])
    best = f[np.argmax(likelihood)]
    return np.linalg.det(best) ** 2 / (best.sum(axis=0).prod() * best.sum(axis=1).prod())


def locus_q(score, pos, reach, false_loci):
    """Try each score as the threshold. Passing variants under `reach` apart are one region."""
    rates = [false_loci(t) / (1 + np.sum(np.diff(pos[score <= t]) >= reach)) for t in score]
    return np.array([min(1, *(rate for rate, t in zip(rates, score, strict=True) if t >= own)) for own in score])


def ld_scores(genotypes, chrom, pos, values, window):
    r2 = np.corrcoef(genotypes) ** 2
    near = (chrom[:, None] == chrom) & (np.abs(pos[:, None] - pos) <= window)
    return ((r2 - (1 - r2) / (genotypes.shape[1] - 2)) * near) @ values
