"""discover, from start to end."""

from collections import Counter

from gwas_adapt.discover.borrowed import borrowed_from
from gwas_adapt.discover.folder import Discovered, claim_folder, write_results
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.discover.parts import references_for
from gwas_adapt.discover.replication import open_replication
from gwas_adapt.discover.signals import map_loci
from gwas_adapt.discover.table import loci_table, variant_table
from gwas_adapt.discover.tiers import Tiers, find_tiers
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.signed import check_signs, note_guessed_effect_allele
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.run.log import Counts, LoggedFit
from gwas_adapt.run.run import Run
from gwas_adapt.single.camt import remark_on_shrinkage
from gwas_adapt.study.frequencies import compared_frequencies
from gwas_adapt.study.inputs import open_inputs
from gwas_adapt.study.loci import Discovery
from gwas_adapt.study.logged import counts_of, final_guarantee, fit_for_log
from gwas_adapt.study.make import make_study
from gwas_adapt.study.place import with_genes

_WITH_A_REFERENCE = (
    "A reference (--ref, made by `gwas-adapt prepare-ref`) would add thresholds that allow for LD, and covariates."
)
_OFF_PANEL = "The others have no LD scores, and count as in LD with nothing, which is cautious."


def run_discover(run: Run, options: DiscoverOptions, file: SumstatsFile, keeps_cells: bool = True) -> Discovered:
    """`keeps_cells`: whether every column is to be read."""
    folder = None if options.output is None else claim_folder(run, options.output, options)
    if "locfdr-n" in options.also:
        check_signs(file, needs_alleles=True)
    if options.finemap:
        check_signs(file, needs_alleles=True, user="--finemap")
    known = [read_list(path, run.findings) for path in options.known]
    replication = open_replication(run, options, file)
    only = None if keeps_cells or options.covariate else quality_columns(file)
    with references_for(run, options) as (references, remaining):
        inputs = open_inputs(run, remaining, file, references)
        note_guessed_effect_allele(file, run.findings)
        study = make_study(run, inputs, _OFF_PANEL, only=only, always_fragile=True, among_loci=True)
        study = with_genes(run, study, references)
        frequencies = compared_frequencies(study)
        if not (known or replication):
            study = study.without_names()
        tiers = find_tiers(run, options, study)
        table, gained = loci_table(run, options, tiers, known, replication)
        run.log.counts = _counts(tiers)
        finemapping = None
        if options.finemap:
            with run.stage("finemap", "Map the regions"):
                finemapping, gained["finemap"], table = map_loci(run, tiers, references.stored, table)
        beside, lenders = [int(own) + 1 or None for own in tiers.beside], borrowed_from(tiers)
        table = LociTable(table.columns | {"within_reach_of": beside, "borrowed_from": lenders})
        if tiers.new_without is not None:
            by_trait = dict(Counter(filter(None, lenders)).most_common())
            gained["borrowed"] = {
                "loci": sum(by_trait.values()),
                "new_without": tiers.new_without,
                "by_trait": by_trait,
            }
        _complete_log(run, options, tiers, gained)
        view = Discovery(
            title=options.title,
            study=study,
            log_p=study.log_p,
            threshold=options.threshold,
            loci=tiers.loci,
            is_lost=tiers.is_lost,
            tiers=tiers.names,
            log_thresholds=lambda rows: tiers.log_thresholds(rows, options.threshold),
            frequencies=frequencies,
        )
        found = Discovered(view, table, variant_table(tiers), finemapping)
        write_results(run, options, folder, found)
    return found


def _counts(tiers: Tiers) -> Counts:
    rejected = tiers.columns["camt_fwer_reject"].values | tiers.columns["camt_fdr_reject"].values
    counts = counts_of(tiers.study, len(tiers.rows), count(rejected))
    counts["loci"] = tiers.counts()
    return counts


def _complete_log(run: Run, options: DiscoverOptions, tiers: Tiers, gained: LoggedFit) -> None:
    study = tiers.study
    log = run.log
    log.baselines = {
        "conventional": count(at_most(study.log_p, options.threshold)),
        "holm": tiers.lists.fwer.baselines["holm"],
        "bh": tiers.lists.by_bh,
    }
    log.fit = {**fit_for_log(run, study, tiers.lists.fwer.fit, tiers.loci, options.threshold), **gained}
    log.guarantee = final_guarantee(run, study, tiers.lists.guarantee)
    if not tiers.is_void:
        remark_on_shrinkage(run, tiers.lists.fwer.fit)
        if study.ld is None:
            run.remarks.append(_WITH_A_REFERENCE)
