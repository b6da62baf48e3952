"""--related: other traits, opened early so that a mistake shows before the long read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.commands.run import Run
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.write import trait_name
from gwas_adapt.io.sumstats.effects import has_sign
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.read import Sumstats, read_sumstats
from gwas_adapt.io.sumstats.related import align_related, parse_spec
from gwas_adapt.io.sumstats.signed import has_effect_allele, sample_sizes, z_if_signed
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.methods.related.residuals import RelatedTrait


@dataclass(frozen=True)
class RelatedFile:
    name: str
    file: SumstatsFile
    overlap: float | None


def open_related(
    run: Run, tested: SumstatsFile, texts: Sequence[str], overlaps: Sequence[float | None]
) -> list[RelatedFile]:
    if len(overlaps) not in (0, len(texts)) and (len(overlaps) > 1 or not texts):
        raise OptionError("Give --overlap once for all --related files, or once for each ('auto' to estimate it).")
    specs = [parse_spec(text) for text in texts]
    if [tested.path, *(spec.path for spec in specs)].count(STDIN) > 1:
        raise OptionError("Standard input can be read only once. Give the related traits as files.")
    opened: list[RelatedFile] = []
    for number, spec in enumerate(specs):
        try:
            file = open_sumstats(spec.path, spec.reading, run.warnings)
        except DataError as error:
            hint = " A related file takes such an option without its dashes, as in FILE::trait=NAME,p-col=NAME."
            raise DataError(f"{error}{hint * (' --' in str(error))}") from None
        run.protect(file.paths)
        overlap = overlaps[number % len(overlaps)] if overlaps else None
        if _same_statistics(tested, file):
            raise DataError(
                f"--related {spec.path} is the tested study itself, so it has nothing to add. Leave it out."
            )
        for own in (file, tested) if overlap != 0 else ():
            if own.roles.sign_doubt:
                raise DataError(
                    f"{own.table.label}: --related needs the direction of each effect. {own.roles.sign_doubt}"
                )
            if not has_sign(own.roles) or not has_effect_allele(own):
                raise DataError(
                    f"{own.table.label} has no signed effects with their allele, so noise that the two studies share "
                    "cannot be removed. Name those columns, or give --overlap 0 if the studies share no one."
                )
        name = spec.name or spec.reading.trait or trait_name(spec.path)
        opened.append(RelatedFile(f"{name}#{number + 1}" if name in [o.name for o in opened] else name, file, overlap))
    return opened


def _same_statistics(first: SumstatsFile, second: SumstatsFile) -> bool:
    paths = first.paths[0], second.paths[0]
    same_file = all(map(os.path.exists, paths)) and os.path.samefile(*paths)
    return same_file and (first.roles.index, first.options.trait) == (second.roles.index, second.options.trait)


def read_related(
    run: Run, sumstats: Sumstats, rows: Array, files: list[RelatedFile]
) -> tuple[Array | None, dict[str, RelatedTrait]]:
    """The tested trait's signed z on `rows`, and each related trait's."""
    if not files:
        return None, {}
    z = z_if_signed(sumstats, np.float32) if has_effect_allele(sumstats.file) else None
    ours, sizes = sumstats.variants.take(simplest(rows)), sample_sizes(sumstats, strict=False)
    traits = {}
    for own in files:
        with run.stage("related", f"Read and align {own.file.table.label}"):
            theirs = read_sumstats(own.file, run.warnings, [])
            traits[own.name], match = align_related(
                ours, None if sizes is None else sizes[rows], theirs, z is not None, own.overlap == 0, run.warnings
            )
        run.log.add_input("related", own.file.path, own.file.paths, theirs.record() | match)
        del theirs  # before the next is read
    return None if z is None else z[rows], traits
