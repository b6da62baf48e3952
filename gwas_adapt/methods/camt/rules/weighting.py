"""Weights with what they cost: the step between a fit and either list of discoveries."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, by_blocks
from gwas_adapt.methods.calibration.theta import Calibration
from gwas_adapt.methods.camt.problem import Problem
from gwas_adapt.methods.camt.rules.shares import null_weight
from gwas_adapt.methods.loci.definition import LocusRule, panel_linker
from gwas_adapt.methods.loci.fdr import locus_log_q
from gwas_adapt.methods.loci.new_fdr import beyond_conventional, new_locus_log_q
from gwas_adapt.methods.pvalues import is_large


@dataclass(frozen=True)
class Weighting:
    weights: Array  # what is paid for, with a mean near 1
    for_testing: Array  # what each variant is tested at, which is never more
    tests: float  # the null variants' summed weight, estimated from above
    calibration: Calibration

    def score(self, log_p: Array) -> Array:
        """ln(p / w), which ranks the variants. One with p over 0.5 stands for the null, and never passes."""
        return by_blocks(lambda block, w: np.where(is_large(block), np.inf, block - np.log(w)), log_p, self.for_testing)

    def log_q_among_loci(self, problem: Problem, score: Array, reach: int) -> Array:
        def log_false(scores: Array) -> Array:
            return np.asarray(self.calibration.weighted.log_spent(scores) + np.log(self.tests))

        return locus_log_q(score, problem.log_p, problem.sites, reach, log_false)

    def log_q_among_new_loci(self, problem: Problem, score: Array, rule: LocusRule, alpha: float) -> Array:
        beyond = beyond_conventional(problem.log_p, problem.sites, rule)
        tests = null_weight(self.weights[beyond], is_large(problem.log_p)[beyond]) if beyond.any() else self.tests

        def log_false(scores: Array) -> Array:
            return np.asarray(self.calibration.weighted.log_spent(scores) + np.log(tests))

        return new_locus_log_q(score, problem.log_p, problem.sites, beyond, rule, log_false, alpha)


def locus_rule(problem: Problem, threshold: float, reach: int) -> LocusRule:
    return LocusRule(threshold, reach, panel_linker(problem.genotypes) if problem.genotypes else None)
