from gwas_adapt.cli.command import command
from gwas_adapt.cli.summary import Summary
from gwas_adapt.reference.options import LdScoreOptions
from gwas_adapt.run.run import Run


@command(
    "ld-score",
    LdScoreOptions,
    "Make LD scores, the best covariates, from a panel and annotations.",
    "--ld-ref '1000G.EUR.{chr}' --annot liver.narrowPeak.gz -o scores.parquet",
)
def ld_score(run: Run, options: LdScoreOptions) -> Summary:
    """For each of the panel's variants, sum its r2 with those around it: the total score L2, and NAMEL2 for each
    annotation. The result serves as --annot and as --ld-scores.
    """
    from gwas_adapt.reference.ld_score import run_ld_score

    return Summary(f"Wrote {options.output or 'the scores'}", run_ld_score(run, options))
