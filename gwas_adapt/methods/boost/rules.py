"""Which runs are significant: by the paper's rule for independent tests, or by ours under LD."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter, spans
from gwas_adapt.findings import Code, Findings
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.boost.dependence import check_for_blocks
from gwas_adapt.methods.boost.probability import log_run_bounds, log_run_probability, shortest_significant_run
from gwas_adapt.methods.boost.runs import Runs
from gwas_adapt.methods.checks.likeness import check_likeness
from gwas_adapt.methods.pvalues import LN_SLACK, at_most


@dataclass(frozen=True)
class Verdict:
    log_p: Array  # for each run, adjusted for the genome
    significant: Array
    level: float  # the chance of any significant run when there is no signal
    k: int | None


def judge_as_independent(runs: Runs, k: int | None, boost_alpha: float, findings: Findings) -> Verdict:
    """Every run of `k` or more. By default, `k` is the least that keeps `boost_alpha`."""
    chromosomes = [span.stop - span.start for span in spans(runs.chrom[runs.placed])]
    k = k or shortest_significant_run(chromosomes, runs.site_alpha, boost_alpha)
    lengths, which = np.unique(runs.lengths, return_inverse=True)
    by_length = np.array([log_run_probability(chromosomes, int(length), runs.site_alpha) for length in lengths])
    level = float(np.exp(log_run_probability(chromosomes, k, runs.site_alpha)))
    if level > boost_alpha:
        findings.add(Code.RUN_LEVEL, f"With no signal, a run of {k} has chance {level:.3g}: more than {boost_alpha:g}.")
    if not findings.has(Code.DEPENDENT_RUNS):
        check_for_blocks(runs, runs.lengths >= k, findings)
    return Verdict(by_length[which], runs.lengths >= k, level, k)


def judge_under_ld(
    runs: Runs, read: GenotypeReader, k: int | None, boost_alpha: float, seed: int, findings: Findings
) -> Verdict:
    """Each run by the LD of its own variants. `k` is only a least length."""
    check_likeness(runs.log_p, read, findings)
    tests = len(runs.log_p)
    # A run too short to count among independent variants is not worth evaluating.
    shortest = max(k or 1, np.ceil(np.log(boost_alpha / tests) / np.log(runs.site_alpha) - LN_SLACK))
    long = np.flatnonzero(runs.lengths >= shortest)
    bounds = log_run_bounds(
        [runs.members(run) for run in long.tolist()], read, tests, runs.site_alpha, boost_alpha, seed
    )
    log_p = scatter(bounds, long, len(runs.starts), 0.0)
    return Verdict(log_p, at_most(log_p, boost_alpha), boost_alpha, k)
