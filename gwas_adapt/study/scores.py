"""Which total LD scores a study gets: the user's if they are dense, and otherwise the built-in ones."""

import os
import re
from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.annotations.join import CovariatePlan, join_covariates
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.score_files import total_score_column
from gwas_adapt.io.builtin.data import LABEL, builtin_variants
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.roles import list_names
from gwas_adapt.methods.checks.null import are_sparse
from gwas_adapt.methods.checks.panel import why_not_total
from gwas_adapt.methods.ld_regression import FEWEST_ROWS
from gwas_adapt.run.guard import open_input
from gwas_adapt.run.run import Run
from gwas_adapt.study.ld import LD
from gwas_adapt.study.options import StudyOptions
from gwas_adapt.study.study import Study

_DENSE_PANEL = 4000  # variants in a bin of 4 Mb. 1000 Genomes has about 12,000, and HapMap 3 has 1,700
_AS_DENSE = 0.5  # of the built-in scores. African LD gives about two thirds at the same variants


@dataclass(frozen=True, eq=False)
class TotalScores:
    label: str
    values: Array  # for the table's rows, with NaN for none
    common: float | None  # LDSC's M: the number of common variants that they sum over
    is_sparse: bool = False


def open_scores(run: Run, options: StudyOptions) -> AnnotationTables | None:
    if options.ld_scores is None:
        return None
    tables = AnnotationTables(options.ld_scores, None, options.reading, run.findings)
    if len(tables.names) != 1 and total_score_column(tables.names) is None:
        raise DataError(
            f"{tables.pattern} has no total LD score among {list_names(tables.names)}. Call that column L2."
        )
    return tables


def no_scores_error(reason: str = "") -> OptionError:
    return OptionError(
        f"--deflate intercept needs total LD scores{reason}. Give --ld-scores (`gwas-adapt ld-score` makes them)."
    )


def with_total_scores(
    run: Run, study: Study, options: StudyOptions, tables: AnnotationTables | None, stored: Reference | None
) -> Study:
    """Those of --ld-scores, else any that the annotations gave, else the reference's."""
    if tables is not None:
        study = _join_scores(run, study, tables)
    if study.scores is not None:
        return study if _are_total(run, options, study.scores, study.ld) else replace(study, scores=None)
    if stored is None or study.ld is None:
        return study
    total = stored.manifest.total_score
    return replace(study, scores=stored.scores([total], study.ld.alignment.row)[total](slice(None)))


def _join_scores(run: Run, study: Study, tables: AnnotationTables) -> Study:
    plan = CovariatePlan(study.sumstats.file, [tables])
    (name,) = plan.add([total_score_column(tables.names) or tables.names[0]])
    of_the_join = Findings()
    with run.stage("ld_scores", f"Join {tables.pattern}"):
        joined = join_covariates(study.sumstats, study.rows, plan, of_the_join, study.builds)
    # The regression does well on some of the variants, so low coverage is no matter.
    run.findings.extend(finding for finding in of_the_join if finding.code is Code.OTHER_BUILD)
    covariates = joined.covariates()
    if name in covariates.levels:
        raise DataError(f"{tables.pattern}: column {name!r} holds text, where LD scores are numbers. Check the file.")
    run.log.add_input("ld_scores", tables.pattern, tables.files(), joined.sources[tables].record)
    scores = scatter(covariates.columns[name](slice(None)), joined.rows, len(study))
    return replace(study.placed_at(joined.variants), builds=joined.builds, scores=scores)


def _are_total(run: Run, options: StudyOptions, scores: Array, ld: LD | None) -> bool:
    """One annotation's scores would put signal into the intercept."""
    rows = None if ld is None else np.flatnonzero(ld.alignment.found)
    reason = why_not_total(scores, rows, None if ld is None else ld.surroundings)
    if reason is None:
        return True
    source = options.ld_scores or "the annotations"
    if options.deflate == "intercept":
        raise no_scores_error(f", and those of {source} seem to be one annotation's: {reason}")
    run.findings.add(
        Code.NOT_TOTAL_SCORES,
        f"The LD scores of {source} seem to be one annotation's and not the total: {reason}. They were not "
        "used to look for confounding. For that, give total scores with --ld-scores.",
        Severity.WARNING if options.ld_scores else Severity.NOTE,
    )
    return False


def chosen_scores(study: Study, tables: AnnotationTables | None, stored: Reference | None) -> TotalScores | None:
    """Call once the tested rows are settled."""
    given, built_in = _given_scores(study, tables, stored), builtin_scores(study)
    if given is None or built_in is None:
        return given or built_in
    theirs, ours = study.tested(given.values), study.tested(built_in.values)
    has_theirs, has_ours = np.isfinite(theirs), np.isfinite(ours)
    if np.count_nonzero(has_ours) < FEWEST_ROWS:
        return given
    both = has_theirs & has_ours
    is_dense = np.median(theirs[both] / ours[both]) >= _AS_DENSE if both.any() else not given.is_sparse
    covers_enough = 2 * np.count_nonzero(has_theirs) >= np.count_nonzero(has_ours)
    return replace(given, is_sparse=False) if is_dense and covers_enough else built_in


def builtin_scores(study: Study) -> TotalScores | None:
    if (match := study.builtin) is None:
        return None
    return TotalScores(LABEL, scatter(match.scores, match.rows, len(study)), builtin_variants().common)


def _given_scores(study: Study, tables: AnnotationTables | None, stored: Reference | None) -> TotalScores | None:
    if study.scores is None:
        return None
    sample = study.scores[study.rows[:: 1 + len(study.rows) // 1_000_000]]
    known = sample[np.isfinite(sample)]
    is_sparse = len(known) == 0 or are_sparse(known)
    if tables is not None:
        return TotalScores(tables.pattern, study.scores, _common_beside(tables), is_sparse)
    if stored is None or study.ld is None:
        return TotalScores("the annotations", study.scores, None, is_sparse)
    # A panel that lacks most of the study's variants has scores that are too small.
    bins = study.ld.alignment.their_bins
    is_sparse |= sum(bins.values()) < _DENSE_PANEL * len(bins) and 2 * len(known) < len(sample)
    return TotalScores(stored.label, study.scores, stored.common_variants(), is_sparse)


def _common_beside(tables: AnnotationTables) -> float | None:
    """From LDSC's .M_5_50 beside each file. It has a number for each column of scores."""
    column = tables.names.index(total_score_column(tables.names) or tables.names[0])
    paths = [re.sub(r"\.ldscore(\.\w+)?$", ".M_5_50", path) for path in tables.paths.values()]
    if any(path in tables.paths.values() or not os.path.isfile(path) for path in paths):
        return None
    total = 0.0
    for path in paths:
        with open_input(path) as file:
            cells = file.read().split()
        try:
            total += float(cells[column])
        except (ValueError, IndexError):
            raise DataError(
                f"{path} should hold a number for each column of scores. Correct it, or remove it."
            ) from None
    return total
