"""Choosing the covariates, and joining them to the tested rows of the summary statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gwas_adapt.arrays import Array, scatter, simplest
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io import columns
from gwas_adapt.io.annotations.cells import LevelBook, parse_covariates
from gwas_adapt.io.annotations.intervals import Intervals
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.store import CovariateStore, PackedBlock
from gwas_adapt.io.bed import is_bed
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.key_content import key_kind
from gwas_adapt.io.matching import Matcher
from gwas_adapt.io.roles import KEY_ROLES, Header, ReadOptions, list_names
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.places import named_by_species
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.io.variants import Places, Variants, parse_variants
from gwas_adapt.methods.covariates.columns import Column, Covariates, rank_correlation
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.parallel import run_all

Annotation = AnnotationTables | Intervals

_LEAST_MATCHED_SHARE = 0.05
_EFFECT_ROLES = ("z", "chisq", "beta", "odds_ratio")
_FITTED_PRIORS = ("camt_fdr_pi0", "camt_fdr_k", "camt_fwer_pi0")
_FOLLOWS_P = 0.25  # a rank correlation


def open_annotations(
    patterns: Sequence[str], bim: str | None, options: ReadOptions, findings: Findings, panel_bim: str | None = None
) -> list[Annotation]:
    """`panel_bim` serves a thin annot that has no .bim beside it."""
    return [
        Intervals(pattern, findings)
        if is_bed(pattern)
        else AnnotationTables(pattern, bim, options, findings, panel_bim)
        for pattern in patterns
    ]


def _outcome_error(header: Header, name: str) -> DataError:
    return DataError(
        f"{header.label}: {name!r} is a result of the test itself, and as a covariate it would make false "
        "discoveries. Use only what was known before the study."
    )


def _refuse_effects(sumstats: Sumstats, rows: Array, given: dict[str, Column]) -> None:
    """A column called b or z may be any measurement. It passes only if it plainly does not follow the p-values."""
    file, sample = sumstats.file, slice(None, None, 1 + len(rows) // 5000)
    effects = {file.header.names[i]: role for role, i in file.roles.index.items() if role in _EFFECT_ROLES}
    for name, column in given.items():
        if name in effects:
            size = np.abs(column(sample) - (effects[name] == "odds_ratio"))
            correlation = rank_correlation(size, sumstats.log_p[rows[sample]])
            if np.isnan(correlation) or correlation < -_FOLLOWS_P:
                raise _outcome_error(file.header, name)


@dataclass
class CovariatePlan:
    """Which columns of which files are covariates. It needs only the headers."""

    file: SumstatsFile
    annotations: list[Annotation]
    # Under its name in the fit, each covariate's annotation (None for the statistics' file) and column.
    chosen: dict[str, tuple[Annotation | None, str]] = field(default_factory=dict)
    reserved: frozenset[str] = frozenset()  # the names of covariates from elsewhere

    def add_all(self) -> list[str]:
        for annotation in self.annotations:
            if not annotation.names:
                raise DataError(f"{annotation.pattern} has only key columns, so nothing to use as a covariate.")
        return [self.add_from(annotation, name) for annotation in self.annotations for name in annotation.names]

    def add(self, wanted: Sequence[str]) -> list[str]:
        """Annotations are searched first. A name that several have brings in each of them."""
        names = []
        for name in wanted:
            found: list[tuple[Annotation | None, str]] = [
                (annotation, annotation.names[index])
                for annotation in self.annotations
                if (index := Header(annotation.pattern, annotation.names).find(name)) is not None
            ]
            names += [self.add_from(*source) for source in found or [(None, self._own_column(name))]]
        return names

    def add_prior(self, name: str) -> str:
        """Unlike a covariate, a given prior may be a column that camt fitted to another study."""
        for annotation in self.annotations:
            names = annotation.names + (annotation.results if isinstance(annotation, AnnotationTables) else [])
            if (index := Header(annotation.pattern, names).find(name)) is not None:
                return self.add_from(annotation, names[index])
        header = self.file.header
        index = header.find(name)
        if index is None or header.plain[index] not in _FITTED_PRIORS:
            return self.add_from(None, self._own_column(name))
        if any(
            header.plain[index].startswith(run.command.replace("-", "_")) or run.command == "discover"
            for run in self.file.runs_with_columns
        ):
            raise DataError(
                f"{header.label}: {name!r} was fitted to these very p-values. Give an independent study's result "
                "with --annot."
            )
        return self.add_from(None, header.names[index])

    def add_from(self, annotation: Annotation | None, column: str) -> str:
        name, copy = column, 1
        while name in self.reserved or self.chosen.setdefault(name, (annotation, column)) != (annotation, column):
            copy += 1
            name = f"{column}#{copy}"
        return name

    def _own_column(self, name: str) -> str:
        header, roles = self.file.header, self.file.roles.index
        index = header.find(name)
        key_columns = [roles[role] for role in KEY_ROLES if role in roles]
        if index in key_columns or columns.is_key(name if index is None else header.plain[index]):
            raise DataError(f"{name!r} is a key column, and those are never covariates. Leave it out.")
        if index is not None and (kind := key_kind(header.plain[index], self.file.table.first_cells(index))):
            raise DataError(f"{name!r} seems to hold {kind}, and those are never covariates. Leave it out.")
        if index is None:
            available = [name for annotation in self.annotations for name in annotation.names] + header.names
            raise DataError(f"No input has a column {name!r} to use as a covariate. There are {list_names(available)}.")
        if columns.is_result(name) or index == roles.get("p"):
            raise _outcome_error(header, name)
        return header.names[index]

    def of(self, annotation: Annotation | None) -> dict[str, str]:
        return {name: column for name, (source, column) in self.chosen.items() if source is annotation}


@dataclass(frozen=True)
class JoinedSource:
    """The covariates of one file, for the rows that were joined."""

    names: list[str]
    store: CovariateStore
    levels: dict[str, list[str]]
    record: InputRecord  # for the run log

    def covariates(self) -> Covariates:
        return Covariates(dict(zip(self.names, self.store.columns(), strict=True)), self.levels)


@dataclass(frozen=True)
class Joined:
    rows: Array  # of the table, which the sources follow
    sources: dict[Annotation | None, JoinedSource]  # None is the statistics' own file
    variants: Variants  # with the annotations' places for the rows that had none
    builds: Builds

    def covariates(self) -> Covariates:
        return Covariates.joined(source.covariates() for source in self.sources.values())

    def narrowed_to(self, rows: Array) -> Covariates:
        """For some of the joined rows, in any order. To save memory this uses the stores up, so call it last."""
        if not np.array_equal(rows, self.rows) and any(source.names for source in self.sources.values()):
            slots = scatter(np.arange(len(self.rows)), self.rows, len(self.variants), -1)[rows]
            run_all(lambda source: source.store.keep(slots), self.sources.values())
        return self.covariates()


def join_covariates(sumstats: Sumstats, rows: Array, plan: CovariatePlan, findings: Findings, builds: Builds) -> Joined:
    variants = sumstats.variants
    sources: dict[Annotation | None, JoinedSource] = {}
    # Tables come before intervals, which need the positions that tables may bring.
    for annotation in sorted(plan.annotations, key=lambda annotation: isinstance(annotation, Intervals)):
        consequence = "The others are tested with a neutral prior."
        sources[annotation], variants, builds = join_annotation(
            variants, rows, annotation, plan.of(annotation), consequence, builds, findings
        )
    if plan.of(None):
        sources[None] = _from_sumstats(sumstats, rows, plan.of(None))
    if variants is not sumstats.variants:
        variants = named_by_species(variants, sumstats.label, False, Findings())
    return Joined(rows, sources, variants, builds)


def _from_sumstats(sumstats: Sumstats, rows: Array, wanted: dict[str, str]) -> JoinedSource:
    store, book = CovariateStore(len(wanted), len(rows)), LevelBook()
    indices = [sumstats.file.header.names.index(name) for name in wanted.values()]
    slots = scatter(np.arange(len(rows)), rows, len(sumstats), -1)
    for span, block in sumstats.map(lambda batch, span: (span, parse_covariates(batch, indices))):
        block_slots = slots[span]
        store.put(block_slots[block_slots >= 0], book.unify(block), np.flatnonzero(block_slots >= 0))
    _refuse_effects(sumstats, rows, dict(zip(wanted.values(), store.columns(), strict=True)))
    return JoinedSource(list(wanted), store, book.levels(list(wanted)), InputRecord())


def join_annotation(
    variants: Variants,
    rows: Array,
    source: Annotation,
    wanted: dict[str, str],
    consequence: str,
    builds: Builds,
    findings: Findings,
) -> tuple[JoinedSource, Variants, Builds]:
    """The `wanted` columns for `rows`, under their keys.

    Also returns the variants, with the annotation's places for those that had none, and what it showed of the builds.
    """
    if isinstance(source, Intervals):
        return _join_intervals(variants.take(simplest(rows)), source, wanted, builds), variants, builds
    store, book = CovariateStore(len(wanted), len(rows)), LevelBook()
    ours = variants.take(simplest(rows))
    if not ours.placed.any():  # otherwise the matcher names the chromosomes that matter
        note_gaps(source.pattern, source.paths, findings)
    by_chain = builds.lift is not None and builds.lift.method == "chain"
    matcher = Matcher(builds.places_for(ours) if by_chain else ours, strict_alleles=False)
    places = Places(variants)
    for theirs, block in source.read(list(wanted.values()), book, parse_variants):
        found, matched = matcher.offer(theirs)
        store.put(found, block, matched)
        if places.are_lacking and not by_chain and not matcher.other_build:
            places.take_from(theirs.take(matched), rows[found])
    record = InputRecord(format=source.format, rows=matcher.offered, columns=source.keys, covariates=list(wanted))
    record |= matcher.conclude(source.pattern, _LEAST_MATCHED_SHARE, consequence, findings)
    if by_chain and not matcher.other_build:
        record["matched_by"] = "chain"
    joined = JoinedSource(list(wanted), store, book.levels(list(wanted)), record)
    return joined, places.variants, builds.learning(matcher.shifts())


def _join_intervals(variants: Variants, source: Intervals, wanted: dict[str, str], builds: Builds) -> JoinedSource:
    builds.require_places(source.pattern, source.build)
    store = CovariateStore(len(wanted), len(variants))
    every = np.arange(len(variants))
    values = [source.covariate(builds.places_for(variants, source.build))] if wanted else []
    store.put(every, PackedBlock.of(values, len(variants)), every)
    record = InputRecord(
        format=source.format,
        columns={"value": source.value_from},
        build=source.build,
        matched_by=builds.method_for(source.build),
        covariates=list(wanted),
    )
    return JoinedSource(list(wanted), store, {name: source.levels for name in wanted if source.levels}, record)
