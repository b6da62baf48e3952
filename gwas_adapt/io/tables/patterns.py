"""File names: per-chromosome sets written with {chr}, and the stem of a name."""

import glob
import os
import re
from collections.abc import Iterable, Sequence

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.run.guard import note_input

CHROMOSOME = "{chr}"
_AUTOSOMES = 22
_TOKEN = r"(?:chr)?(?:\d+|XY|X|Y|Z|W|MT|M)"
_COMPRESSION = r"(\.(gz|bgz|zst|bz2|xz))?$"


def expand(pattern: str, suffixes: Sequence[str] = ("",)) -> dict[str, str]:
    """For each chromosome of a set, the name that exists with the first of `suffixes` that any does.

    A name without {chr} is a set of one, under the key "". The suffix is included.
    """
    if not (members := _members(pattern, suffixes)):
        tried = ", nor with " + ", ".join(filter(None, suffixes)) + " added" if any(suffixes) else ""
        each = " for any chromosome" if CHROMOSOME in pattern else ""
        raise DataError(f"{pattern}: there is no such file{each}{tried}. Check the path.")
    for path in members.values():
        note_input(path)
    return members


def _members(pattern: str, suffixes: Sequence[str]) -> dict[str, str]:
    parts = pattern.split(CHROMOSOME)
    for suffix in suffixes:
        if len(parts) == 1:
            if os.path.exists(pattern + suffix) and not os.path.isdir(pattern + suffix):
                return {"": pattern + suffix}
            continue
        first, *others = map(re.escape, parts)
        exact = re.compile(f"{first}({_TOKEN})" + r"(?:\1)".join(others) + re.escape(suffix))
        paths = glob.glob("*".join(map(glob.escape, parts)) + suffix)
        found = {match[1]: path for path in paths if (match := exact.fullmatch(path))}
        if found:
            return {token: found[token] for token in sorted(found, key=lambda t: (not t[-1].isdigit(), len(t), t))}
    return {}


def companion(prefix: str, endings: Sequence[str]) -> str:
    """The file that goes with a panel's genotypes."""
    if _members(prefix, endings):
        return expand(prefix, endings)[""]
    others = sorted(name for name in os.listdir(os.path.dirname(prefix) or ".") if name.endswith(tuple(endings)))
    hint = f" Rename {' or '.join(others[:3])}, if it is that file." if others else ""
    raise DataError(
        f"{prefix}{endings[0]} is missing. PLINK's three files need the same name, apart from their endings.{hint}"
    )


def note_gaps(pattern: str, tokens: Iterable[str], findings: Findings) -> None:
    """Warn of the numbered chromosomes that a set skips."""
    numbers = {int(bare) for token in tokens if (bare := token.removeprefix("chr")).isdigit()}
    first, last = min(numbers, default=0), min(max(numbers, default=0), _AUTOSOMES)
    if len(numbers) >= _AUTOSOMES - 2:  # a human genome, which may lack its first or last
        first, last = 1, _AUTOSOMES
    if gaps := [str(number) for number in range(first, last + 1) if number and number not in numbers]:
        message = f"{pattern} has no file for chromosome {', '.join(gaps)}. Check that the set is whole."
        findings.add(Code.MISSING_CHROMOSOME, message)


def without_extension(path: str, extensions: str) -> str:
    """`path` less its compression suffix and one of `extensions`, a regular expression."""
    return re.sub(rf"(\.({extensions}))?{_COMPRESSION}", "", path, count=1, flags=re.IGNORECASE)


def has_extension(path: str, extensions: str) -> bool:
    return re.search(rf"\.({extensions}){_COMPRESSION}", path, re.IGNORECASE) is not None
