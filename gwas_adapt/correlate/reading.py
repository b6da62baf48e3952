"""From one trait's file to its z at a library's variants, and its own LD score regression."""

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.correlate.sources import Given
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.builtin.data import LABEL
from gwas_adapt.io.builtin.match import BuiltinMatch, match_builtin, moved
from gwas_adapt.io.library.markers import Markers, builtin_signs
from gwas_adapt.io.library.store import StoredTrait
from gwas_adapt.io.sumstats.effects import following_p
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.io.sumstats.related import align_study, ambiguous_rows
from gwas_adapt.io.sumstats.signed import check_signs, require_z
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.methods.checks.inflation import lambda_gc
from gwas_adapt.methods.checks.null import is_far_under_one
from gwas_adapt.methods.checks.selection import check_selection
from gwas_adapt.methods.ld_regression import FEWEST_ROWS, FULL_SIZE, Scored
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.study.heritability import FEWEST_MEGABASES, is_impossible, is_of_another_ancestry, megabases
from gwas_adapt.study.traits import require_one_trait

Row = dict[str, str | float | None]
_LOW_N = 2 / 3  # of the full N, as LDSC has it. Such a variant has another overlap with any other study
_MOST_LOST_SIGNS = 0.02
_MUCH_OF_A_GENOME = 1500  # Mb
_OFF_CENTRE = 0.1  # a median z, as LDSC has it
_STRETCHES, _HUGE_CHISQ, _MOST_IN_A_STRETCH = 200, 80, 0.25


def read_trait(given: Given, markers: Markers) -> tuple[StoredTrait, Array]:
    """With its z at all the markers. Raises a `DataError` for one that cannot be used."""
    findings, source = Findings(), given.source
    file = open_sumstats(given.path, given.reading, findings)
    check_signs(file, needs_alleles=True, user="correlate")
    sumstats = read_sumstats(file, findings, [])
    require_one_trait(sumstats, "correlate", "FILE::trait=NAME")
    match = match_builtin(sumstats.variants)
    rows, records, signs = _aligned(sumstats, match, markers, findings)
    z, sizes = _z_of(sumstats, rows) * signs, sumstats.measures.sample_sizes
    if sizes is not None:
        z[sizes[rows] < _LOW_N * np.quantile(sizes[rows], FULL_SIZE)] = np.nan
        sizes = scatter(sizes[rows], records, markers.count)[markers.core]
    z = scatter(z, records, markers.count)
    in_core = z[markers.core]
    scores = np.where(np.isnan(in_core), np.nan, markers.scores)
    if (scored := Scored.among(log_p_from_z(in_core), scores, sizes)) is None:
        raise DataError(
            f"{sumstats.label} has only {np.count_nonzero(~np.isnan(scores)):,} usable variants with an LD score, of "
            f"the {FEWEST_ROWS:,} needed. Give a whole study."
        )
    _require_whole(sumstats, scored, in_core)
    row = _row(scored, markers, in_core)
    doubts, remarks = _doubts(sumstats, match, scored, markers), []
    if isinstance(h2 := row["h2"], float) and is_impossible(h2, float(row["h2_se"] or 0)):
        doubts.append("No h2 can be over 1, so the N seems too small.")
    elif _rests_on_one_locus(scored):
        lead = sumstats.take(rows[[np.argmin(sumstats.log_p[rows])]]).ids_or_places()[0]
        doubts.append(f"One locus has much of the signal, so h2 is unsure. The strongest variant is {lead}.")
    if h2 is None:
        remarks.append(
            "h2 needs N: give FILE::sample-size=N." if markers.common else "h2 needs a reference's own scores."
        )
    elif (covered := megabases(sumstats.variants.take(rows))) < FEWEST_MEGABASES:
        doubts.append("It has only a few regions, which say little of the genome.")
    elif covered < _MUCH_OF_A_GENOME and match is not None:
        remarks.append(f"It covers {covered:,} Mb, and h2 takes the rest of the genome to be like those.")
    row["status"] = "doubtful" if doubts else "holds"
    row["because"] = " ".join([*doubts, *remarks, *findings.warnings]) or None
    intercept, slope = scored.line.coefficients[0]
    line = [max(float(intercept), 0.5), max(float(slope * scored.share.mean()), 0.0)]
    return StoredTrait(given.name, source, row, line), z


