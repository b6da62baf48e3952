"""boost: runs of adjacent small p-values, added to a base method."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.analyses.boost import RunRule, boost_outcome
from gwas_adapt.analyses.finish import finish
from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.sumstats.decisions import read_flags
from gwas_adapt.methods.boost.method import check_options
from gwas_adapt.run.options import MethodOptions
from gwas_adapt.run.terminal import start_run
from gwas_adapt.study.history import inherit_guarantee
from gwas_adapt.study.inputs import open_inputs, open_statistics
from gwas_adapt.study.make import make_study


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
