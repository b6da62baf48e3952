"""camt-fwer: a threshold for each variant."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.commands.camt_input import CamtOptions, read_camt_input
from gwas_adapt.commands.finish import Outcome, finish
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.camt_fwer import CamtFwerResult, camt_fwer
from gwas_adapt.methods.pvalues import GENOME_WIDE, p_text


@dataclass(frozen=True, kw_only=True)
class CamtFwerOptions(CamtOptions):
    threshold: float | None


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
                threshold=options.threshold,
                genotypes=given.genotypes,
                related=given.related,
                z=given.z,
                overlap=given.overlap or None,
                ld_scores=given.ld_scores,
                fit=options.fit,
                seed=options.seed,
                spline_df=options.spline_df,
                log_p=True,
                threads=run.threads,
            )
        new = [
            NewColumn("camt_fwer_pi0", result.pi0, "float", "Prior probability of no association"),
            NewColumn("camt_fwer_threshold", np.log(result.threshold), "log", "The variant's p-value threshold"),
            NewColumn("camt_fwer_p", result.log_adjusted_p, "log", "P-value adjusted for the FWER"),
        ]
        title, flat = f"camt-fwer at level {options.alpha:g}", options.threshold or GENOME_WIDE
        if result.log_weighted_p is not None:
            new.append(NewColumn("camt_fwer_weighted_p", result.log_weighted_p, "log", f"To compare with {flat:g}"))
            title = f"camt-fwer at the error rate of p < {p_text(flat, 6)}"
        given.place_leads(result.fit)
        new = given.added_positions + new
        finish(run, title, Outcome(given.sumstats, given.rows, result, new, given.confounding, conventional=flat))
        _explain_level(run, options, result)


def _explain_level(run: Run, options: CamtFwerOptions, result: CamtFwerResult) -> None:
    flat = p_text(options.threshold or GENOME_WIDE, 6)
    if calibration := result.fit["calibration"]:
        run.notes.append(
            f"Under this LD the file holds about {calibration['effective_tests']:,.0f} independent tests. The flat "
            f"threshold for an FWER of {options.alpha:g} is {p_text(calibration['flat_threshold'])}, and p < {flat} "
            f"has an FWER of at most {calibration['conventional_fwer']:.2g}."
        )
    loci = run.log.counts["loci"] or {"found": 0, "conventional": 0}
    fewer = loci["found"] < loci["conventional"] or run.log.counts["rejected"] < run.log.baselines["conventional"]
    mean = float(result.threshold.mean())
    if options.threshold is None and fewer and mean < GENOME_WIDE:
        by_ld = "" if calibration else " Add --ld-ref to stop paying for variants that LD makes redundant."
        run.notes.append(
            f"This finds fewer than p < {flat} because an FWER of {options.alpha:g} is stricter on this file: the "
            f"mean threshold is {p_text(mean)}.{by_ld} Give --threshold {flat} to keep the field's error rate."
        )
