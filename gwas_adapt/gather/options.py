"""gather's options."""

from dataclasses import dataclass

from gwas_adapt.limits import DISTANCE_WINDOW_KB
from gwas_adapt.run.options import DISTANCE, FolderOptions, argument, option, reference


@dataclass(frozen=True, kw_only=True)
class GatherOptions(FolderOptions):
    results: tuple[str, ...] = argument(())
    ref: str | None = reference(None, "A folder from prepare-ref. Leads are then grouped by LD.", "REF")
    kb: float = option(
        DISTANCE_WINDOW_KB, "Without LD, leads under this far from a stronger one share its place.", DISTANCE, "KB"
    )
