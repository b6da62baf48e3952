"""Everything that a study needs is opened before anything is read, so that a mistake shows at once."""

from dataclasses import dataclass

from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Code
from gwas_adapt.io.annotations.genes import Genes, read_genes
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.chain import Chain, read_chain
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.signed import note_guessed_effect_allele
from gwas_adapt.run import memory
from gwas_adapt.run.options import LogOptions
from gwas_adapt.run.run import Run
from gwas_adapt.study.annotate import ChosenCovariates, choose_covariates
from gwas_adapt.study.filters import Filters, filters_for
from gwas_adapt.study.heritability import check_prevalence
from gwas_adapt.study.history import take_over
from gwas_adapt.study.options import CovariateOptions, ReadingOptions, StudyOptions
from gwas_adapt.study.related import RelatedFile, RelatedLibrary, open_related
from gwas_adapt.study.scores import open_scores

# Bytes for each row, fitted to the peaks in docs/performance.md.
_FOR_A_ROW = 80
_FOR_A_PANEL = 35
_FOR_RELATED, _FOR_EACH_RELATED = 90, 12
_MOST_FITTED_ROWS = 1_000_000


@dataclass(frozen=True)
class References:
    stored: Reference | None
    panel: Panel | None
    genes: Genes | None
    chain: Chain | None
    has_lists: bool  # or other studies, for which alone the chain may be meant


def open_stored(run: Run, folder: str | None) -> Reference | None:
    """The run fails if the reference changes before the end."""
    if folder is None:
        return None
    stored = Reference(folder)
    run.last_checks.append(stored.require_unchanged)
    return stored


def open_references(
    run: Run,
    options: ReadingOptions,
    ld_ref: str | None = None,
    genes_path: str | None = None,
    wants_genes: bool = False,
) -> References:
    if options.ref and ld_ref:
        raise OptionError("--ref has a panel of its own. Give either --ref or --ld-ref.")
    stored = open_stored(run, options.ref)
    panel = stored.panel(run.findings) if stored else Panel(ld_ref, run.findings) if ld_ref else None
    genes = read_genes(genes_path, run.findings) if genes_path else stored.genes() if stored and wants_genes else None
    chain = read_chain(options.chain, run.findings) if options.chain else None
    return References(stored, panel, genes, chain, options.has_lists)


@dataclass(frozen=True)
class Inputs:
    options: StudyOptions
    file: SumstatsFile
    references: References
    filters: Filters
    score_tables: AnnotationTables | None
    covariates: ChosenCovariates | None  # None for a method that takes none
    related: list[RelatedFile | RelatedLibrary]


def open_statistics(run: Run, options: StudyOptions) -> SumstatsFile:
    if isinstance(options, LogOptions):
        output_format(options.target)
    return open_sumstats(options.sumstats, options.reading, run.findings)


def open_inputs(
    run: Run,
    options: StudyOptions,
    file: SumstatsFile,
    references: References | None = None,
    for_k: tuple[str, ...] = (),
) -> Inputs:
    """`for_k` names the covariates of the signal's strength."""
    references = references or open_references(run, options, options.ld_ref)
    check_prevalence(options, file)
    take_over(file, run.findings)
    filters = filters_for(options, file, run.findings)
    run.log.options.update(filters.as_logged())
    chosen = None
    related = []
    if isinstance(options, CovariateOptions):
        chosen = choose_covariates(run, options, file, references.stored, for_k)
        related = open_related(run, file, options.related, options.overlap, references.stored)
    score_tables = open_scores(run, options)
    if related or writes_vcf(options):
        note_guessed_effect_allele(file, run.findings)
    _foresee_memory(run, file, chosen, len(related), references.panel is not None)
    return Inputs(options, file, references, filters, score_tables, chosen, related)


def writes_vcf(options: StudyOptions) -> bool:
    return isinstance(options, LogOptions) and output_format(options.target) == "vcf"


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
