"""A study's heritability, from the slope of the regression that measured its null."""

from typing import Literal

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.builtin.data import LABEL, PEOPLE, builtin_variants
from gwas_adapt.io.builtin.match import BuiltinMatch
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.checks.ancestry import FEWEST_VARIANTS, distance
from gwas_adapt.methods.checks.null import is_far_under_one, ld_widening
from gwas_adapt.methods.ld_regression import HeritabilityRecord, Scored, liability_factor
from gwas_adapt.study.options import StudyOptions
from gwas_adapt.study.scores import TotalScores, builtin_scores
from gwas_adapt.study.study import Study

FEWEST_MEGABASES = 30
_SAMPLE_ROWS = 5000


def check_prevalence(options: StudyOptions, file: SumstatsFile) -> None:
    """Before the long read."""
    knows_cases = {"cases", "effective_n"} & file.roles.index.keys() or file.options.cases or file.stated.cases
    if options.prevalence and not knows_cases:
        raise OptionError(f"--prevalence needs the number of cases, which {file.table.label} lacks. Give --cases.")


def heritability_of(
    study: Study, scores: TotalScores | None, scored: Scored | None, prevalence: float | None, findings: Findings
) -> HeritabilityRecord | None:
    if scores is None or scores.common is None or scores.is_sparse:
        # Without the number of variants that they sum over, scores say nothing of it. The built-in ones come with that.
        scores = builtin_scores(study)
        log_p = study.tested(study.sumstats.log_p)
        scored = Scored.among(log_p, study.tested(scores.values), study.tested_sizes) if scores else None
    if scores is None or scores.common is None or scored is None or scored.people is None:
        if prevalence:
            message = "--prevalence was not used: a heritability needs the study's N, and scores with their .M_5_50."
            findings.add(Code.OPTION_UNUSED, message)
        return None
    if megabases(study.variants.take(study.rows[scored.rows])) < FEWEST_MEGABASES:
        return None  # a few regions say nothing of the genome
    h2, error = scored.heritability(scores.common / scored.people)
    error *= 1 if study.variants.are_mostly_placed else ld_widening(scored)
    factor = 1.0 if prevalence is None else _liability_factor(study, study.rows[scored.rows], prevalence)
    doubt = None
    if is_impossible(h2 * factor, error * factor):
        doubt = "none can be over 1, so the N seems too small"
    elif is_far_under_one(scored.regression):
        doubt = "genomic control has made it too low"
    elif scores.label == LABEL and is_of_another_ancestry(study.builtin, study.sumstats.measures.maf):
        doubt = "the scores are European, and the study's allele frequencies are not"
    scale: Literal["observed", "liability"] = "observed" if prevalence is None else "liability"
    return HeritabilityRecord(h2=h2 * factor, se=error * factor, scale=scale, variants=scores.common, doubt=doubt)


def is_impossible(h2: float, error: float) -> bool:
    return h2 - 2 * error > 1


def megabases(variants: Variants) -> float:
    """How many hold any of the variants. Those with no places are taken to be everywhere."""
    return len(np.unique(variants.sites() >> 20)) if variants.are_mostly_placed else np.inf


def _liability_factor(study: Study, rows: Array, prevalence: float) -> float:
    measures = study.sumstats.measures
    if (effective := measures.effective_n) is not None and measures.sample_sizes is not None:
        # It is the size of a study of half cases. Summed over cohorts, it is less than their pooled counts imply.
        return liability_factor(prevalence, 0.5) * float(np.nanmedian(measures.sample_sizes[rows] / effective[rows]))
    if measures.cases is None or measures.sample_sizes is None:
        raise DataError(f"--prevalence needs the number of cases, and {study.sumstats.label} has none. Give --cases.")
    cases, sizes = measures.cases[rows], measures.sample_sizes[rows]
    controls = measures.column("controls")
    people = sizes if controls is None else cases + controls[rows]
    share = float(np.nanmedian(cases / people))
    if not 0 < share < 1:
        raise DataError(f"{study.sumstats.label}: N must count the cases and the controls. Check --cases and its N.")
    # Beside both counts, N may be an effective size. The observed scale is that of all the people.
    return liability_factor(prevalence, share) * float(np.nanmedian(sizes / people))


def is_of_another_ancestry(match: BuiltinMatch | None, maf: Array | None) -> bool:
    if match is None or maf is None:
        return False
    sample = slice(None, None, 1 + len(match.rows) // _SAMPLE_ROWS)
    in_study, in_europe = maf[match.rows[sample]], builtin_variants().frequency[match.records[sample]]
    known = ~np.isnan(in_study)
    in_europe = np.minimum(in_europe, 1 - in_europe)[known]
    return len(in_europe) >= FEWEST_VARIANTS and distance(in_study[known], in_europe, PEOPLE).is_far
