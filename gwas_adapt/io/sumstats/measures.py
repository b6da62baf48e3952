"""The numbers that go with each p-value. Each column is parsed once, when it is first needed.

No p-value comes from them, so a bad cell does not stop a run: it is missing, and is counted in a finding.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io import columns
from gwas_adapt.io.sumstats.effects import (
    NumberReader,
    effect_size,
    following_p,
    has_sign,
    signed_z,
    stated_z,
    without_missing_code,
)
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.tables.batch import Batch, map_batches, take_rows
from gwas_adapt.io.tables.numbers import try_numbers
from gwas_adapt.io.variants import by_distinct_value
from gwas_adapt.methods.checks.fragile import Quality

_TRUE = ("1", "true", "t", "yes", "y")
_FAILED = ("unfinished", "test_fail")  # PLINK 2's and REGENIE's words
_FALSE = ("0", "false", "f", "no", "n")
_COUNTS = ("n", "cases", "controls")
_GENOTYPES = ("none_of_alt", "one_of_alt", "two_of_alt")
# For a binary trait, rvtests writes all:cases:controls in one cell. These are the parts that are wanted.
_PART_OF_THREE = {"freq": r"^(?P<all>[^:]*)"} | dict.fromkeys(_GENOTYPES, r"^[^:]*:(?P<cases>[^:]*)")
_LARGEST_COUNT = 1e12
# The largest value of each kind of number that cannot be negative. MaCH's r2 can pass 1.
_LARGEST = {"freq": 1.0, "maf": 1.0, "info": 2.0, "se": np.inf, "odds_ratio": np.inf}
_LARGEST |= dict.fromkeys((*_COUNTS, "mac", "count"), _LARGEST_COUNT)
_LOG_SADDLE_POINT_P = float(np.log(0.01))
_FEWEST_PEOPLE = 3  # a smaller N is a code for missing
_FREQUENCIES = ("freq", "maf")
_SHARES = (*_FREQUENCIES, "info")
_PERCENT_SAMPLE_ROWS = 20_000
# Nearly all of a sequenced study's variants may be under 1%, and a few stray cells may be anything.
_LEAST_SHARE_IN_PERCENT, _FEWEST_IN_PERCENT = 0.002, 20
_PAST_A_DOSAGE = 2.0  # a column that runs to this may be twice the frequency
_PLACEHOLDERS = (0, 0.5, 1)  # what a required column of frequencies is filled with where there are none
_FEWEST_ALIKE = 100  # a few variants can share one of those by chance


def quality_columns(file: SumstatsFile) -> list[int]:
    return [column for role, column in file.roles.index.items() if role in columns.MEASURE_NAMES]


def shares_in_percent(file: SumstatsFile, batches: Sequence[Batch], findings: Findings) -> list[str]:
    """Which of the frequency and INFO are written in percent. It is judged on rows from all over the file."""
    size = sum(batch.rows for batch in batches)
    columns_of = {kind: file.roles.index[kind] for kind in _SHARES if file.roles.index.get(kind) in batches[0].columns}
    if not columns_of:
        return []
    sample = take_rows(batches, list(columns_of.values()), np.arange(0, size, 1 + size // _PERCENT_SAMPLE_ROWS))
    found = []
    for kind, column in columns_of.items():
        try:
            values, _ = try_numbers(sample, column)
        except DataError:
            continue
        values = values[values >= 0]
        too_large = values[values > _LARGEST[kind]]
        is_often = len(too_large) > min(max(_LEAST_SHARE_IN_PERCENT * len(values), _FEWEST_IN_PERCENT), len(values) / 2)
        if is_often and np.mean(too_large <= 100) > 0.9 and too_large.max() > _PAST_A_DOSAGE:
            found.append(kind)
            message = f"{file.table.label}: column {file.header.names[column]!r} was read as percentages."
            findings.add(Code.BAD_CELLS, message, Severity.NOTE)
    return found


def _placeholder(frequencies: Array) -> float | None:
    lowest = float(np.nanmin(frequencies))
    return lowest if lowest in _PLACEHOLDERS and np.nanmax(frequencies) == lowest else None


@dataclass(frozen=True)
class _BadCells:
    count: int
    first: str  # where it is, and what it holds

    def joined(self, later: "_BadCells") -> "_BadCells":
        return _BadCells(self.count + later.count, self.first)


class _BatchReader:
    """A `NumberReader` that keeps count of the cells that it could not use."""

    def __init__(self, batch: Batch, file: SumstatsFile, in_percent: Collection[str]) -> None:
        self._in_percent = in_percent
        self._batch = batch
        self._file = file
        self.bad: dict[str, _BadCells] = {}

    def __call__(self, kind: str) -> Array:
        batch = self._batch
        column = self._file.roles.index.get(kind)
        if column is None:
            return np.full(batch.rows, np.nan)
        if kind in _PART_OF_THREE and self._file.roles.dialect.name == "rvtests":
            (part,) = pc.extract_regex(batch.text(column), _PART_OF_THREE[kind]).flatten()
            batch = replace(batch, columns={column: part})
        try:
            values, unreadable = try_numbers(batch, column, whole=kind in _COUNTS and not batch.decimal_comma)
        except DataError:  # its commas could mean two things
            values, unreadable = np.full(batch.rows, np.nan), np.ones(batch.rows, bool)
        values = values.astype(float, copy=False)
        is_bad = np.zeros(batch.rows, bool) if unreadable is None else unreadable
        if kind in _LARGEST:
            values = without_missing_code(values, self._file.roles)
            values = values / 100 if kind in self._in_percent else values
            is_bad = is_bad | (values < 0) | (values > _LARGEST[kind])
        if not is_bad.any():
            return values
        first = batch.cell_at(int(np.argmax(is_bad)), column)
        self.bad[kind] = _BadCells(int(is_bad.sum()), first)
        return np.where(is_bad, np.nan, values)


class Measures:
    """An array has a value for each row, and NaN where that is missing. It is None if the file has none at all."""

    def __init__(
        self,
        file: SumstatsFile,
        batches: Sequence[Batch],
        log_p: Array,
        findings: Findings,
        precision: type,
        in_percent: Collection[str],
    ) -> None:
        self.in_percent = in_percent
        self._file = file
        self._batches = batches
        self._log_p = log_p
        self._findings = findings
        self._precision = precision

    def in_double(self) -> "Measures":
        """For what is written out again. The analyses save memory with single precision."""
        return Measures(self._file, self._batches, self._log_p, self._findings, np.float64, self.in_percent)

    @cached_property
    def z(self) -> Array | None:
        """None too if the signs are in doubt."""
        roles = self._file.roles
        if not has_sign(roles) or roles.sign_doubt:
            return None
        return self._parse(lambda read, span: signed_z(read, roles, self._log_p[span]))

    @cached_property
    def stated_z(self) -> Array | None:
        """The file's z, or its effect over the standard error, whatever p says and even where that is missing."""
        roles = self._file.roles
        return self._parse(lambda read, _: stated_z(read, roles)) if {"z", "se"} & roles.index.keys() else None

    @cached_property
    def z_as_tested(self) -> Array | None:
        """For what is written out: it follows p, where a saddle-point or Firth test has parted the two."""
        return None if self.z is None else following_p(self.z, self._log_p)

    @cached_property
    def beta(self) -> Array:
        """Or the log odds ratio."""
        return self._parse(lambda read, _: effect_size(read))

    @cached_property
    def se(self) -> Array | None:
        return self.column("se")

    @cached_property
    def freq(self) -> Array | None:
        """Of the effect allele."""
        if (count := self.column("count")) is None or self.n is None:
            return self.column("freq")
        return np.asarray(np.minimum(count / (2 * np.maximum(self.n, 1)), 1), self._precision)

    @cached_property
    def n(self) -> Array | None:
        people = self.column("n")
        if people is None and (cases := self.column("cases")) is not None:
            controls = self.column("controls")
            people = None if controls is None else cases + controls
        if people is None and (alleles := self.column("alleles_called")) is not None:
            people = alleles / 2
        if people is not None and people.min() == people.max():
            people = np.broadcast_to(people[0], len(people))  # as in most single cohorts. It then takes no memory
        people = self._or_given(people, self._file.options.sample_size, "--sample-size", self._file.stated.people)
        return self.effective_n if people is None and not self._file.options.cases else people

    @cached_property
    def effective_n(self) -> Array | None:
        """The size of a study of as many cases as controls that would have the same power."""
        if (values := self.column("effective_n")) is None:
            return None
        is_half = self._file.header.plain[self._file.roles.index["effective_n"]] in ("neff_half", "neffdiv2")
        return 2 * values if is_half else values

    @property
    def cases(self) -> Array | None:
        given = self._file.options.cases
        if given and self.n is not None and given > (most := np.nanmax(self.n)):
            raise DataError(
                f"{self._file.table.label}: --cases is {given:,}, but the study's N is at most {most:,.0f}. Correct "
                "it. If that N is an effective one, give --n-col none and --sample-size."
            )
        return self._or_given(self._cases_of_rows(), given, "--cases", self._file.stated.cases)

    def _cases_of_rows(self) -> Array | None:
        if (cases := self.column("cases")) is not None:
            return cases
        if (alleles := self.column("case_alleles")) is not None:
            return alleles / 2
        genotypes = [counts for kind in _GENOTYPES if (counts := self.column(kind)) is not None]
        return np.sum(genotypes, axis=0) if len(genotypes) == len(_GENOTYPES) else None

    @cached_property
    def info(self) -> Array | None:
        return self.column("info")

    @cached_property
    def _either_alleles_freq(self) -> Array | None:
        return self.column("maf") if self.freq is None else self.freq

    @property
    def maf(self) -> Array | None:
        frequency = self._either_alleles_freq
        return None if frequency is None else np.minimum(frequency, 1 - frequency)

    @cached_property
    def sample_sizes(self) -> Array | None:
        """Each row's N, with the median where it is missing."""
        if self.n is None or not (known := self.n >= _FEWEST_PEOPLE).any():
            return None
        if known.all():
            return self.n
        return np.where(known, self.n, np.median(self.n[known][:: 1 + len(known) // 10**6]))

    def quality(self, maf: Array | None = None) -> Quality:
        """It is not kept: only the screening needs its counts. `maf` replaces the file's."""
        return Quality.of(
            maf=self.maf if maf is None else maf,
            minor_count=self.column("mac"),
            people=self.sample_sizes,
            cases=self.cases,
            controls=self.column("controls"),
            info=self.info,
            flagged=self.flags(),
        )

    def column(self, kind: str) -> Array | None:
        """One column as the file has it. None too if it is empty, a placeholder, or mostly holds something else."""
        if (column := self._file.roles.index.get(kind)) is None:
            return None
        values, bad = self._read(lambda read, _: read(kind))
        usable = int(np.count_nonzero(~np.isnan(values)))
        if kind in bad and bad[kind].count >= usable:
            self._report_unusable(kind, bad[kind])
            return None
        self._report(bad)
        if kind in _FREQUENCIES and usable >= _FEWEST_ALIKE and (filler := _placeholder(values)) is not None:
            where = f"{self._file.table.label}: column {self._file.header.names[column]!r}"
            message = f"{where} has {filler:g} for every variant, so it holds no frequencies. It was left out."
            self._findings.add(Code.BAD_CELLS, message, Severity.NOTE)
            return None
        return values if usable else None

    def _or_given(self, values: Array | None, given: int | None, option: str, stated: int | None) -> Array | None:
        """The rows' own, else the user's, else the one that the file states."""
        if values is None and (for_all := given or stated):
            return np.broadcast_to(np.array(for_all, self._precision), len(self._log_p))
        if given is None:
            return values
        message = f"{self._file.table.label} has that count for each variant, which was used in place of {option}."
        self._findings.add(Code.OPTION_UNUSED, message, Severity.NOTE)
        return values

    def flags(self) -> Array | None:
        if (column := self._file.roles.index.get("flag")) is None:
            return None
        name = self._file.header.plain[column]
        flagged = self._holds_any(column, _FALSE if "converge" in name else (*_TRUE, *_FAILED))
        if name == "is_spa_converge":  # some builds of SAIGE also say FALSE wherever |z| is too small to need it
            flagged &= self._log_p < _LOG_SADDLE_POINT_P
        return flagged if flagged.any() else None

    def _holds_any(self, column: int, words: tuple[str, ...]) -> Array:
        def on_batch(batch: Batch, _: slice) -> Array:
            return by_distinct_value(batch.text(column), lambda cell: cell.strip().lower() in words, bool)

        return np.concatenate(list(map_batches(self._batches, on_batch)))

    def _parse(self, compute: Callable[[NumberReader, slice], Array]) -> Array:
        values, bad = self._read(compute)
        self._report(bad)
        return values

    def _read(self, compute: Callable[[NumberReader, slice], Array]) -> tuple[Array, dict[str, _BadCells]]:
        values: Array = np.empty(len(self._log_p), self._precision)

        def on_batch(batch: Batch, span: slice) -> dict[str, _BadCells]:
            read = _BatchReader(batch, self._file, self.in_percent)
            with np.errstate(over="ignore"):
                values[span] = compute(read, span)
            return read.bad

        bad: dict[str, _BadCells] = {}
        for in_batch in map_batches(self._batches, on_batch):
            for kind, cells in in_batch.items():
                bad[kind] = bad[kind].joined(cells) if kind in bad else cells
        values.flags.writeable = False
        return values, bad

    def _report_unusable(self, kind: str, cells: _BadCells) -> None:
        message = f"{cells.first}, and most of its cells are as unusable. The column was left out. Check it."
        # Many files have a column called INFO that is no imputation score.
        self._findings.add(Code.BAD_CELLS, message, Severity.NOTE if kind == "info" else None)

    def _report(self, bad: dict[str, _BadCells]) -> None:
        for cells in bad.values():
            taken = "It was" if cells.count == 1 else f"It and {cells.count - 1:,} more were"
            message = f"{cells.first}, which cannot be used. {taken} taken as missing. Correct that, or write NA."
            self._findings.add(Code.BAD_CELLS, message)
