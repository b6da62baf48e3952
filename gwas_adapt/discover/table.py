"""The tables of loci and of variants, from all that was learnt of them."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.arrays import Array, or_missing, scatter
from gwas_adapt.discover.known import nearest_known
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.discover.replication import given_overlap, replicate_leads
from gwas_adapt.discover.tiers import Tiers
from gwas_adapt.io.chromosomes import numbered_past_22
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.io.lists.regions import MHC, long_ld_regions
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.output.results import NewColumn, ResultTable
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.signed import signs_of
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.catalogue import METHODS
from gwas_adapt.methods.checks.panel import find_lone
from gwas_adapt.methods.loci.definition import LocusRule, reach_in_bases
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.methods.worth.shrink import Selection, Shrunk, shrink_leads
from gwas_adapt.run.log import LoggedFit
from gwas_adapt.run.run import Run

_LOCUS = "locus"
Columns = dict[str, Array | Sequence[object]]
_LOW_N = 2 / 3  # of the 90th percentile, as LDSC has it


def loci_table(
    run: Run, options: DiscoverOptions, tiers: Tiers, known: list[PlaceList], replication: SumstatsFile | None
) -> tuple[LociTable, LoggedFit]:
    """Also returns what the log's `fit` gains."""
    loci = tiers.loci
    with run.stage("shrink", "Shrink the effects"):
        shrunk = _shrink(options, tiers)
    with run.stage("flags", "Flag the loci"):
        flags = flags_of(tiers)
    columns = _own_columns(tiers, shrunk, flags)
    gained = LoggedFit()
    if replication is not None:
        with run.stage("replication", f"Look the leads up in {replication.table.label}"):
            replicated = replicate_leads(run, tiers, replication, shrunk, given_overlap(options))
        columns["replication_z"] = replicated.z
        columns["replication_p"] = replicated.result.log_p
        columns["replication_id"] = replicated.ids
        gained["replication_overlap"] = replicated.overlap
    if known:
        with run.stage("known", "Look for known associations"):
            found = nearest_known(run, tiers, known, reach_in_bases(options.kb))
        columns["known"] = found.labels
        gained["known"] = sum(label is not None for label in found.labels)
        unlabelled = sum(found.labels[locus] is None for locus in np.flatnonzero(loci.is_new))
        gained["unreported"] = unlabelled if found.is_trusted else None
    for method in METHODS.values():
        if method.name in options.also:
            reject = scatter(tiers.columns[method.decision.name].values, tiers.rows, len(tiers.study), False)
            columns[method.decision.name] = loci.holding(reject).astype(int)
    return LociTable(columns), gained


def _own_columns(tiers: Tiers, shrunk: Shrunk, flags: list[str | None]) -> Columns:
    """Those that every run has."""
    study, loci = tiers.study, tiers.loci
    count = len(loci)
    leads = study.sumstats.take(loci.leads)
    measures = leads.measures
    z = or_missing(measures.z_as_tested, count) / np.sqrt(study.confounding.factor)
    beta = or_missing(None if measures.z is None else measures.beta, count)
    kept_share = shrunk.size / z_from_log_p(study.log_p[loci.leads])
    start, end = loci.extents(study.variants.pos)
    effect_allele, other_allele = leads.alleles()
    genes, distances = study.nearest_genes(loci.leads)
    return {
        "locus": np.arange(1, count + 1),
        "tier": tiers.names.tolist(),
        "chrom": leads.chromosome_names(),
        "pos": leads.variants.pos,
        "start": start,
        "end": end,
        "lead_id": leads.names("id").to_pylist(),
        "effect_allele": effect_allele,
        "other_allele": other_allele,
        "freq": or_missing(measures.freq, count),
        "n": [round(size) if np.isfinite(size) else None for size in or_missing(measures.n, count)],
        "beta": beta,
        "se": or_missing(measures.se, count),
        "z": z,
        "p": study.log_p[loci.leads],
        "weighted_p": tiers.at("camt_fwer_weighted_p", loci.leads),
        "q": np.where(loci.is_new, tiers.at("camt_fdr_q", loci.leads), np.nan),
        "variants": np.bincount(loci.locus_of, minlength=count),
        "flags": flags,
        "gene": genes,
        "gene_distance": distances,
        "z_shrunk": z * kept_share,
        "beta_shrunk": beta * kept_share,
    }


def _shrink(options: DiscoverOptions, tiers: Tiers) -> Shrunk:
    study = tiers.study
    leads = tiers.loci.leads
    if tiers.is_void or len(leads) == 0:  # the prior would be learnt from spoilt statistics
        return Shrunk(*np.full((2, len(leads)), np.nan))
    panel: tuple[GenotypeReader, Array] | None = None
    if (ld := study.ld) is not None and study.sumstats.file.has_effect_allele and (z := study.z) is not None:
        # The correction is an average over many loci, which a rare wrong sign barely moves.
        panel = lambda chosen: ld.signed(study.rows[chosen], trust_strand=True), signs_of(study.tested(z))
    rule = LocusRule(options.threshold, reach_in_bases(options.kb))
    sites = study.tested(study.variants.sites())
    selection = Selection(study.tested_log_p, sites, tiers.lists.log_weight, tiers.lists.log_cutoff, rule)
    return shrink_leads(selection, study.log_p[leads], tiers.log_weights(leads), tiers.loci.is_new, panel, options.seed)


def variant_table(tiers: Tiers) -> ResultTable:
    sumstats = tiers.study.sumstats
    names = sumstats.file.header.plain
    # Hail and others have a column of this name, and the user's columns stay.
    is_taken = _LOCUS in names and "camt_fdr_reject" not in names[: names.index(_LOCUS)]
    numbers = tiers.loci.numbers(len(sumstats))[tiers.rows]
    locus = NewColumn(
        "discover_locus" if is_taken else _LOCUS, numbers, "integer", "Number of the variant's locus, or 0"
    )
    columns = list(tiers.columns.values())
    ld = tiers.study.ld
    columns.insert(4, locus)
    return ResultTable(sumstats, tiers.rows, columns, ld.reference_alleles if ld else None, tiers.study.builds.study)


def flags_of(tiers: Tiers) -> list[str | None]:
    """For each locus, those that apply, between commas."""
    study = tiers.study
    leads = tiers.loci.leads
    variants = study.variants
    is_human = not numbered_past_22(variants.chrom).any()
    chrom, first, last = MHC
    in_mhc = (variants.chrom == chrom) & (variants.pos >= first) & (variants.pos <= last)
    masks = {
        "lost": tiers.is_lost,
        "lone": _lone(tiers),
        "fragile": np.isin(leads, study.fragile),
        "low_n": _low_n(study.sumstats.measures.sample_sizes, leads),
        "mhc": tiers.loci.holding(in_mhc) & is_human,
        "long_ld": long_ld_regions(study.builds.study).hold(variants.take(leads)) & is_human,
    }
    return [",".join(name for name, mask in masks.items() if mask[locus]) or None for locus in range(len(leads))]


def _lone(tiers: Tiers) -> Array:
    study = tiers.study
    leads = tiers.loci.leads
    if study.ld is None:
        return np.zeros(len(leads), bool)
    sites = study.variants.sites()
    return find_lone(tiers.study.log_p, sites, study.rows, leads, study.ld.unsigned)


def _low_n(sizes: Array | None, leads: Array) -> Array:
    if sizes is None:
        return np.zeros(len(leads), bool)
    return np.asarray(sizes[leads] < _LOW_N * np.quantile(sizes[:: 1 + len(sizes) // 100_000], 0.9))
