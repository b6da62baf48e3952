"""From a study to its loci, by tier."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Severity
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.sumstats import Status
from gwas_adapt.methods.camt.both_lists import BothLists, both_lists
from gwas_adapt.methods.camt.fwer import PI0_ALONE
from gwas_adapt.methods.camt.problem import prepare
from gwas_adapt.methods.covariates.columns import Covariates, column_of
from gwas_adapt.methods.loci.definition import Loci, LocusCounts, LocusRule, define_loci, stronger_neighbours
from gwas_adapt.methods.pvalues import at_most, deflate
from gwas_adapt.methods.related.residuals import RelatedInput
from gwas_adapt.run.run import Run
from gwas_adapt.single.boost import boost_outcome
from gwas_adapt.single.camt import name_leads_by_place, setting_for
from gwas_adapt.single.finish import Outcome
from gwas_adapt.single.locfdr import locfdr_outcome, marginal_result
from gwas_adapt.single.options import BoostOptions, LocfdrNOptions
from gwas_adapt.study.fragile import column_with_fragile, doubt_fragile_discoveries, rows_with_fragile
from gwas_adapt.study.loci import find_loci, locus_rule_for
from gwas_adapt.study.logged import adopt_findings
from gwas_adapt.study.study import Study

TIERS = ("conventional", "fwer", "fdr")
_RAREST = 1e-6  # a frequency that was rounded to 0 has no logarithm
_SIZES_VARY = 1.05  # a few missing calls make no difference to power


@dataclass(frozen=True)
class Tiers:
    study: Study
    lists: BothLists
    is_void: bool
    rows: Array  # of the table: the study's tested rows, then the fragile ones
    columns: dict[str, NewColumn]  # for those rows
    loci: Loci
    names: Array  # of each locus's tier
    is_lost: Array
    beside: Array  # for each locus, a stronger one that reaches it, or -1
    is_borrowed: Array  # for each locus
    new_without: int | None  # the number of new loci with no related trait, if there was one

    def at(self, name: str, rows: Array) -> Array:
        """A column's values in some tested rows of the table."""
        return np.asarray(self.columns[name].values[self.slots[rows]])

    @cached_property
    def slots(self) -> Array:
        """For each row of the table, its place in `rows`."""
        return scatter(np.arange(len(self.rows), dtype=np.int32), self.rows, len(self.study), -1)

    def log_weights(self, rows: Array) -> Array:
        """0 for a fragile variant."""
        slots = self.slots[rows]
        weighted = (slots >= 0) & (slots < len(self.study.rows))
        return np.where(weighted, self.lists.log_weight[slots * weighted], 0)

    def log_thresholds(self, rows: Array, conventional: float) -> Array:
        """Each row's own, at the error rate of the conventional one."""
        slots = self.slots[rows]
        is_weighted = (slots >= 0) & (slots < len(self.study.rows))
        on_null_scale = np.log(self.lists.fwer.threshold[slots * is_weighted])
        on_file_scale = deflate(on_null_scale, 1 / self.study.confounding.null.variances(rows))
        return np.where(is_weighted, on_file_scale, np.log(conventional))

    def counts(self) -> LocusCounts:
        by_tier = {tier: int(np.count_nonzero(self.names == tier)) for tier in TIERS}
        return LocusCounts(
            found=len(self.loci),
            conventional=by_tier["conventional"],
            new=by_tier["fwer"] + by_tier["fdr"],
            lost=int(self.is_lost.sum()),
            fwer=by_tier["fwer"],
            fdr=by_tier["fdr"],
        )


