"""boost on a study."""

from dataclasses import dataclass

from gwas_adapt.analyses.finish import Outcome
from gwas_adapt.analyses.gain import Baseline
from gwas_adapt.arrays import Array
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.boost.method import boost
from gwas_adapt.methods.catalogue import BOOST
from gwas_adapt.methods.pvalues import GENOME_WIDE
from gwas_adapt.run.run import Run
from gwas_adapt.study.study import Study


@dataclass(frozen=True, kw_only=True)
class RunRule:
    """Which runs of small p-values count. The defaults are the method's."""

    k: int | None = None
    site_alpha: float = 0.05
    boost_alpha: float = 1e-4


def boost_outcome(
    run: Run, study: Study, rule: RunRule, base: str | Array, alpha: float, seed: int
) -> tuple[Outcome, int]:
    """Also returns the number of rejected runs. `base` is bh, none, or decisions on the tested rows."""
    chrom, pos = study.tested_places
    with run.stage("fit", "Judge the runs"):
        result = boost(
            study.null_log_p,
            chrom=chrom,
            pos=pos,
            genotypes=study.tested_genotypes,
            k=rule.k,
            site_alpha=rule.site_alpha,
            boost_alpha=rule.boost_alpha,
            base=base,
            alpha=alpha,
            log_p=True,
            seed=seed,
            threads=run.threads,
        )
    columns = [
        NewColumn.called("boost_run", result.run),
        NewColumn.called("boost_run_length", result.run_length),
        NewColumn.called("boost_run_p", result.log_run_p),
    ]
    baseline = None
    if not isinstance(base, str):
        baseline = Baseline("the base method", base > 0)
    elif base == "bh":
        left_for_bh = max(alpha - max(rule.boost_alpha, result.fit["run_level"]), 0)
        baseline = Baseline.of(BOOST, study, left_for_bh)
    outcome = Outcome(
        method=BOOST,
        title=f"boost at level {alpha:g}",
        level=alpha,
        result=result,
        columns=columns,
        baseline=baseline,
        fragile_threshold=GENOME_WIDE if baseline else 0.0,
    )
    return outcome, result.fit["runs"]
