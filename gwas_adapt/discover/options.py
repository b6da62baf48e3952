"""discover's options, and the names of its files."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.ld.clumping import DISTANCE_WINDOW_KB
from gwas_adapt.limits import MAX_KB, MAX_OVERLAP
from gwas_adapt.methods.inputs import check_choice, check_level
from gwas_adapt.methods.pvalues import GENOME_WIDE
from gwas_adapt.run.options import CovariateOptions

LOCI = "loci.tsv"
MULTIQC = "gwas_adapt_mqc.json"
VARIANT_FORMATS = ("tsv.gz", "parquet", "vcf.gz")
ALSO = ("locfdr-n", "boost")


@dataclass(frozen=True, kw_only=True)
class DiscoverOptions(CovariateOptions):
    genes: str | None = None
    threshold: float = GENOME_WIDE
    fdr: float = 0.05
    kb: float = DISTANCE_WINDOW_KB
    also: tuple[str, ...] = ()
    finemap: bool = False
    no_own_covariates: bool = False
    known: tuple[str, ...] = ()
    replication: str | None = None
    variants: str = "tsv.gz"
    name: str | None = None
    figures: str | None = None
    figure_format: str = "png"

    @property
    def has_lists(self) -> bool:
        return super().has_lists or bool(self.known)

    def check(self) -> None:
        check_choice("figure_format", self.figure_format, ("png", "pdf"))
        if any(value is not None and not abs(value) < MAX_OVERLAP for value in self.overlap):
            raise OptionError(f"overlap is {self.overlap}: give correlations between -{MAX_OVERLAP} and {MAX_OVERLAP}.")
        check_level("fdr", self.fdr)
        check_choice("variants", self.variants, (*VARIANT_FORMATS, "none"))
        for method in self.also:
            check_choice("also", method, ALSO)
        if not 0 < self.threshold < 0.5 or not 0 < self.kb <= MAX_KB:
            raise OptionError(
                f"threshold is {self.threshold} and kb is {self.kb}: give a p-value under 0.5, and a distance in kb."
            )
        if self.also and not (self.ref or self.ld_ref):
            raise OptionError(f"--also {self.also[0]} needs a panel. Give --ref or --ld-ref.")
        if self.finemap and not (self.ref or self.ld_ref):
            raise OptionError("--finemap needs a panel. Give --ref or --ld-ref.")
        if self.ref and self.ld_ref:
            raise OptionError("--ref has a panel of its own. Give either --ref or --ld-ref.")
