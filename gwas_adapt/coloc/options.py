"""coloc's options."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.finemap.options import MappingOptions
from gwas_adapt.run.options import FILE, Between, argument, option


@dataclass(frozen=True, kw_only=True)
class ColocOptions(MappingOptions):
    sumstats: str = argument(metavar="STUDY")
    others: tuple[str, ...] = option((), "", FILE, "OTHER...", required=True, is_argument=True, takes_frame=True)
    p12: float = option(5e-6, "A variant's prior chance of being causal for both traits.", Between(0, 1e-3), "P")
    flat_prior: bool = True  # the comparison has priors of its own
    prevalence: float | None = None
    strict: bool = False

    def check(self) -> None:
        super().check()
        if not self.others:
            raise OptionError("coloc needs at least one other trait, or table of them, to compare the study with.")
