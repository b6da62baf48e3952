"""Sets of files as people name them: by their folder, or by the prefix that LDSC takes."""

import os
import re
from collections import Counter
from collections.abc import Sequence

from gwas_adapt.errors import DataError
from gwas_adapt.io.tables.patterns import CHROMOSOME, has_extension

LD_SCORES = r"l2\.ldscore|l2\.ldscore\.parquet"
ANNOTS = r"annot|annot\.parquet"
TABLES = "tsv|txt|csv|tab|sumstats|assoc|regenie|linear|logistic|hybrid|fastGWA|stats"
PANELS = ("bed", "pgen", "vcf|bcf")
_NUMBER = re.compile(r"(?<![0-9])(?:[0-9]{1,2}|(?<=[._-])(?:X|Y|MT)|(?<=chr)(?:X|Y|MT?))(?![0-9A-Za-z])")


def as_pattern(name: str, kinds: Sequence[str]) -> str:
    """`name`, or the pattern with {chr} that it stands for if it is a folder or a prefix.

    `kinds` are regular expressions of extensions. The first that any file has is taken.
    """
    if CHROMOSOME in name or (os.path.exists(name) and not os.path.isdir(name)):
        return name
    folder, prefix = (name, "") if os.path.isdir(name) else os.path.split(name)
    if not os.path.isdir(folder or "."):
        return name
    names = sorted(entry for entry in os.listdir(folder or ".") if entry.startswith(prefix) and entry[0] != ".")
    if prefix:
        names = [entry for entry in names if re.match(r"\.?(chr)?(\d|X\b)", entry.removeprefix(prefix))]
    for kind in kinds:
        if members := [entry for entry in names if has_extension(entry, kind)]:
            return os.path.join(folder, _common_pattern(name, members))
    if not prefix:
        raise DataError(
            f"{name} is a folder, with no file of the kind that is needed. Name a file, or a set with {{chr}}."
        )
    return name


def _patterns(names: list[str]) -> dict[str, int]:
    """Each that fits some of the names, with how many, and the most first."""
    fitted = Counter(
        name[: number.start()] + CHROMOSOME + name[number.end() :]
        for name in names
        for number in _NUMBER.finditer(name)
    )
    return dict(fitted.most_common())


def pattern_of(names: list[str]) -> str | None:
    """The name with {chr} that they all fit."""
    fitting = [pattern for pattern, count in _patterns(names).items() if count == len(names)]
    return fitting[-1] if fitting else None


def _common_pattern(label: str, names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    if pattern := pattern_of(names):
        return pattern
    examples = " or ".join(list(_patterns(names) or names)[:2])
    raise DataError(f"{label} holds more than one set of files. Name the one to use, such as {examples}.")


def parquet_parts(folder: str) -> list[str]:
    """The files of a Parquet data set, as Spark and Arrow write one. Empty if `folder` is something else."""
    parts = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if "=" in name)
        parts += [
            os.path.join(parent, name) for name in sorted(names) if name[0] not in "._" and name.endswith(".parquet")
        ]
    is_ldsc = any(has_extension(part, f"{LD_SCORES}|{ANNOTS}") for part in parts)
    return [] if is_ldsc else parts
