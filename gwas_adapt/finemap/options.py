"""finemap's options, and the names of its files."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import MAX_SIGNALS
from gwas_adapt.methods.pvalues import GENOME_WIDE
from gwas_adapt.run.options import StudyOptions

SIGNALS = "signals.tsv"
SETS = "credible_sets.tsv"
REGIONS = "regions.tsv"
BAYES_FACTORS = "lbf.parquet"
FILES = (SIGNALS, SETS, REGIONS, BAYES_FACTORS)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    signals: int = 10
    coverage: float = 0.95
    flat_prior: bool = False
    own_ld: bool = False


@dataclass(frozen=True, kw_only=True)
class FinemapOptions(StudyOptions, ModelOptions):
    region: tuple[str, ...] = ()
    threshold: float = GENOME_WIDE
    genes: str | None = None
    name: str | None = None
    figures: str | None = None
    figure_format: str = "png"

    def check(self) -> None:
        if bool(self.ref) == bool(self.ld_ref):
            raise OptionError("finemap needs one panel. Give either --ref or --ld-ref.")
        if not 0 < self.threshold < 0.5:
            raise OptionError(f"threshold is {self.threshold}: give a p-value under 0.5.")
        if not 0 < self.coverage < 1:
            raise OptionError(f"coverage is {self.coverage}: give a probability, such as 0.95.")
        if self.signals not in range(1, MAX_SIGNALS + 1):
            raise OptionError(f"signals is {self.signals}: give a whole number from 1 to {MAX_SIGNALS}.")
