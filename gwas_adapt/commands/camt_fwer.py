"""camt-fwer: a threshold for each variant."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.commands.camt_input import CamtOptions, read_camt_input
from gwas_adapt.commands.run import start_run
from gwas_adapt.commands.steps import write_output
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.camt_fwer import camt_fwer


@dataclass(frozen=True, kw_only=True)
class CamtFwerOptions(CamtOptions):
    pass


def run_camt_fwer(options: CamtFwerOptions) -> None:
    with start_run("camt-fwer", options) as run:
        given = read_camt_input(run, options)
        with run.stage("fit", "Fit"):
            result = camt_fwer(
                given.log_p,
                given.covariates,
                chrom=given.chrom,
                pos=given.pos,
                alpha=options.alpha,
                fit=options.fit,
                spline_df=options.spline_df,
                log_p=True,
                threads=run.threads,
            )
        new = [
            NewColumn("camt_fwer_pi0", result.pi0, "float", "Prior probability of no association"),
            NewColumn("camt_fwer_threshold", np.log(result.threshold), "log", "The variant's p-value threshold"),
            NewColumn("camt_fwer_p", result.log_adjusted_p, "log", "P-value adjusted for the FWER"),
        ]
        write_output(run, options.alpha, given.sumstats, given.rows, result, given.added_positions + new)
