"""Power boosting: reject runs of adjacent small p-values, on top of a base method (Ramos and Park 2022)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Finding, Findings
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.baselines import bh, count, holm
from gwas_adapt.methods.boost.dependence import neighbour_dependence
from gwas_adapt.methods.boost.rules import judge_as_independent, judge_under_ld
from gwas_adapt.methods.boost.runs import Runs
from gwas_adapt.methods.checks.inflation import Inflation, check_p_values
from gwas_adapt.methods.guarantees import VALID_P, Guarantee, promise, resting_on, settled
from gwas_adapt.methods.inputs import (
    Frozen,
    Tested,
    as_log_p,
    as_places,
    as_vector,
    check_choice,
    check_level,
)
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.run.parallel import thread_budget


class BoostFit(Inflation):
    rule: str
    k: int | None
    run_level: float
    runs: int
    variants_in_runs: int
    added_by_runs: int
    neighbour_correlation: float | None


@dataclass(frozen=True, eq=False)
class BoostResult(Frozen):
    """Arrays follow the input. A row with no p-value is in no run, and is not rejected."""

    reject: Array  # by the base method or a run
    run: Array  # the rejected runs are numbered from 1; 0 elsewhere
    run_length: Array  # of the run that a variant is in, rejected or not
    log_run_p: Array  # adjusted for the whole genome
    baselines: dict[str, int]
    fit: BoostFit
    guarantee: Guarantee
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = ()

    @property
    def run_p(self) -> Array:
        return np.asarray(np.exp(self.log_run_p))

    def _columns(self) -> dict[str, Array | None]:
        return {
            "boost_run": self.run,
            "boost_run_length": self.run_length,
            "boost_run_p": self.run_p,
            "boost_reject": self.reject,
        }


def boost(
    p: ArrayLike,
    *,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    genotypes: ArrayLike | GenotypeReader | None = None,
    k: int | None = None,
    site_alpha: float = 0.05,
    boost_alpha: float = 1e-4,
    base: str | ArrayLike = "bh",
    alpha: float = 0.05,
    log_p: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> BoostResult:
    """Reject the runs of p < `site_alpha` that would arise with no signal with chance `boost_alpha` at most.

    `genotypes` (a row of 0, 1, 2 for each variant; NaN or negative if missing) switches from the paper's rule,
    runs of `k` or more, to the LD-aware one, where `k` is only a least length. `base` is "bh", "none" or
    another method's decisions. Without `pos`, the order given is the genomic order.
    """
    base_name = base if isinstance(base, str) else "given"
    if isinstance(base, str):
        check_choice("base", base, ("bh", "none"))
    check_options(k, site_alpha, boost_alpha, base_name, alpha)
    all_log_p = as_log_p(p, log_p)
    size = len(all_log_p)
    chroms, positions = as_places(chrom, pos, size)
    tested = Tested.in_order(all_log_p, chroms, positions)
    runs = Runs.among(tested.take(all_log_p), tested.take(chroms), tested.take(positions), site_alpha)
    findings = Findings()
    with thread_budget(threads):
        correlation, is_dependent = neighbour_dependence(runs)
        inflation = check_p_values(runs.log_p, findings)
        if genotypes is not None:
            verdict = judge_under_ld(runs, tested.reader(as_reader(genotypes, size)), k, boost_alpha, seed, findings)
        else:
            if is_dependent:
                findings.add(Code.DEPENDENT_RUNS, _dependence_warning(correlation, k))
            verdict = judge_as_independent(runs, k, boost_alpha, findings)
    run = runs.by_variant(np.cumsum(verdict.significant) * verdict.significant)
    if not isinstance(base, str):
        by_base = tested.take(as_vector("base", base, size)) > 0
    elif base == "bh":
        by_base = _bh_with_what_is_left(runs.log_p, alpha - max(boost_alpha, verdict.level), findings)
    else:
        by_base = np.zeros(len(run), bool)
    return BoostResult(
        reject=tested.restore(by_base | (run > 0), False),
        run=tested.restore(run, 0),
        run_length=tested.restore(runs.by_variant(runs.lengths), 0),
        log_run_p=tested.restore(runs.by_variant(verdict.log_p)),
        baselines={
            "conventional": count(at_most(runs.log_p, GENOME_WIDE)),
            "holm": count(holm(runs.log_p, alpha)),
            "bh": count(bh(runs.log_p, alpha)),
            "base": count(by_base),
        },
        fit={
            "rule": "independent" if genotypes is None else "ld-aware",
            "k": verdict.k,
            "run_level": verdict.level,
            "runs": count(verdict.significant),
            "variants_in_runs": count(run > 0),
            "added_by_runs": count((run > 0) & ~by_base),
            "neighbour_correlation": correlation,
            **inflation,
        },
        guarantee=settled(boost_promise(verdict.level, base_name, alpha, genotypes is not None), findings),
        warnings=findings.warnings,
        findings=tuple(findings),
    )._indexed_like(p)


def _bh_with_what_is_left(log_p: Array, level: float, findings: Findings) -> Array:
    """A chosen k may spend more than boost_alpha."""
    if level <= 0:
        findings.add(Code.RUN_LEVEL, "The runs use up all of alpha, so the base method rejects nothing.")
    return bh(log_p, max(level, 0.0))


def check_options(k: int | None, site_alpha: float, boost_alpha: float, base: str, alpha: float) -> None:
    for name, level in (("alpha", alpha), ("site_alpha", site_alpha), ("boost_alpha", boost_alpha)):
        check_level(name, level)
    if site_alpha > 0.5:
        raise OptionError(f"The site level is {site_alpha:g}: the rule is for levels up to 0.5.")
    if k is not None and k < 1:
        raise OptionError(f"k is {k}: give 1 or more.")
    if base == "bh" and boost_alpha > alpha:
        raise OptionError(f"The runs' level ({boost_alpha:g}) is part of alpha ({alpha:g}) and cannot exceed it.")


def _dependence_warning(correlation: float | None, k: int | None) -> str:
    """The warning for a chosen k. An automatic k would claim a level that does not hold, so it is refused."""
    finding = f"Neighbouring p-values are dependent (correlation {correlation:.2f})"
    if k is None:
        raise DataError(
            f"{finding}, so runs would arise by LD alone. Give a reference panel with --ld-ref "
            "(`genotypes` in Python), or set --k to run without a guarantee."
        )
    return f"{finding}: runs of {k} can arise by LD alone, and no error rate holds. Use --ld-ref."


def boost_promise(run_level: float, base: str, alpha: float, ld_aware: bool) -> Guarantee:
    """`base` is bh, none or given."""
    statement = (
        f"With no signal anywhere, the chance of any rejected run is at most {run_level:.3g} (FWER in the weak "
        "sense). A run marks a region: the variants at its ends may be null."
    )
    if base == "bh":
        statement += f" BH takes the rest of {alpha:g}, so with no signal the union's rate is at most {alpha:g}."
    elif base == "given":
        statement += " The base decisions keep their own level, and the two levels add."
    dependence = "null p-values are independent"
    if ld_aware:
        dependence = "the p-values are two-sided and the panel's LD matches the study's"
    promised = promise("weak FWER", run_level, ld_aware, statement, VALID_P, dependence)
    return resting_on(promised, Check.PANEL if ld_aware else Check.INDEPENDENCE)
