"""discover's options."""

from dataclasses import dataclass

from click import Choice

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import DISTANCE_WINDOW_KB, GENOME_WIDE
from gwas_adapt.run.options import DISTANCE, LEVEL, Between, Group, option, reference
from gwas_adapt.study.options import CovariateOptions, TraitFolderOptions, panel_option

VARIANT_FORMATS = ("tsv.gz", "parquet", "vcf.gz")


@dataclass(frozen=True, kw_only=True)
class DiscoverOptions(TraitFolderOptions, CovariateOptions):
    ld_ref: str | None = panel_option("With --annot, their LD scores are computed for this run.")
    threshold: float = option(
        GENOME_WIDE, "The conventional threshold. Tier fwer has its error rate.", Between(0, 0.5), "P"
    )
    fdr: float = option(0.05, "The false discovery rate among the new loci.", LEVEL, "LEVEL")
    kb: float = option(DISTANCE_WINDOW_KB, "A locus holds the variants under this far from its lead.", DISTANCE, "KB")
    also: tuple[str, ...] = option(
        (), "Add this method's columns. It makes no tier. Repeatable.", Choice(["locfdr-n", "boost"])
    )
    finemap: bool = option(False, "Also find each locus's signals and credible sets, as finemap does.")
    no_own_covariates: bool = option(False, "Do not use the file's frequency, N and INFO as covariates.")
    known: tuple[str, ...] = reference(
        (),
        "Reported associations: the GWAS Catalog's table, a table of positions or rsIDs, or a BED. Repeatable.",
        takes_frame=True,
    )
    replication: str | None = reference(
        None,
        "Another study of this trait, which may contain this one. It has no say in which loci are found.",
        takes_frame=True,
    )
    variants: str = option(
        "tsv.gz", "The format of the table of variants.", Choice([*VARIANT_FORMATS, "none"]), group=Group.OUTPUT
    )

    @property
    def has_lists(self) -> bool:
        return super().has_lists or bool(self.known or self.replication)

    def check(self) -> None:
        super().check()
        if self.also and not (self.ref or self.ld_ref):
            raise OptionError(f"--also {self.also[0]} needs a panel. Give --ref or --ld-ref.")
        if self.finemap and not (self.ref or self.ld_ref):
            raise OptionError("--finemap needs a panel. Give --ref or --ld-ref.")
        if self.ref and self.ld_ref:
            raise OptionError("--ref has a panel of its own. Give either --ref or --ld-ref.")
