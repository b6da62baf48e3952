"""--related: other traits, opened early so that a mistake shows before the long read."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gwas_adapt.arrays import scatter, simplest
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.library.markers import BUILT_IN, builtin_signs
from gwas_adapt.io.library.store import FOLDER, Library, library_in
from gwas_adapt.io.output.write import trait_name
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.sumstats.effects import following_p, has_sign
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.io.sumstats.related import RelatedSpec, align_related, parse_spec
from gwas_adapt.io.sumstats.signed import check_signs, is_one_signed, note_guessed_effect_allele, require_z
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.related.residuals import RelatedInput, RelatedTrait
from gwas_adapt.run.log import InputRecord
from gwas_adapt.run.parallel import in_background
from gwas_adapt.run.run import Run
from gwas_adapt.study.borrow import Borrowing, note_what_is_unused, open_library
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import require_one_trait

_PROBE_ROWS = 2000


@dataclass(frozen=True)
class RelatedFile:
    name: str
    file: SumstatsFile
    overlap: float | None
    findings: Findings  # of reading it
    read: Callable[[], Sumstats]


@dataclass(frozen=True)
class RelatedLibrary:
    name: str
    library: Library


def open_other_study(run: Run, spec: RelatedSpec) -> SumstatsFile:
    try:
        file = open_sumstats(spec.path, spec.reading, run.findings)
    except DataError as error:
        if not os.path.exists(spec.path):
            raise
        raise DataError(
            f"{error} This file takes its options after its name, as in FILE::trait=NAME,p-col=NAME."
        ) from None
    note_guessed_effect_allele(file, run.findings)
    return file


def open_related(
    run: Run, tested: SumstatsFile, texts: Sequence[str], overlaps: Sequence[float | None], stored: Reference | None
) -> list[RelatedFile | RelatedLibrary]:
    if len(overlaps) not in (0, len(texts)) and (len(overlaps) > 1 or not texts):
        raise OptionError("Give --overlap once for all --related files, or once for each ('auto' to estimate it).")
    specs = [parse_spec(text) for text in texts]
    if [tested.path, *(spec.path for spec in specs)].count(STDIN) > 1:
        raise OptionError("Standard input can be read only once. Give the related traits as files.")
    opened: list[RelatedFile | RelatedLibrary] = []
    for number, spec in enumerate(specs):
        name = spec.name or spec.reading.trait or trait_name(spec.path)
        if name in [other.name for other in opened]:
            name = f"{name}#{number + 1}"
        if (folder := library_in(spec.path)) is not None:  # its overlaps are always estimated
            check_signs(tested, needs_alleles=True, user="a library")
            opened.append(RelatedLibrary(name, open_library(folder, stored)))
            continue
        if os.path.isdir(os.path.join(spec.path, FOLDER)):
            raise DataError(f"The library {spec.path} is damaged. Copy it again, or make it again in a new folder.")
        file = open_other_study(run, spec)
        overlap = overlaps[number % len(overlaps)] if overlaps else None
        overlap = overlap if spec.overlap is None else spec.overlap
        if same_statistics(tested, file):
            raise DataError(
                f"--related {spec.path} is the tested study itself, so it has nothing to add. Leave it out."
            )
        for study in (file, tested) if overlap != 0 else ():
            if study.roles.sign_doubt:
                raise DataError(
                    f"{study.table.label}: --related needs the direction of each effect. {study.roles.sign_doubt}"
                )
            if not has_sign(study.roles) or not study.has_effect_allele:
                raise DataError(
                    f"{study.table.label} has no signed effects with their allele, so noise that the two studies share "
                    "cannot be removed. Name those columns, or give --overlap 0 if the studies share no one."
                )
        findings = Findings()
        read: Callable[[], Sumstats] = partial(read_sumstats, file, findings, [], keeps_keys=False)
        # Only one is read ahead, to bound the memory, and never a pipe, which could keep a failed run waiting.
        is_read_ahead = number == 0 and all(map(os.path.isfile, file.paths))
        opened.append(RelatedFile(name, file, overlap, findings, in_background(read) if is_read_ahead else read))
    return opened


def same_statistics(first: SumstatsFile, second: SumstatsFile) -> bool:
    paths = first.paths[0], second.paths[0]
    same_file = all(map(os.path.exists, paths)) and os.path.samefile(*paths)
    return same_file and (first.roles.index, first.options.trait) == (second.roles.index, second.options.trait)


def with_related(run: Run, study: Study, files: list[RelatedFile | RelatedLibrary]) -> Study:
    """With each trait on the tested rows, but for any that cannot be used. Call once those rows are settled."""
    if not files:
        return study
    z = study.z if study.sumstats.file.has_effect_allele else None
    ours = study.variants.take(simplest(study.rows))
    traits = {}
    overlaps: list[float | None] = []
    borrowings = []
    for related in files:
        if isinstance(related, RelatedLibrary):
            with run.stage("related", f"Combine the traits of {related.name}"):
                borrowing, combined = _borrow(run, study, related)
            borrowings += [borrowing] if borrowing else []
            if combined is not None:
                traits[related.name] = combined
                overlaps.append(None)
            continue
        with run.stage("related", f"Read and align {related.file.table.label}"):
            theirs = related.read()
            require_one_trait(theirs, "--related", "FILE::trait=NAME")
            placed, is_lifted = on_their_build(ours, theirs.variants, study.builds)
            shares_none = related.overlap == 0
            trait, match = align_related(
                placed, study.tested_sizes, theirs, z is not None, shares_none, related.findings
            )
        run.findings.take_in(related.findings)
        match["matched_by"] = "chain" if is_lifted else match["matched_by"]
        run.log.add_input("related", related.file.path, related.file.paths, theirs.record() | match)
        del theirs  # before the next is read
        if trait is not None:
            traits[related.name] = replace(trait, one_signed=trait.one_signed or (z is not None and is_one_signed(z)))
            overlaps.append(related.overlap)
    study = replace(study, borrowings=tuple(borrowings))
    if not traits:
        return study
    signs = None if z is None else study.tested(z)
    scores = None if study.scores is None else study.tested(study.scores)
    return replace(study, related=RelatedInput(signs, traits, overlaps, scores))


def _borrow(run: Run, study: Study, related: RelatedLibrary) -> tuple[Borrowing | None, RelatedTrait | None]:
    library = related.library
    require_z(study.sumstats, user="a library")
    assert study.z is not None
    if not library.reference.startswith(BUILT_IN):
        assert study.ld is not None
        records, signs = study.ld.alignment.row, study.ld.alignment.signs(slice(None))
    elif (match := study.builtin) is not None:
        records = scatter(match.records, match.rows, len(study), -1)
        signs = scatter(builtin_signs(match, study.variants), match.rows, len(study), 0)
    else:
        raise DataError(
            f"The library {related.name} has the built-in reference's variants, and {study.sumstats.label} has none of "
            "those. Make the library again with --ref."
        )
    signs = study.tested(signs)
    z = following_p(study.tested(study.z), study.tested_log_p) * signs
    records = np.where((signs != 0) & ~np.isnan(z), study.tested(records), -1)
    borrowing = Borrowing.learnt(related.name, library, study.tested(study.variants.chrom), records, z)
    note_what_is_unused(related.name, borrowing, run.findings)
    record = InputRecord(format="library", rows=library.variants, matched=int(np.count_nonzero(records >= 0)))
    run.log.add_input("related", library.folder, [library.folder], record)
    if borrowing is None or not borrowing.combination.recipes:
        return borrowing, None
    scores = scatter(library.scores, library.core, library.variants + 1)[records]
    return borrowing, RelatedTrait(borrowing.combined() * signs, learnt_with=scores)


def on_their_build(ours: Variants, theirs: Variants, builds: Builds) -> tuple[Variants, bool]:
    """Another study may be on either build of the chain. Also returns whether ours were lifted by it."""
    if (chain := builds.lift if builds.lift and builds.lift.method == "chain" else builds.chain) is None:
        return ours, False
    is_backwards = builds.chain is not None and builds.study is not None and builds.chain.target == builds.study
    lifted = (chain.inverse() if is_backwards else chain).apply(ours)
    sample = theirs.take(np.flatnonzero(theirs.placed)[:: 1 + len(theirs) // _PROBE_ROWS]).sites()
    as_given, as_lifted = (np.count_nonzero(np.isin(variants.sites(), sample)) for variants in (ours, lifted))
    return (lifted, True) if as_lifted > as_given else (ours, False)
