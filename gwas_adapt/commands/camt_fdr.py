"""camt-fdr: q-values that use the covariates."""

from dataclasses import dataclass

from gwas_adapt.commands.camt_input import CamtOptions, read_camt_input
from gwas_adapt.commands.finish import Outcome, finish
from gwas_adapt.commands.run import start_run
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.camt_fdr import camt_fdr, check_unit


@dataclass(frozen=True, kw_only=True)
class CamtFdrOptions(CamtOptions):
    f1_covariate: tuple[str, ...]
    control: str
    unit: str
    kb: float | None


def run_camt_fdr(options: CamtFdrOptions) -> None:
    check_unit(options.unit, options.control, options.ld_ref is not None, options.kb)
    with start_run("camt-fdr", options) as run:
        given = read_camt_input(run, options, options.f1_covariate)
        with run.stage("fit", "Fit"):
            result = camt_fdr(
                given.log_p,
                given.covariates,
                chrom=given.chrom,
                pos=given.pos,
                alpha=options.alpha,
                unit=options.unit,
                kb=options.kb,
                genotypes=given.genotypes,
                related=given.related,
                z=given.z,
                overlap=given.overlap or None,
                ld_scores=given.ld_scores,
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
        title, units = f"camt-fdr at level {options.alpha:g}", []
        if result.locus is not None and result.lead is not None:
            title, units = f"{title} among loci", [result.locus, result.lead]
            new.append(NewColumn("camt_fdr_locus", result.locus, "integer", "Number of the variant's locus, or 0"))
            new.append(NewColumn("camt_fdr_lead", result.lead, "integer", "1 if the variant leads its locus"))
        elif given.pos.any():
            run.notes.append("The level is not among loci. For a list of loci at this FDR, add --unit locus.")
        given.place_leads(result.fit)
        new = given.added_positions + new
        finish(run, title, Outcome(given.sumstats, given.rows, result, new, given.confounding, units))
