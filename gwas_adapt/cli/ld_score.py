from typing import Any

from gwas_adapt.cli import options as shared
from gwas_adapt.cli.options import DISTANCE, OUTPUT, file_option, option


@shared.command(
    "ld-score",
    "Make LD scores, the best covariates, from a panel and annotations.",
    "--ld-ref '1000G.EUR.{chr}' --annot liver.narrowPeak.gz -o scores.parquet",
)
@shared.panel_option("There is a row for each of its variants.")
@shared.ref_option
@shared.annot_option
@shared.bim_option
@option("--kb", type=DISTANCE, metavar="KB", help="Sum over the variants at most this far away.  [default: 1000]")
@option("--cm", type=DISTANCE, metavar="CM", help="The same in centimorgans, if the panel has genetic positions.")
@file_option(
    "-o",
    "--output",
    group=OUTPUT,
    metavar="OUT",
    help=(
        "Prepared annotations if it ends in .parquet; otherwise LDSC's text. NAME.l2.ldscore.gz also gets "
        "LDSC's .M and .M_5_50.  [default: standard output]"
    ),
)
@shared.log_option
@shared.run_options
def ld_score(**given: Any) -> None:
    """For each of the panel's variants, sum its r2 with those around it: the total score L2, and NAMEL2 for each
    annotation. The result serves as --annot and as --ld-scores.
    """
    from gwas_adapt.reference.ld_score import LdScoreOptions, run_ld_score

    run_ld_score(LdScoreOptions(**given))
