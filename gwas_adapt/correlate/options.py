"""correlate's options."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.run.options import FILE, FolderOptions, Group, option, reference
from gwas_adapt.study.options import ColumnOptions


@dataclass(frozen=True, kw_only=True)
class CorrelateOptions(FolderOptions, ColumnOptions):
    sumstats: tuple[str, ...] = option((), "", FILE, is_argument=True, takes_frame=True)
    list: str | None = option(None, "A file with one of SUMSTATS on each line.", FILE, "FILE")
    ref: str | None = reference(
        None, "A folder from prepare-ref, whose variants and LD scores to use.  [default: the built-in ones]", "REF"
    )
    only: bool = option(False, "Drop the traits of earlier runs that are not named now.", group=Group.OUTPUT)

    def check(self) -> None:
        super().check()
        if not self.sumstats and not self.list:
            raise OptionError("Name the traits: files of summary statistics, a folder of them, or a --list.")
