"""The study: the statistics, read once, with all that is known of them and everything aligned to them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gwas_adapt import memory
from gwas_adapt.arrays import Array, scatter, simplest
from gwas_adapt.commands.confounding import Confounding, correct, if_total, open_scores, read_scores
from gwas_adapt.commands.covariates import ChosenCovariates, choose_covariates
from gwas_adapt.commands.filters import Filters, filters_for
from gwas_adapt.commands.fragile import Fragile, hold_back
from gwas_adapt.commands.history import take_over
from gwas_adapt.commands.options import CovariateOptions, StudyOptions
from gwas_adapt.commands.references import References, open_references
from gwas_adapt.commands.related import RelatedTraits, open_related, read_related
from gwas_adapt.commands.run import Run
from gwas_adapt.findings import Code
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.output.vcf import check_positions
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.panels.panel import PanelMatch
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.quality import read_quality
from gwas_adapt.io.sumstats.read import Sumstats, read_sumstats
from gwas_adapt.io.sumstats.signed import note_guessed_effect_allele
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.checks.fragile import Quality
from gwas_adapt.methods.checks.panel import check_presence, check_structure
from gwas_adapt.methods.covariates.columns import Covariates

# Bytes for each row, fitted to the peaks in docs/performance.md.
_FOR_A_ROW = 80
_FOR_A_PANEL = 35
_FOR_RELATED, _FOR_EACH_RELATED = 90, 12
_MOST_FITTED_ROWS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Needs:
    """How one command's study differs from another's."""

    off_panel: str  # what becomes of the variants that the panel lacks
    uses_ld: bool = True  # if not, a reference's panel only finds its scores
    for_k: tuple[str, ...] = ()  # the covariates of the signal's strength
    always_fragile: bool = False
    uses_signs: bool = False
    keeps_quality: bool = False  # once the variants have been screened
    only_columns: list[int] | None = None  # to read no others, beyond the statistics


@dataclass(frozen=True, kw_only=True)
class Study:
    sumstats: Sumstats
    builds: Builds
    references: References
    match: PanelMatch | None  # for every row of the table
    filters: Filters
    quality: Quality
    fragile: Fragile
    confounding: Confounding
    scores: Array | None  # the total LD score of every row of the table
    had_positions: bool
    rows: Array  # those that a method tests, in genomic order. What follows is in their order
    covariates: Covariates = field(default_factory=Covariates)
    chosen: ChosenCovariates | None = None
    related: RelatedTraits = field(default_factory=RelatedTraits)

    def forget_names(self) -> None:
        """Free the IDs and alleles, once nothing more is to be matched."""
        self.sumstats.forget_names()

    def tested(self, values: Array) -> Array:
        """From every row of the table to `rows`."""
        return np.asarray(values[self._selection])

    @cached_property
    def _selection(self) -> Array | slice:
        return simplest(self.rows)

    @property
    def log_p(self) -> Array:
        return self.tested(self.sumstats.log_p)

    @property
    def chrom(self) -> Array:
        return self.tested(self.sumstats.variants.chrom)

    @property
    def pos(self) -> Array:
        return self.tested(self.sumstats.variants.pos)

    @property
    def sizes(self) -> Array | None:
        return None if self.sumstats.sample_sizes is None else self.tested(self.sumstats.sample_sizes)

    @property
    def scores_for_related(self) -> Array | None:
        return self.tested(self.scores) if self.related.traits and self.scores is not None else None

    @property
    def genotypes(self) -> GenotypeReader | None:
        match = self.match
        return None if match is None else lambda chosen: match.read(self.rows[chosen])


def open_input(run: Run, options: StudyOptions) -> SumstatsFile:
    if run.in_folder is None:
        output_format(run.target)
    run.protect([options.sumstats])
    file = open_sumstats(options.sumstats, options.reading, run.findings)
    run.protect(file.paths)
    return file


def read_input(run: Run, file: SumstatsFile, only: list[int] | None = None) -> Sumstats:
    with run.stage("read", f"Read {file.table.label}"):
        sumstats = read_sumstats(file, run.findings, only)
    run.log.add_input("sumstats", file.path, file.paths, sumstats.record())
    return sumstats


def read_study(
    run: Run, options: StudyOptions, file: SumstatsFile, needs: Needs, references: References | None = None
) -> Study:
    """Everything is opened before anything is read, so that a mistake shows at once."""
    references = references or open_references(run, options, options.ld_ref)
    take_over(file, run.findings)
    filters = filters_for(options, file, run.findings)
    run.log.options = {**run.log.options, **filters.as_logged()}
    chosen = None
    related_files = []
    if isinstance(options, CovariateOptions):
        chosen = choose_covariates(run, options, file, references.stored, needs.for_k)
        related_files = open_related(run, file, options.related, options.overlap)
    has_default_scores = references.stored is not None or (chosen is not None and chosen.total_score is not None)
    score_tables = open_scores(run, options, file, has_default_scores)
    if needs.uses_signs or related_files or (run.in_folder is None and output_format(run.target) == "vcf"):
        note_guessed_effect_allele(file, run.findings)
    _foresee_memory(run, file, chosen, len(related_files), references.panel is not None)

    sumstats = read_input(run, file, needs.only_columns)
    had_positions = bool(sumstats.variants.placed.any())
    builds = references.builds_for(sumstats)
    match = references.match_all(run, sumstats, builds, needs.off_panel)
    scores = read_scores(run, score_tables, sumstats, builds) if score_tables else None

    def screen() -> tuple[Quality, Fragile]:
        with run.stage("checks", "Check the variants"):
            quality = read_quality(sumstats)
            filters.apply(sumstats, quality)
            fragile = hold_back(sumstats, quality, needs.always_fragile, run.findings)
            return quality if needs.keeps_quality else Quality(), fragile

    # Screening comes first where it can, since rows that it leaves out then need no covariates.
    screened = screen() if sumstats.variants.placed.any() or chosen is None else None
    covariates = Covariates()
    if chosen is None:
        rows = sumstats.tested_rows()
    else:
        joined, annotated_scores = chosen.join(run, sumstats, builds)
        rows = joined.rows
        covariates = joined.covariates
        scores = annotated_scores if scores is None else scores
    quality, fragile = screened or screen()
    if screened is None and np.isnan(sumstats.log_p[rows]).any():
        slots = scatter(np.arange(len(rows)), rows, len(sumstats), -1)
        rows = sumstats.tested_rows()
        covariates = covariates.take(slots[rows])
    if run.in_folder is None and output_format(run.target) == "vcf":
        check_positions(file.table.label, sumstats.variants.placed)
    run.log.inputs[0]["build"] = builds.study

    if scores is not None:
        scores = if_total(run, options, scores, match)
    elif references.stored is not None and match is not None:
        total = references.stored.manifest.total_score
        scores = references.stored.scores([total], match.record, match.found)[total](slice(None))
    if match is not None and references.panel is not None and needs.uses_ld:
        _check_with_panel(run, references.panel.pattern, sumstats, rows, match)
    confounding = correct(run, options, sumstats, rows, scores)
    return Study(
        sumstats=sumstats,
        builds=builds,
        references=references,
        match=match if needs.uses_ld else None,
        filters=filters,
        quality=quality,
        fragile=fragile,
        confounding=confounding,
        scores=scores,
        had_positions=had_positions,
        rows=rows,
        covariates=covariates if chosen is None else chosen.with_stored(run, covariates, match, rows),
        chosen=chosen,
        related=read_related(run, sumstats, rows, builds, related_files),
    )


def _check_with_panel(run: Run, label: str, sumstats: Sumstats, rows: Array, match: PanelMatch) -> None:
    with run.stage("checks", "Check the panel"):
        is_found = match.found[simplest(rows)]
        found = rows if is_found.all() else rows[is_found]
        if len(found):
            check_structure(
                label, lambda chosen: sumstats.variants.take(chosen).sites(), found, match.read, run.findings
            )
            check_presence(sumstats.log_p, found, match.surroundings, run.findings)


def _foresee_memory(
    run: Run, file: SumstatsFile, chosen: ChosenCovariates | None, related: int, has_panel: bool
) -> None:
    """Say so at once if the job will not fit: a scheduler would end it without a word."""
    rows = file.table.likely_rows or 0
    joined = len(chosen.plan.chosen) if chosen else 0
    by_row = _FOR_A_ROW + joined / 8 + 4 * (chosen.continuous if chosen else 0)
    if has_panel:
        by_row += _FOR_A_PANEL
    if related:
        by_row += _FOR_RELATED + _FOR_EACH_RELATED * related
    covariates = joined + (len(chosen.stored_names) if chosen else 0)
    if warning := memory.shortfall(rows * by_row + 2 * min(rows, _MOST_FITTED_ROWS) * covariates):
        run.console.warn(warning)
        run.findings.add(Code.MEMORY, warning)
