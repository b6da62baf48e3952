"""The FDR among loci, and among new loci at any variance of the null."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, by_blocks, is_placed, scatter
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.rules.shares import Weighting, null_weight, score_of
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
    return replace(rule, shoulders=long_shoulders(problem.file_log_p, problem.sites, rule, problem.findings))


def log_q_among_loci(problem: Problem, weighting: Weighting, score: Array, rule: LocusRule, alpha: float) -> Array:
    log_false = weighting.log_false(weighting.tests)
    return new_locus_log_q(score, problem.log_p, problem.sites, is_placed(problem.sites), rule, log_false, alpha)


@dataclass(frozen=True)
class NewLoci:
    log_q: Array  # at the run's null variance
    by_variance: dict[str, int]  # how many new loci there would be


def among_new_loci(
    problem: Problem, weighting: Weighting, rule: LocusRule, alpha: float, log_listed: float = -np.inf
) -> NewLoci:
    """A row whose ln(p / w) is at most `log_listed` is a discovery by another rule."""
    candidates = _Candidates.among_all(problem, weighting, rule, log_listed)
    used = problem.null.variance
    log_q = candidates.log_q(None, alpha)
    # A larger variance only takes discoveries away, so each needs no more rows than those of the least.
    least = 1.0 if used > 1 or problem.null.by_row is not None else None
    loosest = candidates.loci(least, alpha, log_q if least is None else None)
    few = candidates.only(loosest.rows[loosest.is_new[loosest.locus_of]])
    variances = sorted({*_VARIANCES, *([1.1 * used] if 1.1 * used > _VARIANCES[-1] else [])})
    counts = {f"{v:.4g}": len(few.loci(v, alpha)) if len(few.rows) else 0 for v in variances}
    counts[f"{used:.4g}"] = int(candidates.loci(None, alpha, log_q).is_new.sum())
    by_variance = dict(sorted(counts.items(), key=lambda item: float(item[0])))
    return NewLoci(scatter(log_q, candidates.rows, len(problem.log_p), 0), by_variance)


@dataclass(frozen=True)
class _Candidates:
    """The few rows whose q could be under 1, and the hits. A variance of None is the run's own, row by row."""

    problem: Problem
    weighting: Weighting
    rule: LocusRule  # for all rows, as `beyond` is
    beyond: Array
    log_listed: float
    tests: float  # the null's summed weight beyond the hits, at the run's variance
    most: int
    rows: Array

    @classmethod
    def among_all(cls, problem: Problem, weighting: Weighting, rule: LocusRule, log_listed: float) -> "_Candidates":
        beyond = beyond_conventional(problem.file_log_p, problem.sites, rule)
        beyond = beyond if rule.shoulders is None else beyond & ~rule.shoulders
        large = is_large(problem.log_p)
        tests = null_weight(weighting.weights[beyond], large[beyond]) if beyond.any() else weighting.tests
        most = most_regions(problem.sites, rule.reach)
        log_false = weighting.log_false(tests)

        def could_pass(on_null_scale: Array, in_file: Array, weight: Array) -> Array:
            score = score_of(np.minimum(on_null_scale, in_file), weight)
            return np.asarray((log_false(score) < np.log(most)) | at_most(in_file, rule.threshold))

        passing = by_blocks(could_pass, problem.log_p, problem.file_log_p, weighting.for_testing, dtype=bool)
        return cls(problem, weighting, rule, beyond, log_listed, tests, most, np.flatnonzero(passing))

    def only(self, chosen: Array) -> "_Candidates":
        return replace(self, rows=self.rows[chosen])

    def log_q(self, variance: float | None, alpha: float) -> Array:
        rows = self.rows
        log_p, sites = self.problem.file_log_p[rows], self.problem.sites[rows]
        log_false = self.weighting.log_false(self.tests * self._growth(variance))
        score = self._scores(variance)
        return new_locus_log_q(score, log_p, sites, self.beyond[rows], self._own_rule(), log_false, alpha, self.most)

    def loci(self, variance: float | None, alpha: float, log_q: Array | None = None) -> Loci:
        rows, score = self.rows, self._scores(variance)
        reject = at_most(self.log_q(variance, alpha) if log_q is None else log_q, alpha) | (score <= self.log_listed)
        return define_loci(self.problem.file_log_p[rows], self.problem.sites[rows], reject, self._own_rule(), score)

    def _scores(self, variance: float | None) -> Array:
        problem = self.problem
        log_p = problem.log_p[self.rows] if variance is None else deflate(problem.file_log_p[self.rows], variance)
        return score_of(log_p, self.weighting.for_testing[self.rows])

    def _own_rule(self) -> LocusRule:
        read, rows, shoulders = self.problem.genotypes, self.rows, self.rule.shoulders
        link = None if read is None else panel_linker(lambda chosen: read(rows[chosen]))
        return replace(self.rule, link=link, shoulders=None if shoulders is None else shoulders[rows])

    def _growth(self, variance: float | None) -> float:
        """Of the estimate of the null's summed weight, once the p-values over one half are those at that variance."""
        sample = slice(None, None, 1 + len(self.beyond) // _RATIO_ROWS)
        beyond = self.beyond[sample]
        if variance is None or not beyond.any():
            return 1.0
        weights = self.weighting.weights[sample][beyond]
        at_that_variance = self.problem.file_log_p[sample][beyond] > deflate(np.log([0.5]), 1 / variance)[0]
        return null_weight(weights, at_that_variance) / null_weight(
            weights, is_large(self.problem.log_p[sample][beyond])
        )
