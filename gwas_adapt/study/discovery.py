"""What was discovered in a study. The writers and the report only read it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.output.results import ResultTable
from gwas_adapt.methods.loci.definition import Loci
from gwas_adapt.methods.pvalues import p_text
from gwas_adapt.study.study import Study


@dataclass(frozen=True)
class Tables:
    loci: LociTable
    variants: ResultTable


@dataclass(frozen=True, kw_only=True, eq=False)
class Discovery:
    """Arrays follow the table."""

    title: str
    study: Study
    log_p: Array  # from which the loci were formed
    threshold: float  # the conventional one
    loci: Loci
    is_lost: Array  # for each locus
    tiers: Array | None = None  # the name of each locus's, from discover
    log_thresholds: Callable[[Array], Array] | None = None  # of some rows, if each has its own
    tables: Tables | None = None  # only discover makes them
    finemapping: Finemapping | None = None

    @property
    def flat_title(self) -> str:
        return f"p < {p_text(self.threshold, 6)}"

    def strongest(self, chosen: Array) -> Array:
        """The indices of the loci in a mask, by their leads' p."""
        indices = np.flatnonzero(chosen)
        return np.asarray(indices[np.argsort(self.log_p[self.loci.leads[indices]], kind="stable")])

    @cached_property
    def nearest_genes(self) -> tuple[list[str | None], list[int | None]]:
        """For each locus, with the distance."""
        return self.study.nearest_genes(self.loci.leads)

    @cached_property
    def lead_ids(self) -> list[str]:
        return self.study.sumstats.cells("id", self.loci.leads)

    @cached_property
    def lead_places(self) -> list[str]:
        leads = self.study.variants.take(self.loci.leads)
        return [
            f"{chromosome_name(chrom)}:{pos}"
            for chrom, pos in zip(leads.chrom.tolist(), leads.pos.tolist(), strict=True)
        ]

    def label(self, locus: int) -> str:
        """Its gene, else its lead."""
        lead = self.lead_ids[locus]
        return self.nearest_genes[0][locus] or (lead if lead not in ("NA", ".", "") else self.lead_places[locus])
