"""What became of each region, and of the strong variants that could not be used. Nothing is dropped in silence."""

import numpy as np

from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.finemap.evidence import Evidence
from gwas_adapt.finemap.result import Found, MappedRegion, RegionOutcome, Unmapped
from gwas_adapt.finemap.sparse import is_sparse
from gwas_adapt.finemap.unfitted import TELLING_P, account_for
from gwas_adapt.methods.finemap.fit import Mapped
from gwas_adapt.study.study import Study

_MOST_NAMED = 5
_MOST_SET_ASIDE = 0.02
_FEW_FLAGGED = 0.25  # of the sets. Past that the inputs are at fault, and not a locus here and there


def outcome_of(evidence: Evidence, is_large: bool, mapped: Mapped | None, most_signals: int) -> RegionOutcome:
    if len(evidence.rows) == 0:
        return RegionOutcome.NO_VARIANTS
    if is_large:
        return RegionOutcome.TOO_LARGE
    if mapped is None or len(mapped.rows) == 0:
        return RegionOutcome.NOT_IN_PANEL
    if mapped.signals:
        return RegionOutcome.SIGNAL_LIMIT if mapped.effects == most_signals > 1 else RegionOutcome.MAPPED
    if evidence.log_p.min() < min(evidence.log_p[evidence.index_of(mapped.rows)].min(), np.log(TELLING_P)):
        return RegionOutcome.LEAD_MISSING
    return RegionOutcome.TOO_WEAK if mapped.effects else RegionOutcome.NO_SIGNAL


def number_signals(
    study: Study, regions: list[MappedRegion], panel_is_complete: bool
) -> tuple[list[Found], list[Unmapped]]:
    found: list[Found] = []
    hits: list[tuple[MappedRegion, int]] = []
    for region in regions:
        if region.outcome is RegionOutcome.TOO_LARGE:
            continue
        account = account_for(study, region.evidence, mapped := region.mapped)
        hits += [(region, row) for row in account.hits]
        for signal, rival in zip(mapped.signals if mapped else [], account.rivals, strict=True):
            assert mapped is not None
            sparse = is_sparse(study, region.evidence, mapped.rows[signal.members], panel_is_complete)
            found.append(Found(len(found) + 1, region, mapped, signal, rival, sparse))
    return found, [Unmapped(number, *hit) for number, hit in enumerate(hits, len(found) + 1)]


def report_outcomes(
    study: Study, regions: list[MappedRegion], signals: list[Found], unmapped: list[Unmapped], findings: Findings
) -> list[str]:
    """Returns the names of the strong variants that could not be used."""
    if large := [region.name for region in regions if region.outcome is RegionOutcome.TOO_LARGE]:
        findings.add(Code.REGION_TOO_LARGE, f"Not mapped, with too many variants in the panel: {_some(large)}.")
    _report_sparse(signals, findings)
    mapped = [region.mapped for region in regions if region.mapped is not None]
    if set_aside := sum(len(own.set_aside) for own in mapped):
        is_many = set_aside > _MOST_SET_ASIDE * sum(len(own.rows) for own in mapped)
        message = f"Variants that were set aside, because their LD partners contradict their z: {set_aside:,}."
        findings.add(Code.CONTRADICTED, message, Severity.WARNING if is_many else None)
    rows = [found.rival for found in signals if found.rival is not None] + [hit.lead for hit in unmapped]
    without_a_set = (RegionOutcome.LEAD_MISSING, RegionOutcome.NOT_IN_PANEL)
    rows += [int(own.evidence.rows[np.argmin(own.evidence.log_p)]) for own in regions if own.outcome in without_a_set]
    if not rows:
        return []
    missing = np.unique(rows)
    missing = missing[np.lexsort((study.variants.pos[missing], study.sumstats.log_p[missing]))]
    names = list(dict.fromkeys(study.sumstats.take(missing).ids_or_places()))
    findings.add(
        Code.LEAD_MISSING,
        "As strong as the variants that were mapped near them, but left out by a filter, not in the panel, or at odds "
        f"with it: {_some(names)}. Such a variant may be causal. Its signal or its region is marked lead_missing.",
    )
    return names


def _report_sparse(signals: list[Found], findings: Findings) -> None:
    if thin := sum(found.is_sparse for found in signals):
        message = f"Around {thin:,} of the {len(signals):,} signals the file has few of the common variants."
        severity = Severity.NOTE if thin < _FEW_FLAGGED * len(signals) else None
        findings.add(
            Code.SPARSE_REGIONS, f"{message} Their sets are flagged sparse, and may hold only a tag.", severity
        )
    lacking = sum(found.rival is not None for found in signals)
    if lacking > max(2 * _FEW_FLAGGED * len(signals), _MOST_NAMED):
        findings.add(
            Code.SPARSE_REGIONS,
            f"For {lacking:,} of the {len(signals):,} signals, a variant that is as likely could not be fitted. Use a "
            "sequenced panel, such as all of 1000 Genomes.",
        )


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
