"""The FDR among loci, and among new loci at any variance of the null."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, by_blocks, is_placed, scatter
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.rules.shares import Weighting, null_weight
from gwas_adapt.methods.loci.definition import Loci, LocusRule, define_loci, panel_linker
from gwas_adapt.methods.loci.fdr import most_regions
from gwas_adapt.methods.loci.new_fdr import beyond_conventional, new_locus_log_q
from gwas_adapt.methods.loci.shoulders import long_shoulders
from gwas_adapt.methods.pvalues import at_most, deflate, is_large

NO_HITS = 0.0  # as a threshold: every locus is then new
_VARIANCES = (1, 1.025, 1.05, 1.075, 1.1, 1.15, 1.2, 1.25, 1.3)  # few published intercepts are higher
_RATIO_ROWS = 1_000_000  # enough to tell, to a thousandth, how the null's summed weight grows with its variance


def locus_rule(problem: Problem, threshold: float, reach: int) -> LocusRule:
    rule = LocusRule(threshold, reach, panel_linker(problem.genotypes) if problem.genotypes else None)
    if threshold == NO_HITS:
        return rule
    if problem.shoulders is not None:
        return replace(rule, shoulders=problem.shoulders)
    return replace(rule, shoulders=long_shoulders(problem.log_p, problem.sites, rule, problem.findings))


def log_q_among_loci(problem: Problem, weighting: Weighting, score: Array, rule: LocusRule, alpha: float) -> Array:
    log_false = weighting.log_false(weighting.tests)
    return new_locus_log_q(score, problem.log_p, problem.sites, is_placed(problem.sites), rule, log_false, alpha)


@dataclass(frozen=True)
class NewLoci:
    log_q: Array  # at the run's null variance
    by_variance: dict[str, int]  # how many new loci there would be


def among_new_loci(
    problem: Problem, weighting: Weighting, score: Array, rule: LocusRule, alpha: float, listed: Array | None = None
) -> NewLoci:
    """`problem` and `score` are on the file's scale. `listed` marks rows that are discoveries whatever the variance."""
    listed = np.zeros(len(score), bool) if listed is None else listed
    candidates = _Candidates.among_all(problem, weighting, score, rule, listed)
    used = problem.null.variance
    log_q = candidates.log_q(used, alpha)
    # A larger variance only takes discoveries away, so each needs no more rows than those of a variance of 1.
    loosest = candidates.loci(log_q if used == 1 else candidates.log_q(1, alpha), alpha)
    few = candidates.only(loosest.rows[loosest.is_new[loosest.locus_of]])
    variances = sorted({*_VARIANCES, used, *([1.1 * used] if 1.1 * used > _VARIANCES[-1] else [])})
    counts = {f"{v:.4g}": len(few.loci(few.log_q(v, alpha), alpha)) if len(few.rows) else 0 for v in variances}
    return NewLoci(scatter(log_q, candidates.rows, len(score), 0), counts)


@dataclass(frozen=True)
class _Candidates:
    """The few rows whose q could be under 1, and the hits."""

    problem: Problem
    weighting: Weighting
    rule: LocusRule  # for all rows, as the next two are
    beyond: Array
    listed: Array
    tests: float  # the null's summed weight beyond the hits, at a variance of 1
    most: int
    rows: Array

    @classmethod
    def among_all(
        cls, problem: Problem, weighting: Weighting, score: Array, rule: LocusRule, listed: Array
    ) -> "_Candidates":
        beyond = beyond_conventional(problem.log_p, problem.sites, rule)
        beyond = beyond if rule.shoulders is None else beyond & ~rule.shoulders
        large = is_large(problem.log_p)
        tests = null_weight(weighting.weights[beyond], large[beyond]) if beyond.any() else weighting.tests
        most = most_regions(problem.sites, rule.reach)
        log_false = weighting.log_false(tests)
        could_pass = by_blocks(lambda block: log_false(block) < np.log(most), score, dtype=bool)
        rows = np.flatnonzero(could_pass | listed | at_most(problem.log_p, rule.threshold))
        return cls(problem, weighting, rule, beyond, listed, tests, most, rows)

    def only(self, chosen: Array) -> "_Candidates":
        return replace(self, rows=self.rows[chosen])

    def log_q(self, variance: float, alpha: float) -> Array:
        rows = self.rows
        log_p, sites = self.problem.log_p[rows], self.problem.sites[rows]
        log_false = self.weighting.log_false(self.tests * self._growth(variance))
        score = self._score(variance)
        return new_locus_log_q(score, log_p, sites, self.beyond[rows], self._own_rule(), log_false, alpha, self.most)

    def loci(self, log_q: Array, alpha: float) -> Loci:
        rows = self.rows
        reject = at_most(log_q, alpha) | self.listed[rows]
        return define_loci(self.problem.log_p[rows], self.problem.sites[rows], reject, self._own_rule(), self._score(1))

    def _score(self, variance: float) -> Array:
        log_p = deflate(self.problem.log_p[self.rows], variance)
        return np.where(is_large(log_p), np.inf, log_p - np.log(self.weighting.for_testing[self.rows]))

    def _own_rule(self) -> LocusRule:
        read, rows, shoulders = self.problem.genotypes, self.rows, self.rule.shoulders
        link = None if read is None else panel_linker(lambda chosen: read(rows[chosen]))
        return replace(self.rule, link=link, shoulders=None if shoulders is None else shoulders[rows])

    def _growth(self, variance: float) -> float:
        """Of the estimate of the null's summed weight, once the p-values over one half are those on its scale."""
        sample = slice(None, None, 1 + len(self.beyond) // _RATIO_ROWS)
        beyond = self.beyond[sample]
        if variance == 1 or not beyond.any():
            return 1.0
        log_p, weights = self.problem.log_p[sample][beyond], self.weighting.weights[sample][beyond]
        log_half = deflate(np.log([0.5]), 1 / variance)[0]
        return null_weight(weights, log_p > log_half) / null_weight(weights, is_large(log_p))
