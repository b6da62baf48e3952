"""Power boosting: reject runs of adjacent small p-values, on top of a base method (Ramos and Park 2022)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import BLOCK_ROWS, Array, blocks, concatenate_ranges, scatter, spans
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Finding, Findings
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.methods.baselines import bh, count, holm
from gwas_adapt.methods.boost.probability import log_run_probability, shortest_significant_run
from gwas_adapt.methods.boost.promise import boost_promise
from gwas_adapt.methods.boost.under_ld import log_run_bounds
from gwas_adapt.methods.checks.inflation import Inflation, check_p_values
from gwas_adapt.methods.guarantees import Guarantee, earned
from gwas_adapt.methods.inputs import (
    Frozen,
    Tested,
    as_log_p,
    as_places,
    as_vector,
    check_choice,
    check_level,
)
from gwas_adapt.methods.pvalues import GENOME_WIDE, LN_SLACK, at_most
from gwas_adapt.parallel import ordered_map, thread_budget

# Dependence is plain when the correlation of neighbours exceeds both this and four standard errors.
_PLAIN_DEPENDENCE = 0.02
_FEWEST_PAIRS = 20
_LEAST_VARIANCE = 1e-24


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
    values, chroms = tested.take(all_log_p), tested.take(chroms)
    # A row with no place among rows that have one is nobody's neighbour.
    placed = tested.take(positions) > 0 if positions.any() else np.ones(len(values), bool)
    placed &= (chroms != 0) | (not chroms.any())
    passing = (values < np.log(site_alpha) - LN_SLACK) & placed
    linked = chroms[1:] == chroms[:-1]
    starts, lengths = find_runs(passing, linked)
    findings = Findings()

    with thread_budget(threads):
        correlation, dependent = neighbour_dependence(values, ~passing & placed, linked)
        inflation = check_p_values(values, findings)
        if genotypes is None:
            chromosomes = [span.stop - span.start for span in spans(chroms[placed])]
            if dependent:
                findings.add(Code.DEPENDENT_RUNS, _dependence_warning(correlation, k))
            k = k or shortest_significant_run(chromosomes, site_alpha, boost_alpha)
            distinct, which = np.unique(lengths, return_inverse=True)
            log_run_p = np.array([log_run_probability(chromosomes, int(n), site_alpha) for n in distinct])[which]
            significant = lengths >= k
            run_level = float(np.exp(log_run_probability(chromosomes, k, site_alpha)))
            if run_level > boost_alpha:
                message = f"With no signal, a run of {k} has chance {run_level:.3g}: more than {boost_alpha:g}."
                findings.add(Code.RUN_LEVEL, message)
        else:
            # A run too short to count among independent variants is not worth evaluating.
            shortest = max(k or 1, np.ceil(np.log(boost_alpha / len(values)) / np.log(site_alpha) - LN_SLACK))
            long = np.flatnonzero(lengths >= shortest)
            members = [np.arange(starts[run], starts[run] + lengths[run]) for run in long]
            read = tested.reader(as_reader(genotypes, size))
            bounds = log_run_bounds(members, read, len(values), site_alpha, boost_alpha, seed)
            log_run_p = scatter(bounds, long, len(starts), 0.0)
            significant, run_level = at_most(log_run_p, boost_alpha), boost_alpha

    in_runs = concatenate_ranges(starts, lengths)

    def by_variant(by_run: Array) -> Array:
        return scatter(np.repeat(by_run, lengths), in_runs, len(values), 0)

    run = by_variant(np.cumsum(significant) * significant)
    if isinstance(base, str):
        # A chosen k may spend more than boost_alpha, and BH gets only what is left.
        base_level = max(alpha - max(boost_alpha, run_level), 0.0) if base == "bh" else 0.0
        by_base = bh(values, base_level)
        if base == "bh" and base_level == 0:
            findings.add(Code.RUN_LEVEL, "The runs use up all of alpha, so the base method rejects nothing.")
    else:
        by_base = tested.take(as_vector("base", base, size)) > 0
    return BoostResult(
        reject=tested.restore(by_base | (run > 0), False),
        run=tested.restore(run, 0),
        run_length=tested.restore(by_variant(lengths), 0),
        log_run_p=tested.restore(by_variant(log_run_p)),
        baselines={
            "conventional": count(at_most(values, GENOME_WIDE)),
            "holm": count(holm(values, alpha)),
            "bh": count(bh(values, alpha)),
            "base": count(by_base),
        },
        fit={
            "rule": "independent" if genotypes is None else "ld-aware",
            "k": k,
            "run_level": run_level,
            "runs": count(significant),
            "variants_in_runs": count(run > 0),
            "added_by_runs": count((run > 0) & ~by_base),
            "neighbour_correlation": correlation,
            **inflation,
        },
        guarantee=earned(boost_promise(run_level, base_name, alpha, genotypes is not None), findings),
        warnings=findings.warnings,
        findings=tuple(findings),
    )._indexed_like(p)


def check_options(k: int | None, site_alpha: float, boost_alpha: float, base: str, alpha: float) -> None:
    for name, level in (("alpha", alpha), ("site_alpha", site_alpha), ("boost_alpha", boost_alpha)):
        check_level(name, level)
    if site_alpha > 0.5:
        raise OptionError(f"The site level is {site_alpha:g}: the rule is for levels up to 0.5.")
    if k is not None and k < 1:
        raise OptionError(f"k is {k}: give 1 or more.")
    if base == "bh" and boost_alpha > alpha:
        raise OptionError(f"The runs' level ({boost_alpha:g}) is part of alpha ({alpha:g}) and cannot exceed it.")


def find_runs(passing: Array, linked: Array) -> tuple[Array, Array]:
    """The start and length of each longest run. `linked` says whether a row and the next are neighbours."""
    continues = passing[1:] & passing[:-1] & linked
    starts = np.flatnonzero(passing & ~np.append(False, continues))
    return starts, np.flatnonzero(passing & ~np.append(continues, False)) + 1 - starts


def neighbour_dependence(log_p: Array, usable: Array, linked: Array) -> tuple[float | None, bool]:
    """The correlation of neighbouring p-values that both fail the site level, and whether it is plain.

    The paper allows signals to cluster, so the small p-values are left out.
    """
    paired = usable[1:] & usable[:-1] & linked
    if (pairs := count(paired)) < _FEWEST_PAIRS:
        return None, False
    # Measured from the first pair, a side that does not vary keeps a variance of 0 through rounding.
    origin = np.exp(log_p[np.argmax(paired) :][:2])

    def moments(piece: slice) -> Array:
        p = np.exp(log_p[piece.start : piece.stop + 1])
        left = (p[:-1] - origin[0]) * paired[piece]
        right = (p[1:] - origin[1]) * paired[piece]
        return np.array([left.sum(), right.sum(), left @ left, right @ right, left @ right])

    means = np.sum(list(ordered_map(moments, blocks(slice(0, len(paired)), BLOCK_ROWS))), axis=0) / pairs
    variances = means[2:4] - means[:2] ** 2
    if variances.min() < _LEAST_VARIANCE:
        return None, False
    correlation = float((means[4] - means[0] * means[1]) / np.sqrt(variances.prod()))
    return correlation, bool(correlation > max(_PLAIN_DEPENDENCE, 4 / np.sqrt(pairs)))


def _dependence_warning(correlation: float | None, k: int | None) -> str:
    """The warning for a chosen k. An automatic k would claim a level that does not hold, so it is refused."""
    finding = f"Neighbouring p-values are dependent (correlation {correlation:.2f})"
    if k is None:
        raise DataError(
            f"{finding}, so runs would arise by LD alone. Give a reference panel with --ld-ref "
            "(`genotypes` in Python), or set --k to run without a guarantee."
        )
    return f"{finding}: runs of {k} can arise by LD alone, and no error rate holds. Use --ld-ref."
