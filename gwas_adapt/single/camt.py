"""What camt-fwer, camt-fdr and discover have in common."""

from gwas_adapt.errors import OptionError
from gwas_adapt.io.chromosomes import as_plink_numbers, chromosome_name
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.methods.camt.problem import Setting
from gwas_adapt.methods.camt.record import CamtFit
from gwas_adapt.methods.loci.definition import LocusRule
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import CamtOptions
from gwas_adapt.study.inputs import Inputs, open_inputs, open_statistics
from gwas_adapt.study.study import Study

OFF_PANEL = "The others count as in LD with nothing, which is cautious."


def open_camt_inputs(run: Run, options: CamtOptions, for_k: tuple[str, ...] = ()) -> Inputs:
    if options.related and options.fit == "in-sample":
        raise OptionError("--related needs the cross fit. Leave out --fit in-sample, --k and --gamma.")
    return open_inputs(run, options, open_statistics(run, options), for_k=for_k)


def setting_for(study: Study, fit: str, spline_df: int | None, locus_rule: LocusRule | None = None) -> Setting:
    shoulders = None if locus_rule is None else locus_rule.shoulders
    return Setting(
        covariates=study.covariates,
        places=study.tested_places,
        fit=fit,
        spline_df=spline_df,
        genotypes=study.tested_genotypes,
        related=study.related,
        sizes=study.tested_sizes,
        null=study.tested_null,
        shoulders=None if shoulders is None else study.tested(shoulders),
    )


def added_positions(study: Study, options: CamtOptions) -> list[NewColumn]:
    variants = study.sumstats.variants
    if not options.add_positions or study.had_positions or not variants.pos.any():
        return []
    return [
        NewColumn("CHR", as_plink_numbers(variants.chrom), "integer", "Chromosome from the annotations"),
        NewColumn("BP", variants.pos, "integer", "Position from the annotations"),
    ]


def name_leads_by_place(study: Study, fit: CamtFit) -> None:
    """In place. In the log a lead is known by its place, which stays true however the table is sorted."""
    variants = study.sumstats.variants
    for lead in fit["leads"]:
        row = study.rows[lead.pop("row")]
        lead["place"] = f"{chromosome_name(int(variants.chrom[row]))}:{variants.pos[row]}"


def remark_on_shrinkage(run: Run, fit: CamtFit) -> None:
    calibration = fit["calibration"]
    if calibration and round(calibration["ld_shrinkage"], 2):
        run.remarks.append(f"For caution, the panel's correlations were shrunk by {calibration['ld_shrinkage']:.0%}.")
