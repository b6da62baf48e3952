"""boost on a study."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.decisions import read_flags
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.boost.method import boost, check_options
from gwas_adapt.methods.catalogue import BOOST
from gwas_adapt.run.run import Run
from gwas_adapt.single.finish import Baseline, Outcome, finish
from gwas_adapt.single.options import BoostOptions
from gwas_adapt.study.history import inherit_guarantee
from gwas_adapt.study.inputs import open_inputs, open_statistics
from gwas_adapt.study.make import make_study
from gwas_adapt.study.study import Study


def run_boost(run: Run, options: BoostOptions) -> None:
    base = options.base.lower() if options.base.lower() in ("bh", "none") else options.base
    check_options(options.k, options.site_alpha, options.boost_alpha, base, options.alpha)
    if base.lower().startswith("boost_"):
        raise OptionError(f"--base names {base}, which this run replaces. Name another method's column.")
    file = open_statistics(run, options)
    column = None if base in ("bh", "none") else file.header.require(base, "--base")
    study = make_study(run, open_inputs(run, options, file), "The others do not count towards a run's significance.")
    if not study.variants.pos.any():
        run.findings.add(Code.NO_POSITIONS, "The rows have no positions, so runs follow the order of the file.")
        study = replace(study, rows=study.rows[np.lexsort((study.rows, study.tested(study.variants.chrom)))])
    base_decisions: str | Array = base
    if column is not None:
        base_decisions = study.tested(read_flags(study.sumstats, column))
        inherit_guarantee(file, file.header.plain[column].removesuffix("_reject").replace("_", "-"), run.findings)
    finish(run, options, study, boost_outcome(run, study, options, base_decisions))


def boost_outcome(run: Run, study: Study, options: BoostOptions, base: str | Array) -> Outcome:
    """`base` is bh, none, or decisions on the tested rows."""
    chrom, pos = study.tested_places
    with run.stage("fit", "Judge the runs"):
        result = boost(
            study.null_log_p,
            chrom=chrom,
            pos=pos,
            genotypes=study.tested_genotypes,
            k=options.k,
            site_alpha=options.site_alpha,
            boost_alpha=options.boost_alpha,
            base=base,
            alpha=options.alpha,
            log_p=True,
            seed=options.seed,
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
        left_for_bh = max(options.alpha - max(options.boost_alpha, result.fit["run_level"]), 0)
        baseline = Baseline.of(BOOST, study, left_for_bh)
    return Outcome(
        method=BOOST,
        level=options.alpha,
        result=result,
        columns=columns,
        baseline=baseline,
        fragile_threshold=GENOME_WIDE if baseline else 0.0,
    )
