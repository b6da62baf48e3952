"""What a reader should know of a locus before believing it."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.discover.tiers import Tiers
from gwas_adapt.io.chromosomes import numbered_past_22
from gwas_adapt.io.lists.regions import MHC, long_ld_regions
from gwas_adapt.methods.checks.lone import find_lone

_LOW_N = 2 / 3  # of the 90th percentile, as LDSC has it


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