def _aligned(
    sumstats: Sumstats, match: BuiltinMatch | None, markers: Markers, findings: Findings
) -> tuple[Array, Array, Array]:
    """Rows, their records among the markers, and the sign that turns each. An A/T or C/G variant is left out."""
    usable = ~np.isnan(sumstats.log_p)
    if markers.stored is not None:
        ours = moved(markers.variants, markers.build, match.build if match else None)
        alignment = align_study(ours, sumstats, usable, "", Findings())
        signs = alignment.signs(slice(None))
        records = np.flatnonzero(signs)
        return alignment.row[records], records, signs[records]
    if match is None:
        raise DataError(
            f"{sumstats.label} has no variants of {LABEL}, by rsID or by place on GRCh37 or GRCh38. Check those "
            "columns, or give a reference of your own with --ref."
        )
    signs = builtin_signs(match, sumstats.variants)
    kept = (signs != 0) & (usable & ~ambiguous_rows(sumstats, usable, findings))[match.rows]
    return match.rows[kept], match.records[kept], signs[kept]


def _z_of(sumstats: Sumstats, rows: Array) -> Array:
    signed = require_z(sumstats, user="correlate")
    if len(rows) == 0:
        raise DataError(f"{sumstats.label} has no variant whose alleles can be aligned. Check its columns of alleles.")
    if (lost := float(np.isnan(signed[rows]).mean())) > _MOST_LOST_SIGNS:
        raise DataError(
            f"{sumstats.label}: {lost:.0%} of the effects are missing, or so rounded that they have no sign. Give a "
            "file with z, or with more digits."
        )
    return following_p(signed[rows], sumstats.log_p[rows]).astype(np.float32)


def _require_whole(sumstats: Sumstats, scored: Scored, in_core: Array) -> None:
    selection = Findings()
    check_selection(log_p_from_z(in_core[scored.rows]), selection)
    if selection.has(Code.FILTERED_BY_P):
        raise DataError(
            f"{sumstats.label} seems to have been cut to its top hits, or thinned by p. Give its whole file."
        )


def _row(scored: Scored, markers: Markers, in_core: Array) -> Row:
    regression = scored.regression
    h2 = scored.heritability(markers.common / scored.people) if markers.common and scored.people else (None, None)
    return {
        "variants": len(scored.rows),
        "n": scored.people and round(scored.people),
        "h2": h2[0],
        "h2_se": h2[1],
        "intercept": regression.intercept,
        "intercept_se": regression.intercept_se,
        "ratio": None if np.isnan(regression.ratio) else regression.ratio,
        "lambda": lambda_gc(log_p_from_z(in_core[scored.rows])),
    }


def _rests_on_one_locus(scored: Scored) -> bool:
    """The regression takes the signal to be spread over the genome."""
    excess = np.array([part.sum() for part in np.array_split(scored.chisq - 1, _STRETCHES)])
    return bool(scored.chisq.max() > _HUGE_CHISQ and excess.max() > _MOST_IN_A_STRETCH * excess.sum())


def _doubts(sumstats: Sumstats, match: BuiltinMatch | None, scored: Scored, markers: Markers) -> list[str]:
    doubts = []
    if sumstats.measures.z is not None and abs(middle := np.nanmedian(sumstats.measures.z)) > _OFF_CENTRE:
        doubts.append(f"The median z is {middle:.2f}, and not 0. Check the column of effects, and their allele.")
    if is_far_under_one(scored.regression):
        doubts.append("The intercept is well under 1, as after genomic control, which makes h2 too low.")
    if markers.scores_are_built_in and is_of_another_ancestry(match, sumstats.measures.maf):
        doubts.append("The LD scores are European, and the allele frequencies are not. Give a --ref that fits.")
    return doubts
