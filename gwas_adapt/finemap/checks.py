"""Checks of the whole file against the panel, before anything is fitted. What no flag could make good stops the run."""

from collections.abc import Sequence

import numpy as np

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.finemap.fit import Interval
from gwas_adapt.methods.finemap.method import strongest
from gwas_adapt.methods.finemap.signs import Votes, shortfalls, voters, votes
from gwas_adapt.methods.finemap.uneven import shares_of
from gwas_adapt.methods.locfdr.method import could_be_own
from gwas_adapt.study.ld import LD
from gwas_adapt.study.study import Study


def require_own_panel(study: Study, ld: LD) -> None:
    sizes = study.sumstats.measures.sample_sizes
    if sizes is not None and not could_be_own(ld.samples, people := float(np.median(sizes))):
        raise DataError(
            f"--own-ld is for a panel of all the study's own samples, but the panel has {ld.samples:,} and the study "
            f"{people:,.0f}. With other LD it makes false signals. Leave it out."
        )


def require_sound_signs(study: Study, ld: LD, intervals: Sequence[Interval]) -> None:
    """Only variants whose letters give their strand are asked."""
    total = Votes()
    for interval in strongest(intervals):
        chosen = voters(np.where(ld.alignment.ambiguous[interval.rows], 0, interval.z))
        if len(chosen):
            total += votes(interval.z[chosen], standardise(ld.signed(interval.rows[chosen]))[0])
    if total.are_many:
        raise DataError(
            f"{study.sumstats.label}: the signs of {total.against / total.cast:.0%} of the associated variants go "
            f"against their LD in {ld.label}. The effects seem not to belong to the effect alleles, as when alleles "
            "are copied from another file. Use the original file, or name the right column with --effect-allele-col."
        )


def has_hidden_sizes(study: Study, ld: LD, intervals: Sequence[Interval], findings: Findings) -> bool:
    """Whether many variants seem to have smaller samples than the file shows."""
    total = Votes()
    for interval in strongest(intervals):
        z = interval.z if interval.sizes is None else interval.z / np.sqrt(shares_of(interval.sizes))
        if len(chosen := voters(z)):
            total += shortfalls(z[chosen], standardise(ld.unsigned(interval.rows[chosen]))[0])
    if total.are_many:
        findings.add(
            Code.CONTRADICTED,
            f"{study.sumstats.label}: {total.against / total.cast:.0%} of the strong variants have a far smaller z "
            "than their twins, as when some cohorts lack them. Every set is doubtful. Give each variant's N or SE.",
            Severity.WARNING,
        )
    return total.are_many
