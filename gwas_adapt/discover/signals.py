"""discover --finemap: the signals of its loci, and whether each new one stands without its neighbours."""

from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.discover.tiers import Tiers
from gwas_adapt.finemap.mapping import map_study
from gwas_adapt.finemap.options import ModelOptions
from gwas_adapt.finemap.places import tracks_of
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.methods.finemap.record import FinemapRecord
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.run.run import Run


def map_loci(
    run: Run, tiers: Tiers, stored: Reference | None, table: LociTable
) -> tuple[Finemapping, FinemapRecord, LociTable]:
    """Also returns the `table` of loci with its two further columns."""
    study, loci = tiers.study, tiers.loci
    (track,) = tracks_of(study)
    questioned = loci.leads[loci.is_new].tolist()
    bounds = track.around(loci)
    places, outside = track.places(bounds), track.outside(bounds)
    finemapping, record = map_study(run, study, places, outside, stored, ModelOptions(), questioned)
    leads = [found.lead for found in finemapping.signals] + [hit.lead for hit in finemapping.unmapped]
    owners = _owners(tiers, np.array(leads, int))
    of_loci = {"locus": owners + 1, "tier": tiers.names[owners].tolist()}
    finemapping = replace(finemapping, signals_table=LociTable(finemapping.signals_table.columns | of_loci))
    given = {row: z for own in finemapping.regions if own.mapped for row, z in own.mapped.z_given_others.items()}
    gained = {
        "signals": np.bincount(owners[: len(finemapping.signals)], minlength=len(loci)),
        "conditional_p": log_p_from_z(np.array([given.get(lead, np.nan) for lead in loci.leads.tolist()])),
    }
    return finemapping, record, LociTable(table.columns | gained)


def _owners(tiers: Tiers, leads: Array) -> Array:
    """For each signal, the locus that its lead is in, or else the one with the nearest member."""
    loci, variants = tiers.loci, tiers.study.variants
    members, sites = variants.take(loci.rows).sites(), variants.take(leads).sites()
    after = np.minimum(np.searchsorted(members, sites), len(members) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(np.abs(members[after] - sites) <= np.abs(sites - members[before]), after, before)
    return np.asarray(loci.locus_of[nearest])
