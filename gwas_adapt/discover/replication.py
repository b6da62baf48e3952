"""--replication: the leads in another study of the trait. It has no say in which loci are found."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, or_missing, scatter
from gwas_adapt.discover.options import DiscoverOptions
from gwas_adapt.discover.tiers import TIERS, Tiers
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.sumstats.effects import following_p, has_sign
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.io.sumstats.related import align_study, parse_spec
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.ld.partners import best_partners
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.loci.definition import in_genomic_order
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.methods.worth.replication import (
    FEWEST_FOR_OVERLAP,
    Mismatch,
    Replication,
    mismatch,
    replicate,
    shared_noise,
)
from gwas_adapt.methods.worth.shrink import Shrunk
from gwas_adapt.run.run import Run
from gwas_adapt.study.related import on_their_build, open_other_study, same_statistics
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import require_one_trait

_PROXY_R2 = 0.8  # the field's usual limit for a proxy
_PROXY_REACH = 250_000  # LD that tight is rare beyond this
_SAME_UNITS = 1.25  # how far the ratio of standard errors may be from what the sample sizes give, and still be trusted
_SURELY_OTHER_UNITS = 2.0  # the same, with too few leads to judge by
_FEWEST_JUDGES = 5
_SAME_STUDY = 0.98  # an overlap


@dataclass(frozen=True)
class Replicated:
    result: Replication
    z: Array  # for the lead's effect allele
    ids: list[str | None]
    overlap: float | None


def open_replication(run: Run, options: DiscoverOptions, tested: SumstatsFile) -> SumstatsFile | None:
    if options.replication is None:
        return None
    spec = parse_spec(options.replication, "--replication")
    for related in map(parse_spec, options.related):
        if spec.is_same_as(related):
            raise OptionError(
                f"{spec.path} cannot both help to find loci and replicate them. Leave out --related or --replication."
            )
    file = open_other_study(run, spec)
    if same_statistics(tested, file):
        raise DataError(f"--replication {spec.path} is the tested study itself. Give another study of the trait.")
    for study in (file, tested):
        if study.roles.sign_doubt or not has_sign(study.roles) or not study.has_effect_allele:
            raise DataError(
                f"{study.table.label} has no signed effects with their allele, which --replication needs. Name "
                "those columns."
            )
    return file


def given_overlap(options: DiscoverOptions) -> float | None:
    return parse_spec(options.replication or "", "--replication").overlap


def replicate_leads(run: Run, tiers: Tiers, file: SumstatsFile, shrunk: Shrunk, overlap: float | None) -> Replicated:
    """Without an `overlap`, it is estimated."""
    study = tiers.study
    theirs = read_sumstats(file, run.findings, [])
    require_one_trait(theirs, "--replication", "FILE::trait=NAME")
    z = study.z
    assert z is not None
    their_rows, other = _aligned_z(run, study, theirs)
    other[np.isnan(z)] = np.nan
    if overlap is None:
        overlap = _overlap(run, tiers, z, other, file)

    rows, r = _stand_ins(tiers, ~np.isnan(other))
    found = rows >= 0
    direction = np.sign(z[tiers.loci.leads])
    turn = np.where(found, direction * np.sign(r), np.nan)
    stand_ins = study.sumstats.take(rows[found])
    is_sure = tiers.names[found] == "conventional"
    precision = scatter(_precision(stand_ins, theirs.take(their_rows[rows[found]]), is_sure), found, len(rows))
    precision *= np.sqrt(study.confounding.factor)  # a deflated z has a larger standard error
    mean, variance = shrunk.size * np.abs(r), shrunk.variance * r**2
    ours = following_p(z[rows], study.log_p[rows])
    result = replicate(ours * turn, other[rows] * turn, overlap or 0.0, mean, variance, precision)
    if wrong := mismatch(result, other[rows] * turn, tiers.names == "conventional", mean, variance):
        run.findings.add(Code.REPLICATION_MISMATCH, _describe(wrong, file))
        result = replace(result, chance=np.full(len(rows), np.nan))
    _warn_of_shortfalls(run, tiers, result)
    run.log.replication = {tier: result.among(tiers.names == tier) for tier in TIERS}
    names = iter(stand_ins.ids_or_places())
    return Replicated(result, result.z * direction, [next(names) if has else None for has in found], overlap)


def _describe(wrong: Mismatch, file: SumstatsFile) -> str:
    label = file.table.label
    if wrong.kind == "signs":
        return (
            f"{label}: {wrong.opposite:,} of {wrong.leads:,} conventional leads have the opposite sign there. Its "
            "effect allele may be the other one, so its results cannot be relied on, and there is no forecast. Name "
            "that column, as in FILE::effect-allele-col=A2."
        )
    return (
        f"{label}: the conventional leads' z there are {wrong.ratio:.2g} times what the two studies' precision "
        "implies, so there is no forecast. Their effects may be in other units, or an N may be no sample size. Give "
        "each study's N: --sample-size, and FILE::sample-size=N."
    )


def _warn_of_shortfalls(run: Run, tiers: Tiers, result: Replication) -> None:
    for tier in TIERS:
        if result.falls_short(tiers.names == tier):
            counts = result.among(tiers.names == tier)
            run.findings.add(
                Code.POOR_REPLICATION,
                f"Tier {tier} replicates far less than forecast: {counts['replicated']:,} of {counts['tested']:,} "
                f"leads, where {counts['expected']:.0f} were expected.",
            )


def _aligned_z(run: Run, study: Study, theirs: Sumstats) -> tuple[Array, Array]:
    """For each of our rows: their row, and their z for our effect allele, or NaN."""
    their_z = theirs.measures.z_as_tested
    assert their_z is not None
    ours, _ = on_their_build(study.variants, theirs.variants, study.builds)
    of_the_match = Findings()
    alignment = align_study(ours, theirs, ~np.isnan(their_z), "", of_the_match)
    # A look-up of the leads alone is a fair replication, so low coverage is no matter.
    run.findings.extend(finding for finding in of_the_match if finding.code in (Code.OTHER_BUILD, Code.RELATED_REPEATS))
    run.log.add_input("replication", theirs.file.path, theirs.file.paths, theirs.record() | alignment.record)
    our_freq, their_freq = study.sumstats.measures.freq, theirs.measures.freq
    frequencies = None
    if our_freq is not None and their_freq is not None:
        frequencies = alignment.if_they_follow_the_alleles(
            lambda rows: (our_freq[rows], their_freq[alignment.row[rows]])
        )
    signs = alignment.signs(slice(None), frequencies, trust_strand=True)
    return alignment.row, np.where(signs != 0, signs * their_z[alignment.row], np.float32("nan"))


def _overlap(run: Run, tiers: Tiers, z: Array, other: Array, file: SumstatsFile) -> float | None:
    """None if the file has too few null variants to tell."""
    study = tiers.study
    rows = study.rows[~np.isnan(other[study.rows])]
    selection = Findings()
    check_selection(tiers.study.log_p[rows], selection)
    check_selection(log_p_from_z(other[rows[:: 1 + len(rows) // 10**6]].astype(float)), selection)
    if len(rows) < FEWEST_FOR_OVERLAP or any(selection):
        run.findings.add(
            Code.OVERLAP_UNKNOWN,
            f"{file.table.label} has too few ordinary variants to tell whether it shares samples with this "
            "study, so it was taken to share none. If it may, give its whole file, or FILE::overlap=RHO.",
        )
        return None
    # Scores that cannot measure the null cannot measure the shared noise either.
    scores = study.scores if study.confounding.null.basis == "intercept" else None
    overlap = shared_noise(z[rows], other[rows], None if scores is None else scores[rows])
    if overlap > _SAME_STUDY:
        raise DataError(
            f"--replication {file.path} is the tested study itself, or a near copy. Give another study of the trait."
        )
    return overlap


def _stand_ins(tiers: Tiers, available: Array) -> tuple[Array, Array]:
    """Each lead, or its best proxy, or -1; and the correlation of their z-scores."""
    leads = tiers.loci.leads
    rows = np.where(available[leads], leads, -1)
    r = np.ones(len(leads))
    ld = tiers.study.ld
    if ld is None or not np.any(rows < 0):
        return rows, r
    sites = tiers.study.variants.sites()
    candidates = in_genomic_order(np.flatnonzero(available & ld.alignment.found), sites)
    candidate_sites = sites[candidates]
    for index in np.flatnonzero(rows < 0):
        window = sites[leads[index]] + np.array([-_PROXY_REACH, _PROXY_REACH])
        near = candidates[slice(*np.searchsorted(candidate_sites, window))]
        partner = best_partners(ld.signed, sites, leads[[index]], near, _PROXY_REACH)
        if partner.r[0] ** 2 >= _PROXY_R2:
            rows[index] = near[partner.index[0]]
            r[index] = partner.r[0]
    return rows, r


def _precision(ours: Sumstats, theirs: Sumstats, is_sure: Array) -> Array:
    """Our standard error over theirs. The sample sizes stand in where an SE is missing, or is in other units.

    Where the two disagree, the units may differ, or else the studies' shares of cases do. The z-scores of the leads
    that are surely real have no units, so they decide.
    """
    size = len(ours)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_error = or_missing(ours.measures.se, size) / or_missing(theirs.measures.se, size)
        by_size = np.sqrt(or_missing(theirs.measures.n, size) / or_missing(ours.measures.n, size))
        by_z = np.abs(or_missing(theirs.measures.z_as_tested, size) / or_missing(ours.measures.z_as_tested, size))
        gap, error_off, size_off = np.log([by_error / by_size, by_z / by_error, by_z / by_size])
    known = np.isfinite(gap)
    distance = abs(np.median(gap[known])) if known.any() else 0.0
    judges = known & is_sure & np.isfinite(size_off)
    if distance > np.log(_SAME_UNITS) and judges.sum() >= _FEWEST_JUDGES:
        is_in_other_units = abs(np.median(size_off[judges])) < abs(np.median(error_off[judges]))
    else:
        is_in_other_units = distance > np.log(_SURELY_OTHER_UNITS)
    return np.asarray(by_size) if is_in_other_units else np.where(np.isfinite(by_error), by_error, by_size)
