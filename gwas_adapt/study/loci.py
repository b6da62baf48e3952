"""A study's loci: the rule that forms them, and what the writers and the pages read of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.sumstats.sumstats import Status
from gwas_adapt.limits import flat_title
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.loci.definition import (
    Loci,
    LocusRule,
    define_loci,
    in_genomic_order,
    panel_linker,
    reach_in_bases,
)
from gwas_adapt.methods.loci.shoulders import long_shoulders, shoulders_of_untested
from gwas_adapt.methods.pvalues import at_most, deflate
from gwas_adapt.run.run import Run
from gwas_adapt.study.frequencies import Frequencies
from gwas_adapt.study.study import Study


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
    frequencies: Frequencies | None = None

    @property
    def flat_title(self) -> str:
        return flat_title(self.threshold)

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


def locus_rule_for(study: Study, threshold: float, kb: float | None, findings: Findings) -> LocusRule:
    """For the rows of the table. A hit that is fragile, or in an excluded region, keeps its reach."""
    rule = LocusRule(threshold, reach_in_bases(kb), panel_linker(study.ld.unsigned) if study.ld else None)
    sites = study.variants.sites()
    on_shoulder = long_shoulders(study.tested_log_p, study.tested(sites), rule, findings)
    shoulders = scatter(on_shoulder, study.rows, len(study), False)
    if len(hits := _untested_hits(study, sites, threshold)):
        shoulders[shoulders_of_untested(study.sumstats.log_p, sites, study.rows, hits, rule)] = True
    return LocusRule(rule.threshold, rule.reach, rule.link, shoulders)


def _untested_hits(study: Study, sites: Array, threshold: float) -> Array:
    rows = np.flatnonzero(at_most(study.sumstats.log_p, threshold))
    rows = rows[np.isin(study.status[rows], [Status.FRAGILE, Status.EXCLUDED_REGION])]
    passes = at_most(deflate(study.sumstats.log_p[rows], study.confounding.factor), threshold)
    return in_genomic_order(rows[passes], sites)


def find_loci(run: Run, study: Study, reject: Array, rule: LocusRule, score: Array | None) -> Loci:
    variants, log_p, threshold = study.variants, study.log_p, rule.threshold
    if unplaced := count((reject | at_most(log_p, threshold)) & ~variants.placed):
        message = f"{unplaced:,} of the discoveries have no chromosome or position, so they are in no locus."
        run.findings.add(Code.NO_POSITIONS, message)
    with run.stage("loci", "Form the loci"):
        return define_loci(log_p, variants.sites(), reject, rule, score)
