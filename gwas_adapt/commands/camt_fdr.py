"""camt-fdr: q-values that use the covariates."""

from dataclasses import dataclass

from gwas_adapt.commands.camt_input import CamtOptions, read_camt_input
from gwas_adapt.commands.run import start_run
from gwas_adapt.commands.steps import write_output
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.camt_fdr import camt_fdr


@dataclass(frozen=True, kw_only=True)
class CamtFdrOptions(CamtOptions):
    f1_covariate: tuple[str, ...]
    control: str


def run_camt_fdr(options: CamtFdrOptions) -> None:
    with start_run("camt-fdr", options) as run:
        given = read_camt_input(run, options, options.f1_covariate)
        with run.stage("fit", "Fit"):
            result = camt_fdr(
                given.log_p,
                given.covariates,
                chrom=given.chrom,
                pos=given.pos,
                alpha=options.alpha,
                fit=options.fit,
                spline_df=options.spline_df,
                log_p=True,
                threads=run.threads,
                pi0_covariates=given.pi0_covariates,
                f1_covariates=given.f1_covariates,
                control=options.control,
                seed=options.seed,
            )
        new = [
            NewColumn("camt_fdr_pi0", result.pi0, "float", "Prior probability of no association"),
            NewColumn("camt_fdr_k", result.k, "float", "Strength of the signal: its density is (1 - k) p^-k"),
            NewColumn("camt_fdr_lfdr", result.log_lfdr, "log", "Local FDR under the fitted model"),
            NewColumn("camt_fdr_q", result.log_q, "log", "Q-value"),
        ]
        write_output(run, options.alpha, given.sumstats, given.rows, result, given.added_positions + new)
