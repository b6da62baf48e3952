"""PLINK's lists of variants (.bim, .pvar) and samples (.fam, .psam), as the PGEN specification defines them."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.samples import Samples
from gwas_adapt.io.tables.layout import BLANKS, Layout, numbered_lines
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.io.tables.table import Table, TextTable, read_text, start_text

_SITE_COLUMNS = {"chrom": "CHROM", "id": "ID", "pos": "POS", "effect_allele": "ALT", "other_allele": "REF"}
_BIM, _SHORT_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"], ["CHROM", "ID", "POS", "ALT", "REF"]
_FAM = ["FID", "IID", "PAT", "MAT", "SEX"]


@dataclass(frozen=True)
class SiteList:
    table: Table
    index: dict[str, int]  # the column of each key, with "cm" and "ref" if the file gives those
    header: str  # the ## lines


def open_sites(path: str, findings: Findings) -> SiteList:
    source = Source(path, findings)
    first, rest = start_text(source)
    header: list[str] = []
    meta: list[str] = []
    provisional = False
    for block in chain([first], rest):
        for number, line in numbered_lines(block.data):
            if line.startswith("#") or not line.strip():
                header = line[1:].split() if line.startswith("#CHROM") else header
                meta += [line] if line.startswith("##") else []
                provisional |= line.startswith("##INFO=<ID=PR,")
                continue
            names = header or (_SHORT_BIM if len(line.split()) == len(_SHORT_BIM) else _BIM)
            # An empty cell, or a blank inside one, would move the other cells to other columns.
            is_shifted = not header and len(line.strip().split("\t")) == len(_BIM) != len(line.split())
            if is_shifted or not set(_SITE_COLUMNS.values()) <= set(names) or len(line.split()) < len(names):
                raise DataError(
                    f"{path}, line {block.first_line + number - 1}: PLINK's list of variants needs "
                    f"{', '.join(_SHORT_BIM)}, between tabs or spaces. Write it again with PLINK."
                )
            names = names if header else [*names, *line.split()[len(names) :]]
            index = {role: names.index(name) for role, name in _SITE_COLUMNS.items()}
            index |= {"cm": names.index("CM")} if "CM" in names else {}
            index |= {"ref": index["other_allele"]} if header and not provisional else {}
            data = block.data.split(b"\n", number - 1)[-1]
            body = TextBlock(data, block.first_line + number - 1, block.lines - number + 1)
            separator = "\t" if line.split("\t") == line.split() else BLANKS
            return SiteList(
                TextTable(source, body, rest, Layout(names, separator, 0, len(names), (), False, fixed=True)),
                index,
                "\n".join(meta),
            )
    raise DataError(f"{path}: the file has no rows. Check the step that wrote it.")


def read_samples(path: str, findings: Findings) -> Samples:
    """A founder has no parent on record."""
    names = _FAM
    founders: list[bool] = []
    rows: list[list[str]] = []
    for number, line in enumerate(read_text(path, findings).split("\n"), 1):
        cells = line.split()
        if not founders and line.startswith("#"):
            names = line[1:].split() if cells[0] in ("#FID", "#IID") else names
        elif cells:
            if names is _FAM and "IID" in line and "PAT" in line:
                raise DataError(
                    f"{path}, line {number}: a header must start with #FID or #IID. Write it again with PLINK."
                )
            parents = [names.index(name) for name in ("PAT", "MAT") if name in names]
            if len(cells) < len(names):
                raise DataError(
                    f"{path}, line {number}: {len(cells)} cells where PLINK's list of samples has {len(names)}, "
                    "between tabs or spaces. Write it again with PLINK."
                )
            founders.append(all(cells[index] == "0" for index in parents))
            rows.append(cells)
    if not founders:
        raise DataError(f"{path}: the file has no rows. Check the step that wrote it.")
    if not any(founders):
        raise DataError(f"{path}: every sample has a parent, and LD uses founders only. Run plink --make-founders.")
    return Samples(path, {name: [row[i] for row in rows] for i, name in enumerate(names)}, np.array(founders))
