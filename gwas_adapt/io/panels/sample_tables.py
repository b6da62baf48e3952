"""The files of --sample-info and --keep."""

import re
from dataclasses import dataclass

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.columns import plain
from gwas_adapt.io.tables.layout import BLANKS, is_blank, is_comment, split_line, without_empty_end
from gwas_adapt.io.tables.numbers import MISSING
from gwas_adapt.io.tables.table import read_text

# The broadest first. 1000 Genomes' portal writes "Superpopulation code" and "Sample name".
POPULATION_COLUMNS = (
    *("superpop", "superpopulation", "superpopulationcode", "ancestry"),
    *("population", "pop", "populationcode"),
)
_SAMPLE_COLUMNS = ("sample", "iid", "sampleid", "samplename", "individualid", "id", "s")
_PARENT_COLUMNS = (
    *("fatherid", "father", "paternalid", "pat", "patid", "dadid", "sire"),
    *("motherid", "mother", "maternalid", "mat", "matid", "momid", "dam"),
)
_NO_PARENT = (*MISSING, "0", "0.0", "-9", "unknown")


@dataclass(frozen=True)
class SampleInfo:
    populations: tuple[str, ...] = ()  # the broadest first
    parents: frozenset[str] = frozenset()


def columns_called(header: list[str], wanted: tuple[str, ...]) -> list[int]:
    names = [plain(name).replace("_", "") for name in header]
    return [names.index(name) for name in wanted if name in names]


def read_keep(path: str, findings: Findings) -> tuple[tuple[str, ...], ...]:
    """The cells of each line. A lone line of more than two is a run of samples."""
    lines = re.sub('[,;"]', " ", read_text(path, findings)).splitlines()
    rows = tuple(tuple(line.split()) for line in lines if line.strip() and not is_comment(line))
    return tuple((cell,) for cell in rows[0]) if len(rows) == 1 and len(rows[0]) > 2 else rows


def read_info(path: str, findings: Findings) -> dict[str, SampleInfo]:
    """1000 Genomes' own list has more cells in its header than in its rows, so it is no regular table."""
    lines = [own for own in enumerate(read_text(path, findings).split("\n"), 1) if not is_blank(own[1])]
    for index, (_, line) in enumerate(lines):
        separator = next((mark for mark in "\t;,|" if mark in line), BLANKS)
        header = without_empty_end(split_line(re.sub(r"^#+ +", "", line), separator))
        if columns_called(header, _SAMPLE_COLUMNS) and columns_called(header, POPULATION_COLUMNS):
            rows = [(number, text) for number, text in lines[index + 1 :] if text != line and not is_comment(text)]
            return _by_sample(path, header, separator, rows)
    raise DataError(f"--sample-info {path} needs a header with `sample`, and `super_pop` or `population`. Add one.")


def _by_sample(path: str, header: list[str], separator: str, lines: list[tuple[int, str]]) -> dict[str, SampleInfo]:
    rows = [without_empty_end([cell.strip() for cell in split_line(line, separator)]) for _, line in lines]
    if rows and all(row and row[0].isdigit() for row in rows) and min(map(len, rows)) > len(header):
        header = ["", *header]  # R leaves its row names out of the header
    sample = columns_called(header, _SAMPLE_COLUMNS)[0]
    kinds, parents = (columns_called(header, names) for names in (POPULATION_COLUMNS, _PARENT_COLUMNS))
    info: dict[str, SampleInfo] = {}
    for (number, _), cells in zip(lines, rows, strict=True):
        if len(cells) > len(header) or (separator == BLANKS and len(cells) < len(header)):
            raise DataError(
                f"--sample-info {path}, line {number}: {len(cells)} cells, where the header has {len(header)}. "
                "Put tabs between the cells, and no tab inside one."
            )
        row = [*cells, *[""] * len(header)]
        named = frozenset(row[column] for column in parents if row[column].lower() not in _NO_PARENT)
        found = SampleInfo(tuple(row[column] for column in kinds), named)
        if row[sample] and info.setdefault(row[sample], found).populations != found.populations:
            raise DataError(f"--sample-info {path} gives {row[sample]!r} two populations. Keep one row for it.")
    return info
