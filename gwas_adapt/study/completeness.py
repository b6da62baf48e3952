"""Check that no part of the study is missing: against its other files, its other chromosomes, and the panel."""

import numpy as np

from gwas_adapt.arrays import simplest
from gwas_adapt.findings import Check, Code, Findings, Outcome
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.lists.regions import Regions
from gwas_adapt.io.matching import count_labels
from gwas_adapt.io.sumstats.sumstats import is_filtered
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand
from gwas_adapt.methods.checks.completeness import BIN_BITS, Gap, gaps_against_panel, gaps_among_chromosomes
from gwas_adapt.study.study import Study

_MOST_NAMED = 5


def check_completeness(study: Study, excluded: Regions | None, findings: Findings) -> None:
    """A gap that the user has `excluded` is no fault."""
    by_chromosomes, by_panel = _gaps(study)
    empty = _empty_members(study)
    # The panel's word counts first, since it can place a gap more exactly.
    gaps = {gap.chrom: gap for gap in [*(by_chromosomes or []), *(by_panel or []), *map(Gap, empty)]}
    faults = [
        f"{gap.text} ({empty[code]} has no rows)" if code in empty else gap.text
        for code, gap in sorted(gaps.items())
        if excluded is None or not excluded.hold_site(code, (gap.first + (gap.last or gap.first + 10**6)) // 2)
    ]
    if by_chromosomes is None and by_panel is None:
        need = "give whole chromosomes with their positions, and a panel with --ref"
        findings.record(Check.COMPLETENESS, Outcome.UNCHECKED, need)
    else:
        findings.record(Check.COMPLETENESS, Outcome.PASSED)
    if faults:
        more = f", nor in {len(faults) - _MOST_NAMED} more places" if len(faults) > _MOST_NAMED else ""
        findings.add(
            Code.INCOMPLETE,
            f"{study.sumstats.label} has no p-values for {', nor '.join(faults[:_MOST_NAMED])}{more}, so any loci "
            "there are missing. Check the job or the download that made it. If that is meant, name it with --exclude.",
        )


def _gaps(study: Study) -> tuple[list[Gap] | None, list[Gap] | None]:
    """By the other chromosomes, and by the panel. A row that the user left out is not missing."""
    sites = study.variants.take(simplest(study.rows)).sites()
    if study.filter_flags:
        sites = np.sort(np.append(sites, study.variants.take(is_filtered(study.status)).sites()))
    sites = sites if study.variants.pos.all() else sites[sites & 0xFFFFFFFF > 0]
    if len(sites) == 0:
        return None, None
    bins = count_labels(sites >> BIN_BITS)
    chrom = np.unique([key >> (32 - BIN_BITS) for key in bins])
    starts, stops = np.searchsorted(sites, [chrom << 32, (chrom + 1) << 32])
    by_chromosomes = gaps_among_chromosomes(
        chrom, sites[starts] & 0xFFFFFFFF, sites[stops - 1] & 0xFFFFFFFF, stops - starts
    )
    return by_chromosomes, None if study.ld is None else gaps_against_panel(bins, study.ld.alignment.their_bins)


def _empty_members(study: Study) -> dict[int, str]:
    """Of a set with a file for each chromosome."""
    file = study.sumstats.file
    if CHROMOSOME not in file.path or len(file.paths) == 1:
        return {}
    with_rows = {batch.label for batch in study.sumstats.batches}
    return {chromosome_code(token): path for token, path in expand(file.path).items() if path not in with_rows}
