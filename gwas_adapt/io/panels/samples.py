"""Which of a panel's samples to use, and the population of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.panels.sample_tables import POPULATION_COLUMNS, SampleInfo, columns_called, read_info, read_keep
from gwas_adapt.io.roles import list_names
from gwas_adapt.io.tables.numbers import MISSING

_MOST_POPULATIONS = 50
_NO_POPULATION = (*MISSING, "-9")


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
    keep: tuple[tuple[str, ...], ...] = ()  # each line's cells
    populations: tuple[str, ...] | None = None  # an empty tuple for all of the broadest kind
    info_path: str | None = None
    info: Mapping[str, SampleInfo] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def of(
        cls, keep_path: str | None, populations: tuple[str, ...] | None, info_path: str | None, findings: Findings
    ) -> "SampleChoice":
        keep = read_keep(keep_path, findings) if keep_path else ()
        return cls(
            keep_path, keep, populations, info_path, read_info(info_path, findings) if info_path else {}, findings
        )

    def among(self, samples: Samples) -> Chosen:
        chosen = samples.is_founder.copy()
        if self.keep_path:
            chosen &= self._listed(samples)
        labels = None if self.populations is None else self._population_of_each(samples, self.populations)
        if labels is not None:
            chosen &= labels != ""
        if self.info:
            chosen &= ~self._relatives(samples, chosen)
        if not chosen.any():
            raise DataError(f"No founder in {samples.path} is among those asked for. Check --keep or --population.")
        indices = np.flatnonzero(chosen)
        names = [samples.columns["IID"][index] for index in indices]
        return Chosen(indices, names, [] if labels is None else labels[indices].tolist())

    def _listed(self, samples: Samples) -> Array:
        """By FID and IID, or else by the one column that has most of the panel's IIDs."""
        names = samples.columns["IID"]
        pairs = list(zip(samples.columns.get("FID", ["0"] * len(names)), names, strict=True))
        singles = [(name,) for name in names]
        readings: list[tuple[Sequence[tuple[str, ...]], slice]] = [(pairs, slice(2))]
        readings += [(singles, slice(n, n + 1)) for n in reversed(range(max(map(len, self.keep), default=0)))]
        ours, part = max(readings, key=lambda own: len({cells[own[1]] for cells in self.keep} & set(own[0])))
        listed = {cells[part] for cells in self.keep}
        # The first line may be a header.
        if lacking := [" ".join(cells) for cells in sorted({cells[part] for cells in self.keep[1:]} - set(ours))]:
            message = f"The panel lacks {len(lacking):,} samples of --keep {self.keep_path}: {list_names(lacking, 3)}."
            self.findings.add(Code.SAMPLES_LEFT_OUT, message)
        return np.array([key in listed for key in ours])

    def _relatives(self, samples: Samples, chosen: Array) -> Array:
        """The children of chosen samples, who add no haplotype, and each sibling after the first."""
        names = samples.columns["IID"]
        taken = {name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen}
        is_relative = np.zeros(len(names), bool)
        for index in np.flatnonzero(chosen):
            parents = self.info[names[index]].parents if names[index] in self.info else frozenset()
            is_relative[index] = bool(parents & taken)
            taken |= parents
        if is_relative.any():
            message = f"{is_relative.sum():,} children or siblings of others in {self.info_path} were left out."
            self.findings.add(Code.SAMPLES_LEFT_OUT, message, Severity.NOTE)
        return is_relative

    def _population_of_each(self, samples: Samples, wanted: tuple[str, ...]) -> Array:
        """Spelt as in `wanted`, and empty for a sample in none of those."""
        labels = self._labels(samples)
        if not wanted:
            spelling = {_spelt_alike(label): label for label in labels[0] if label.lower() not in _NO_POPULATION}
            return np.array([spelling.get(_spelt_alike(label), "") for label in labels[0]], object)
        found = np.full(len(labels[0]), "", object)
        for population in wanted:
            inside = np.any(
                [[_spelt_alike(cell) == _spelt_alike(population) for cell in cells] for cells in labels], axis=0
            )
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
            if lacking := [name for name in names if not any(self.info.get(name, SampleInfo()).populations)]:
                self.findings.add(
                    Code.SAMPLES_LEFT_OUT,
                    f"--sample-info {self.info_path} has no population for {len(lacking):,} of the panel's "
                    f"{len(names):,} samples, which were left out: {list_names(lacking, 3)}.",
                )
            unknown = SampleInfo(("",) * len(next(iter(self.info.values())).populations))
            rows = (self.info.get(name, unknown).populations for name in names)
            return [list(cells) for cells in zip(*rows, strict=True)]
        columns = list(samples.columns)
        labels = [samples.columns[columns[index]] for index in columns_called(columns, POPULATION_COLUMNS)]
        families = samples.columns.get("FID", [])
        if not labels and 1 < len(set(families)) <= min(_MOST_POPULATIONS, len(families) / 5):
            labels = [["" if family == "0" else family for family in families]]  # PLINK's FID for none
        if not labels:
            raise DataError(
                f"{samples.path} has no SuperPop or Population column. Give each sample's population with "
                "--sample-info, or list the samples with --keep."
            )
        return labels


def _spelt_alike(population: str) -> str:
    """A stored .psam has underscores for the spaces in a name."""
    return "_".join(population.upper().split())