def find_tiers(run: Run, options: DiscoverOptions, study: Study) -> Tiers:
    if not study.variants.placed.any():
        raise DataError(
            f"{study.sumstats.label} has no chromosomes and positions, which loci need. Name their columns with "
            "--chrom-col and --pos-col, or give --ref, --ld-ref or --annot to look them up by ID."
        )
    with run.stage("fit", "Learn the weights"):
        rule = locus_rule_for(study, options.threshold, options.kb, run.findings)
        lists = _both_lists(options, study, rule)
    adopt_findings(run, study, lists.findings, lists.guarantee)
    name_leads_by_place(study, lists.fwer.fit)
    also = [_also(run, options, study, method) for method in dict.fromkeys(options.also)]

    is_void = any(finding.severity is Severity.VOID for finding in run.findings)
    rows = rows_with_fragile(study)
    columns = {
        column.name: column_with_fragile(study, column, options.threshold, options.fdr)
        for column in _list_columns(study, lists, options, is_void)
    }
    columns |= {column.name: column for outcome in also for column in outcome.all_columns(study)}
    if is_void:
        columns = {name: _without_claims(column) for name, column in columns.items()}

    by_fwer = scatter(columns["camt_fwer_reject"].values, rows, len(study), False)
    by_fdr = scatter(columns["camt_fdr_reject"].values, rows, len(study), False)
    score = scatter(columns["camt_fwer_weighted_p"].values, rows, len(study))
    loci = find_loci(run, study, by_fwer | by_fdr, rule, score)
    names = np.where(loci.is_new, np.where(loci.holding(by_fwer), "fwer", "fdr"), "conventional")
    # A fragile variant is a cause for doubt only where its locus has no sound one under the threshold.
    is_sound_hit = at_most(study.log_p, options.threshold) & (study.status == Status.TESTED.value)
    doubt_fragile_discoveries(study, loci.leads[~loci.is_new & ~loci.holding(is_sound_hit)], run.findings)
    beside = stronger_neighbours(study.log_p, study.variants.sites(), loci, rule)
    is_borrowed, new_without = np.zeros(len(loci), bool), None
    if lists.residuals and not is_void:
        with run.stage("fit", "Fit again without the related traits"):
            alone = _found_alone(options, study, rule)
        is_borrowed = loci.is_new & ~loci.holding(alone)
        new_without = int(define_loci(study.log_p, study.variants.sites(), alone, rule).is_new.sum())
    lost = loci.lost_by(by_fwer)
    return Tiers(study, lists, is_void, rows, columns, loci, names, lost, beside, is_borrowed, new_without)


def _found_alone(options: DiscoverOptions, study: Study, rule: LocusRule) -> Array:
    """A mask of the table's rows."""
    lists = _both_lists(options, replace(study, related=RelatedInput()), rule)
    return scatter(lists.fwer.reject | at_most(lists.log_q, options.fdr), study.rows, len(study), False)


def _both_lists(options: DiscoverOptions, study: Study, rule: LocusRule) -> BothLists:
    setting = setting_for(study, "cross", options.spline_df, rule)
    if not options.no_own_covariates:
        setting = replace(setting, covariates=_with_own_covariates(study))
    problem = prepare(study.tested_log_p, setting, PI0_ALONE)
    return both_lists(problem, options.threshold, options.fdr, rule.reach, options.seed)


def _with_own_covariates(study: Study) -> Covariates:
    """Frequency, N and INFO say how much power a variant has. Never SE, which in a logistic model follows beta."""
    measures = study.sumstats.measures
    from_file = {}
    if (maf := measures.maf) is not None:
        maf = np.maximum(study.tested(maf), np.float32(_RAREST))
        from_file["log heterozygosity"] = np.log(2 * maf * (1 - maf))  # the variance of z's mean is a power of it
    if (sizes := study.tested_sizes) is not None and sizes.max() > _SIZES_VARY * sizes.min():
        from_file["log N"] = np.log(sizes)
    if measures.info is not None:
        from_file["INFO (imputation)"] = study.tested(measures.info)
    given = study.covariates
    columns = given.columns | {name: column_of(values) for name, values in from_file.items()}
    return replace(given, columns=columns, vouched_for=set(from_file))


def _list_columns(study: Study, lists: BothLists, options: DiscoverOptions, is_void: bool) -> list[NewColumn]:
    assert lists.fwer.log_weighted_p is not None
    conventional = at_most(study.tested_log_p, options.threshold)
    return [
        NewColumn.called("camt_fwer_weighted_p", lists.fwer.log_weighted_p),
        NewColumn.called("camt_fwer_reject", conventional if is_void else lists.fwer.reject),
        NewColumn.called("camt_fdr_q", lists.log_q),
        NewColumn.called("camt_fdr_reject", conventional if is_void else at_most(lists.log_q, options.fdr)),
    ]


def _without_claims(column: NewColumn) -> NewColumn:
    """An adjusted p-value would claim a rate."""
    return replace(column, values=np.full(len(column.values), np.nan)) if column.kind == "log" else column


def _also(run: Run, options: DiscoverOptions, study: Study, method: str) -> Outcome:
    if method == "locfdr-n":
        outcome = locfdr_outcome(
            study, marginal_result(run, study, LocfdrNOptions.neighbours, options.fdr), options.fdr
        )
    else:
        runs = BoostOptions(
            alpha=options.fdr, boost_alpha=min(BoostOptions.boost_alpha, options.fdr), seed=options.seed
        )
        outcome = boost_outcome(run, study, runs, "bh")
    adopt_findings(run, study, outcome.result.findings, outcome.result.guarantee)
    return outcome
