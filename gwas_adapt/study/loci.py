"""Which of a study's rows are a hit's shoulders, beyond the reach of the hits that a method tests."""

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.findings import Findings
from gwas_adapt.io.sumstats.status import Status
from gwas_adapt.methods.loci.definition import LocusRule, in_genomic_order, panel_linker, reach_in_bases
from gwas_adapt.methods.loci.shoulders import long_shoulders, shoulders_of_untested
from gwas_adapt.methods.pvalues import at_most, deflate
from gwas_adapt.study.study import Study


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
