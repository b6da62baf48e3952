"""Genes from a table, whose columns are known by its header or else by their content."""

import re
from dataclasses import dataclass

from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.gene_features import Gene
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.columns import plain
from gwas_adapt.io.tables.layout import BLANKS, is_blank, is_comment, is_total, split_line
from gwas_adapt.io.tables.numbers import is_position, position_of
from gwas_adapt.io.tables.patterns import has_extension

# For each column, its names without punctuation, best first.
_NAMES = {
    "chrom": "chr chrom chromosome chromosomename chromosomescaffoldname seqnames seqname seqid contig",
    "start": "txstart chromstart genestartbp genestart startposition start startpos startbp begin from "
    "startpositiononthegenomicaccession transcriptstartbp",
    "end": "txend chromend geneendbp geneend endposition end endpos endbp stop stoppos to "
    "endpositiononthegenomicaccession transcriptendbp",
    "name": (
        "genename genesymbol symbol hgncsymbol externalgenename name2 gene name genestableid ensemblgeneid geneid id"
    ),
    "type": "genetype genebiotype biotype",
}
_ZERO_BASED_STARTS = ("txstart", "chromstart")
_ACCESSION = re.compile(r"(ENS[A-Z]*[GT]|[NX][MR]_|uc)\d+.*")
_NOT_A_NAME = re.compile(r"[-+.]?|[-+]?[\d.,eE]+|protein_coding|lnc?RNA|lincRNA|\w*pseudogene|i?n?cmpl|unk|none")
_STRANDS = {"+", "-", "."}
_SAMPLE_ROWS = 500
_MOST_TITLES = 20
_MOST_AUTOSOMES = 100


@dataclass(frozen=True)
class _Columns:
    chrom: int
    start: int
    end: int
    names: list[int]  # the first that a row fills is its name
    type: int | None
    from_zero: bool


def genes_of_table(path: str, text: str) -> tuple[str, list[Gene]]:
    """The name of the format, and the genes."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not is_blank(line) and not re.match(r"(track|browser)\s", line)
    ]
    data = [(number, line) for number, line in lines if not is_comment(line)]
    example = data[len(data) // 2][1]
    separator = next(
        (mark for mark in "\t;," if example.count(mark) >= 3 and (mark == "\t" or len(example.split()) < 4)), BLANKS
    )

    def cells_of(line: str) -> list[str]:
        return [cell.strip() for cell in split_line(line, separator)]

    # Lines above a header whose names are known are titles.
    width = len(cells_of(example))
    data = data[
        next((i for i, (_, line) in enumerate(data[:_MOST_TITLES]) if _by_header(cells_of(line), width, False)), 0) :
    ]
    sample = [cells_of(line) for _, line in data[:: 1 + len(data) // _SAMPLE_ROWS]]
    is_bed = has_extension(path, "bed")
    top = [line for number, line in lines if number <= data[0][0]][-2:]
    headers = ((line, _by_header(cells_of(line.lstrip("# ")), width, is_bed)) for line in top)
    header, columns = next((pair for pair in headers if pair[1]), ("", None))
    if columns is None:
        if not any(is_position(cell) for cell in sample[0]):  # a header whose names are not known
            header, sample = data[0][1], sample[1:]
        columns = _by_content(path, sample, is_bed)
    rows = [(number, cells_of(line)) for number, line in data if line != header]
    genes = [gene for number, cells in rows if (gene := _gene(path, number, cells, columns))]
    return "bed" if columns.from_zero else "plink" if not header else "table", genes


def _by_header(cells: list[str], width: int, is_bed: bool) -> _Columns | None:
    # UCSC's Table Browser can put the table's name first, as in hg19.refGene.txStart.
    names = [
        plain(cell.rpartition(".")[2] if cell.count(".") == 2 and " " not in cell else cell).replace("_", "")
        for cell in cells
    ]
    if len(names) + 1 == width:  # R leaves its row names out of the header
        names.insert(0, "")
    found = {kind: [names.index(name) for name in wanted.split() if name in names] for kind, wanted in _NAMES.items()}
    if not all(found[kind] for kind in ("chrom", "start", "end", "name")):
        return None
    start = found["start"][0]
    from_zero = is_bed or names[start] in _ZERO_BASED_STARTS
    return _Columns(
        found["chrom"][0], start, found["end"][0], found["name"], next(iter(found["type"]), None), from_zero
    )


def _by_content(path: str, rows: list[list[str]], is_bed: bool) -> _Columns:
    """A start and an end stand side by side, after the chromosome and perhaps the strand."""
    widths = sorted(map(len, rows))
    width = widths[len(widths) // 2] if rows else 0
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))

    def is_range(start: int) -> bool:
        pairs = list(zip(columns[start], columns[start + 1], strict=True))
        ordered = [is_position(a) and is_position(b) and position_of(a) <= position_of(b) + 1 for a, b in pairs]
        return 2 * sum(ordered) > len(pairs)

    def could_be_chromosomes(column: int) -> bool:
        return all(not is_position(cell) or position_of(cell) < _MOST_AUTOSOMES for cell in columns[column])

    starts = sorted(filter(is_range, range(1, width - 1)), key=could_be_chromosomes)
    if starts:
        start = starts[0]
        after_strand = start > 1 and set(columns[start - 1]) <= _STRANDS
        chrom = start - 1 - after_strand
        others = [column for column in range(width) if column not in (chrom, start, start + 1)]
        named = [c for c in others if 2 * sum(not _NOT_A_NAME.fullmatch(cell) for cell in columns[c]) > len(columns[c])]
        named.sort(
            key=lambda c: (_ACCESSION.fullmatch(columns[c][0]) is not None, 4 * len(set(columns[c])) < len(columns[c]))
        )
        numbered = [column for column in others if column in (0, 3) and not set(columns[column]) <= _STRANDS]
        types = [column for column in others if "protein_coding" in columns[column]]
        # BED and UCSC's tables count their starts from 0. PLINK's and MAGMA's lists count from 1.
        like_bed = chrom == 0 and width > 4 and all(is_position(cell) or cell == "." for cell in columns[4])
        if names := named or numbered:
            return _Columns(chrom, start, start + 1, names, next(iter(types), None), is_bed or after_strand or like_bed)
    raise DataError(
        f"{path}: no chromosome, start, end and gene name were found. Give GTF, GFF3, BED, or a table with a header "
        "such as chrom, start, end, gene."
    )


def _gene(path: str, number: int, cells: list[str], columns: _Columns) -> Gene | None:
    """None for a gene that has no place."""
    if len(cells) <= max(columns.chrom, columns.start, columns.end, columns.names[0]):
        raise DataError(
            f"{path}, line {number}: too few cells for a gene. Put # before a title, or check that the file is whole."
        )
    start, end = cells[columns.start], cells[columns.end]
    if start in ("", "NA") and end in ("", "NA"):
        return None
    if not (
        is_position(start) and is_position(end) and position_of(start) <= position_of(end) + 1 and position_of(end)
    ):
        raise DataError(
            f"{path}, line {number}: a gene needs a start, and an end after it, not {start[:30]!r} and {end[:30]!r}."
        )
    name = next(
        (cells[column] for column in columns.names if column < len(cells) and cells[column] not in ("", "NA")), "NA"
    )
    if is_total(name):
        return None
    coding = columns.type is not None and cells[columns.type : columns.type + 1] == ["protein_coding"]
    return Gene(
        chromosome_code(cells[columns.chrom]), position_of(start) + columns.from_zero, position_of(end), name, coding
    )
