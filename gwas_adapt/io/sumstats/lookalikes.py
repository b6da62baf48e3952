"""Columns that look like a frequency, a count of people or an imputation score, and are not used as one."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io import columns
from gwas_adapt.io.roles import Header, ReadOptions, Roles, list_names, option_for
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.numbers import try_numbers

_FEWEST_PEOPLE = 50  # a smaller N counts studies
_LIKE_N = re.compile(r"^(?!.*(case|affected|control|ctrl))(.*_)?(n|n_?eff\w*|weight|n_?obs|sample_?size)(_.*)?$|^total")
_NOT_A_MEASURE = re.compile(r"(^|_)(se|sd|p|pval|het|hom|hwe|miss|missing|min|max|diff|studies|cohorts)(_|$)|freqse")


def _are_shares(values: Array) -> bool:
    return bool(np.mean((values >= 0) & (values <= 1)) > 0.9 and len(np.unique(values)) > min(2, len(values) - 1))


def _are_people(values: Array) -> bool:
    return bool(np.median(values) >= _FEWEST_PEOPLE)


@dataclass(frozen=True)
class _Likeness:
    role: str
    title: str
    name: re.Pattern[str]
    fits: Callable[[Array], bool]


_LIKENESSES = (
    _Likeness("freq", "allele frequencies", re.compile(r"fre?q|(^|_)[emcra]?af\d?(_|$)"), _are_shares),
    _Likeness("cases", "numbers of cases", re.compile(r"(^|_)n?_?(cases?|affected)(_|$)"), _are_people),
    _Likeness("n", "sample sizes", _LIKE_N, _are_people),
    _Likeness("info", "imputation scores", re.compile(r"info|imp\w*(qual|r2|rsq|score)|(^|_)rsq"), _are_shares),
)


def note_lookalikes(first_rows: Batch, header: Header, roles: Roles, options: ReadOptions, findings: Findings) -> None:
    """Only for a role that nothing else supplies, since only then is something lost."""
    found = roles.index.keys()
    is_supplied = {
        "freq": bool({"maf", "count"} & found),
        "cases": options.cases is not None or "case_alleles" in found,
        "n": options.sample_size is not None or {"cases", "controls"} <= found,
    }
    unused = [
        index
        for index, name in enumerate(header.plain)
        if index not in roles.index.values() and name not in header.dialect.misleading
        if not (columns.is_result(name) or _NOT_A_MEASURE.search(name) or name.startswith("trait "))
    ]
    for likeness in _LIKENESSES:
        role = likeness.role
        if role in found or role in options.columns or is_supplied.get(role):
            continue
        alike = [i for i in unused if likeness.name.search(header.plain[i]) and _holds(first_rows, i, likeness.fits)]
        unused = [index for index in unused if index not in alike]
        if alike:
            findings.add(
                Code.UNUSED_COLUMN,
                f"{header.label}: {list_names([header.names[index] for index in alike], 5)} seems to hold "
                f"{likeness.title}, and is not used. Give {option_for(role)} its name, or none.",
            )


def _holds(batch: Batch, column: int, fits: Callable[[Array], bool]) -> bool:
    try:
        values = try_numbers(batch, column)[0]
    except DataError:
        return False
    known = values[np.isfinite(values)]
    return len(known) > 0 and 10 * len(known) >= len(values) and fits(known)
