"""boost on a study."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.decisions import read_flags
from gwas_adapt.methods.boost.method import boost, check_options
from gwas_adapt.methods.catalogue import BOOST
from gwas_adapt.methods.pvalues import GENOME_WIDE
from gwas_adapt.run.options import MethodOptions
from gwas_adapt.run.run import Run
from gwas_adapt.run.terminal import start_run
from gwas_adapt.single.finish import Outcome, finish
from gwas_adapt.single.gain import Baseline
from gwas_adapt.study.history import inherit_guarantee
from gwas_adapt.study.inputs import open_inputs, open_statistics
from gwas_adapt.study.make import make_study
from gwas_adapt.study.study import Study


@dataclass(frozen=True, kw_only=True)
class BoostOptions(MethodOptions):
    k: int | None
    site_alpha: float
    boost_alpha: float
    base: str


def run_boost(options: BoostOptions) -> None:
    base = options.base.lower() if options.base.lower() in ("bh", "none") else options.base
    check_options(options.k, options.site_alpha, options.boost_alpha, base, options.alpha)
    if base.lower().startswith("boost_"):
        raise OptionError(f"--base names {base}, which this run replaces. Name another method's column.")
    with start_run("boost", options) as run:
        file = open_statistics(run, options)
        column = None if base in ("bh", "none") else file.header.require(base, "--base")
        study = make_study(
            run, open_inputs(run, options, file), "The others do not count towards a run's significance."
        )
        if not study.variants.pos.any():
            run.findings.add(Code.NO_POSITIONS, "The rows have no positions, so runs follow the order of the file.")
            study = replace(study, rows=study.rows[np.lexsort((study.rows, study.tested(study.variants.chrom)))])
        base_decisions: str | Array = base
        if column is not None:
            base_decisions = study.tested(read_flags(study.sumstats, column))
            inherit_guarantee(file, file.header.plain[column].removesuffix("_reject").replace("_", "-"), run.findings)
        rule = RunRule(k=options.k, site_alpha=options.site_alpha, boost_alpha=options.boost_alpha)
        outcome, runs = boost_outcome(run, study, rule, base_decisions, options.alpha, options.seed)
        finish(run, study, outcome)
        run.summary[1].append(("rejected runs", f"{runs:,}"))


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
