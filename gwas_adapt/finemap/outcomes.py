"""What became of each region, and of the strong variants that could not be used. Nothing is dropped in silence."""

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.finemap.result import Found, MappedRegion, RegionOutcome
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.finemap.method import Mapped
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.study.study import Study

_MOST_NAMED = 5
_TELLING_P = 1e-3  # a rare variant that the panel lacks is no loss unless it shows something
_LEAST_USED = 0.5
_LEAST_DENSITY = 800  # variants in a Mb. HapMap 3 has 400, and an imputed study 2,000 or more
_MOST_SET_ASIDE = 0.02


def outcome_of(study: Study, rows: Array, is_large: bool, mapped: Mapped | None, most_signals: int) -> RegionOutcome:
    if len(rows) == 0:
        return RegionOutcome.NO_VARIANTS
    if is_large:
        return RegionOutcome.TOO_LARGE
    if mapped is None or len(mapped.rows) == 0:
        return RegionOutcome.NOT_IN_PANEL
    if mapped.signals:
        return RegionOutcome.SIGNAL_LIMIT if mapped.effects == most_signals else RegionOutcome.MAPPED
    if study.log_p[rows].min() < min(study.log_p[mapped.rows].min(), np.log(_TELLING_P)):
        return RegionOutcome.LEAD_MISSING
    return RegionOutcome.TOO_WEAK if mapped.effects else RegionOutcome.NO_SIGNAL


def number_signals(study: Study, regions: list[MappedRegion]) -> list[Found]:
    found: list[Found] = []
    for region in regions:
        if (mapped := region.mapped) is not None and mapped.signals:
            for signal, missing in zip(mapped.signals, _stronger_missing(study, region.rows, mapped), strict=True):
                found.append(Found(len(found) + 1, region, mapped, signal, missing))
    return found


def _stronger_missing(study: Study, rows: Array, mapped: Mapped) -> list[int | None]:
    """With no LD, such a variant goes to the nearest signal, and the region's best to the strongest too."""
    log_p, pos = study.log_p, study.variants.pos
    leads = mapped.rows[[signal.lead for signal in mapped.signals]]
    strength = np.array([log_p[mapped.rows[signal.members]].min() for signal in mapped.signals])
    unused = np.setdiff1d(rows, mapped.rows)
    unused = unused[np.lexsort((pos[unused], log_p[unused]))]
    nearest = np.abs(pos[unused, None].astype(np.int64) - pos[leads]).argmin(axis=1)
    is_best = log_p[unused] < log_p[mapped.rows].min()
    answers = []
    for number, own in enumerate(strength):
        belongs = (nearest == number) | (is_best & (own == strength.min()))
        stronger = unused[belongs & (log_p[unused] < min(own, np.log(_TELLING_P)))]
        answers.append(int(stronger[0]) if len(stronger) else None)
    return answers


def report_outcomes(
    study: Study, regions: list[MappedRegion], signals: list[Found], most_variants: int, findings: Findings
) -> list[str]:
    """Returns the names of the strong variants that could not be used."""
    if large := [region for region in regions if region.outcome is RegionOutcome.TOO_LARGE]:
        findings.add(
            Code.REGION_TOO_LARGE,
            f"Not mapped, with over {most_variants:,} variants in the panel: {_some([_name(own) for own in large])}.",
        )
    _report_coverage(study, [region for region in regions if region.outcome is not RegionOutcome.TOO_LARGE], findings)
    rows = [found.stronger_missing for found in signals if found.stronger_missing is not None]
    without_a_set = (RegionOutcome.LEAD_MISSING, RegionOutcome.NOT_IN_PANEL)
    rows += [int(own.rows[np.argmin(study.log_p[own.rows])]) for own in regions if own.outcome in without_a_set]
    missing = np.array(sorted(set(rows), key=lambda row: (study.log_p[row], study.variants.pos[row])), int)
    if len(missing) == 0:
        return []
    names = study.sumstats.take(missing).ids_or_places()
    findings.add(
        Code.LEAD_MISSING,
        f"Stronger than any variant that was mapped near them, but not in the panel or at odds with it: "
        f"{_some(names)}. Such a variant may be the causal one. Its signal or its region is marked lead_missing.",
    )
    return names


def _report_coverage(study: Study, regions: list[MappedRegion], findings: Findings) -> None:
    regions = [region for region in regions if len(region.rows)]
    sparse = [region for region in regions if _share_used(study, region) < _LEAST_USED]
    if sparse:
        findings.add(
            Code.SPARSE_REGIONS,
            f"In {len(sparse):,} of {len(regions):,} regions, the panel has under half of the associated variants: "
            f"{_some([_name(region) for region in sparse])}. A set there may hold only a tag of the causal variant.",
            Severity.NOTE if 10 * len(sparse) < len(regions) else None,
        )
    elif regions and np.median([_density(study, region) for region in regions]) < _LEAST_DENSITY:
        message = "The file has few variants in each region, so a set may hold only a tag of the causal variant."
        findings.add(Code.SPARSE_REGIONS, message, Severity.NOTE)
    mapped = [region.mapped for region in regions if region.mapped is not None]
    if set_aside := sum(len(own.set_aside) for own in mapped):
        is_many = set_aside > _MOST_SET_ASIDE * sum(len(own.rows) for own in mapped)
        message = f"Variants that were set aside, because their LD partners contradict their z: {set_aside:,}."
        findings.add(Code.CONTRADICTED, message, Severity.WARNING if is_many else None)


def _share_used(study: Study, region: MappedRegion) -> float:
    telling = region.rows[at_most(study.log_p[region.rows], _TELLING_P)]
    if not at_most(study.log_p[telling], GENOME_WIDE).any() or len(telling) < 10:
        telling = region.rows
    return 0.0 if region.mapped is None else float(np.isin(telling, region.mapped.rows).mean())


def _density(study: Study, region: MappedRegion) -> float:
    return 1e6 * len(region.rows) / max(int(np.ptp(study.variants.pos[region.rows])), 1)


def _name(region: MappedRegion) -> str:
    return f"{chromosome_name(region.chrom)}:{region.start}-{region.end}"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
