"""finemap's options."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import GENOME_WIDE, MAX_SIGNALS
from gwas_adapt.run.options import LEVEL, Between, Options, Whole, option
from gwas_adapt.study.options import TraitFolderOptions, panel_option


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    """`discover --finemap` takes their defaults."""

    signals: int = option(10, "The most signals in a region.", Whole(1, MAX_SIGNALS), "N")
    coverage: float = option(0.95, "The chance that a set holds its causal variant.", LEVEL, "LEVEL")
    flat_prior: bool = option(False, "Do not learn a prior from the reference's annotations.")
    own_ld: bool = option(False, "The panel is all of the study's own samples, so allow for no error in its LD.")


@dataclass(frozen=True, kw_only=True)
class MappingOptions(ModelOptions, TraitFolderOptions):
    ld_ref: str | None = panel_option("It gives the LD, where there is no --ref.")
    region: tuple[str, ...] = option(
        (),
        "In place of the loci, map a gene, a variant, a region such as 18:20000000-21000000, or a file of regions. "
        "Repeatable.",
        metavar="REGION",
        takes_frame=True,
    )
    threshold: float = option(GENOME_WIDE, "Map the loci that have a p-value under this.", Between(0, 0.5), "P")


@dataclass(frozen=True, kw_only=True)
class FinemapOptions(MappingOptions):
    def check(self) -> None:
        super().check()
        if bool(self.ref) == bool(self.ld_ref):
            raise OptionError("finemap needs one panel. Give either --ref or --ld-ref.")
