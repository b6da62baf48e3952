"""Which of a panel's samples to use, and the population of each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.columns import plain
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.tables.layout import BLANKS, is_blank, split_line
from gwas_adapt.io.tables.table import read_text

# The broadest first. 1000 Genomes' portal writes "Superpopulation code" and "Sample name".
_POPULATION_COLUMNS = (
    *("superpop", "superpopulation", "superpopulationcode", "ancestry"),
    *("population", "pop", "populationcode"),
)
_SAMPLE_COLUMNS = ("sample", "iid", "sampleid", "samplename", "individualid", "id", "s")
_MOST_POPULATIONS = 50
_NO_POPULATION = ("", "NA", ".", "0")


@dataclass(frozen=True)
class Samples:
    path: str
    columns: dict[str, list[str]]  # IID, and whatever else the file has
    is_founder: Array


@dataclass(frozen=True)
class Chosen:
    indices: Array
    names: list[str]
    populations: list[str]  # empty unless they were asked for


@dataclass(frozen=True)
class SampleChoice:
    """The founders, of a list or of some populations if those are given."""

    keep_path: str | None = None
    keep: frozenset[tuple[str, ...]] = frozenset()  # each line's first two cells
    populations: tuple[str, ...] | None = None  # an empty tuple for all of the broadest kind
    info_path: str | None = None
    info: Mapping[str, list[str]] = field(default_factory=dict)  # each sample's populations, the broadest first

    @classmethod
    def of(
        cls, keep_path: str | None, populations: tuple[str, ...] | None, info_path: str | None, findings: Findings
    ) -> "SampleChoice":
        lines = re.sub('[,;"]', " ", read_text(keep_path, findings)).splitlines() if keep_path else []
        keep = frozenset(tuple(line.split()[:2]) for line in lines if line.strip())
        return cls(keep_path, keep, populations, info_path, _read_info(info_path, findings) if info_path else {})

    def among(self, samples: Samples) -> Chosen:
        chosen = samples.is_founder.copy()
        if self.keep_path:
            chosen &= self._listed(samples)
        labels = None if self.populations is None else self._population_of_each(samples, self.populations)
        if labels is not None:
            chosen &= ~np.isin(labels, _NO_POPULATION)
        if not chosen.any():
            raise DataError(f"No founder in {samples.path} is among those asked for. Check --keep or --population.")
        indices = np.flatnonzero(chosen)
        names = [samples.columns["IID"][index] for index in indices]
        return Chosen(indices, names, [] if labels is None else labels[indices].tolist())

    def _listed(self, samples: Samples) -> Array:
        names = samples.columns["IID"]
        pairs = zip(samples.columns.get("FID", ["0"] * len(names)), names, strict=True)
        by_pair = np.array([pair in self.keep for pair in pairs])
        if by_pair.any():
            return by_pair
        return np.isin(names, [cell for cells in self.keep for cell in cells])

    def _population_of_each(self, samples: Samples, wanted: tuple[str, ...]) -> Array:
        """Spelt as in `wanted`, and empty for a sample in none of those."""
        labels = self._labels(samples)
        if not wanted:
            return np.array(labels[0], object)
        found = np.full(len(labels[0]), "", object)
        for population in wanted:
            inside = np.any([np.char.upper(cells) == population.upper() for cells in labels], axis=0)
            if not inside.any():
                known = list_names(list(dict.fromkeys(cell for cells in labels for cell in sorted(cells) if cell)))
                raise DataError(f"{self.info_path or samples.path} has no population {population!r}. It has {known}.")
            if other := next(filter(None, found[inside]), None):
                raise DataError(f"{population!r} and {other!r} have samples in common. Name only one of them.")
            found[inside] = population
        return found

    def _labels(self, samples: Samples) -> list[list[str]]:
        """For each kind of population, a label for each sample."""
        names = samples.columns["IID"]
        if self.info_path:
            if not any(name in self.info for name in names):
                raise DataError(
                    f"--sample-info {self.info_path} has none of the samples of {samples.path}, such as {names[0]!r}. "
                    "Give the list that came with the panel."
                )
            unknown = [""] * len(next(iter(self.info.values())))
            return [list(cells) for cells in zip(*(self.info.get(name, unknown) for name in names), strict=True)]
        columns = list(samples.columns)
        labels = [samples.columns[columns[index]] for index in _indices(columns, _POPULATION_COLUMNS)]
        families = samples.columns.get("FID", [])
        if not labels and 1 < len(set(families)) <= min(_MOST_POPULATIONS, len(families) / 5):
            labels = [families]
        if not labels:
            raise DataError(
                f"{samples.path} has no SuperPop or Population column. Give each sample's population with "
                "--sample-info, or list the samples with --keep."
            )
        return labels


def _indices(header: list[str], wanted: tuple[str, ...]) -> list[int]:
    names = [plain(name).replace("_", "") for name in header]
    return [names.index(name) for name in wanted if name in names]


def _read_info(path: str, findings: Findings) -> dict[str, list[str]]:
    """1000 Genomes' own list has more cells in its header than in its rows, so it is no regular table."""
    lines = [line for line in read_text(path, findings).splitlines() if not is_blank(line)]
    for number, line in enumerate(lines):
        separator = next((mark for mark in "\t;,|" if mark in line), BLANKS)
        header = split_line(line, separator)
        sample, kinds = _indices(header, _SAMPLE_COLUMNS)[:1], _indices(header, _POPULATION_COLUMNS)
        if sample and kinds:
            rows = [[cell.strip() for cell in split_line(row, separator)] for row in lines[number + 1 :]]
            return _by_sample(path, [[*row, *[""] * len(header)] for row in rows], sample[0], kinds)
    raise DataError(f"--sample-info {path} needs a header with `sample`, and `super_pop` or `population`. Add one.")


def _by_sample(path: str, rows: list[list[str]], sample: int, kinds: list[int]) -> dict[str, list[str]]:
    info: dict[str, list[str]] = {}
    for row in rows:
        labels = [row[kind] for kind in kinds]
        if row[sample] and info.setdefault(row[sample], labels) != labels:
            raise DataError(f"--sample-info {path} gives {row[sample]!r} two populations. Keep one row for it.")
    return info
