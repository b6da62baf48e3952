"""Genes from GTF, GFF3, BED or PLINK's gene list, and the nearest one to a place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from urllib.parse import unquote

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.tables.layout import is_blank, is_comment, numbered_lines
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.io.tables.patterns import has_extension
from gwas_adapt.io.tables.source import Source, TextBlock
from gwas_adapt.io.tables.table import headerless_table, start_text
from gwas_adapt.io.variants import Variants, chromosome_code, chromosome_name, parse_positions

Gene = tuple[int, int, int, str, bool]  # chromosome, first and last base, name, and whether it codes for a protein

_FEATURE = rb"^([^#\t\n][^\t\n]*)\t[^\t\n]*\t(%s)\t(\d{1,10})\t(\d{1,10})\t(?:[^\t\n]*\t){3}([^\n]*)"
_ANY_FEATURE = re.compile(_FEATURE % rb"[^\t\n]*", re.MULTILINE)
_GENES = re.compile(_FEATURE % rb"gene|\w+_gene|pseudogene|transcript", re.MULTILINE)
_ATTRIBUTE = re.compile(r'\s*(\w+)(?:=([^;]*)|\s+"([^"]*)")')
_NAME_KEYS = ("gene_name", "Name", "gene", "gene_id", "ID")


@dataclass(frozen=True)
class Genes:
    path: str
    format: str
    chrom: Array
    start: Array
    end: Array
    names: Array
    coding: Array

    def check_covers(self, variants: Variants, label: str) -> None:
        ours = np.unique(variants.chrom[variants.placed])
        if len(ours) and not np.isin(ours, self.chrom).any():
            shown = ", ".join(chromosome_name(code) for code in np.unique(self.chrom)[:5].tolist())
            raise DataError(
                f"{self.path} has no gene on the chromosomes of {label} (it has {shown}). "
                "Give the genes of the same species and build, with the same chromosome names."
            )

    def nearest(self, variants: Variants) -> tuple[list[str], list[int | str]]:
        """Each variant's gene and its distance, 0 inside it. Ties go to a coding gene, then to the shortest."""
        names: list[str] = []
        distances: list[int | str] = []
        preferred = np.lexsort((self.names, self.end - self.start, ~self.coding))
        on = {code: preferred[self.chrom[preferred] == code] for code in np.unique(variants.chrom).tolist()}
        for code, pos in zip(variants.chrom.tolist(), variants.pos.tolist(), strict=True):
            gaps = np.maximum(np.maximum(self.start[on[code]] - pos, pos - self.end[on[code]]), 0)
            known = len(gaps) > 0 and pos > 0
            names.append(str(self.names[on[code][np.argmin(gaps)]]) if known else "NA")
            distances.append(int(gaps.min()) if known else "NA")
        return names, distances


def read_genes(path: str, warnings: list[str]) -> Genes:
    source = Source(path, warnings)
    first, rest = start_text(source)
    line = next((text for _, text in numbered_lines(first.data) if not is_blank(text) and not is_comment(text)), "")
    if _ANY_FEATURE.match(line.encode()):
        kind, genes = "gff", _from_features(chain([first], rest))
    else:
        kind, genes = _from_ranges(source, first, rest)
    if not genes:
        raise DataError(f"{path} has no gene or transcript features. Give GENCODE's or Ensembl's full annotation.")
    return Genes(path, kind, *map(np.array, zip(*genes, strict=True)))


def _from_features(blocks: Iterator[TextBlock]) -> list[Gene]:
    """Transcripts stand in only where a file has no genes, as UCSC's have not."""
    genes: list[Gene] = []
    transcripts: list[Gene] = []
    for block in blocks:
        for chrom, kind, start, end, text in _GENES.findall(block.data):
            if kind == b"transcript" and genes:
                continue
            found = {key: unquote(gff).strip() or gtf for key, gff, gtf in _ATTRIBUTE.findall(text.decode())}
            name = next((found[key] for key in _NAME_KEYS if found.get(key)), "NA").removeprefix("gene:")
            coding = "protein_coding" in (found.get(key) for key in ("gene_type", "gene_biotype", "biotype"))
            gene = chromosome_code(chrom.decode()), int(start), int(end), name, coding
            (transcripts if kind == b"transcript" else genes).append(gene)
    return genes or transcripts


def _from_ranges(source: Source, first: TextBlock, rest: Iterator[TextBlock]) -> tuple[str, list[Gene]]:
    """BED counts its starts from 0, and PLINK's list from 1."""
    table = headerless_table(source, first, rest, ("chromosome", "start", "end", "gene name"), 4)
    is_bed = has_extension(source.path, "bed") or len(table.names) > 4
    genes: list[Gene] = []
    for batch in table.read(lambda batch: batch, range(4)):
        start, end = parse_positions(batch, 1) + is_bed, parse_positions(batch, 2)
        if (wrong := (end < start - 1) | (end == 0) | np.isnan(parse_numbers(batch, 1, whole=True))).any():
            raise batch.error(int(np.argmax(wrong)), 2, "but a gene needs a start, and an end after it. Correct it.")
        chroms, names = ([cell.strip() for cell in batch.text(column).to_pylist()] for column in (0, 3))
        genes += zip(
            map(chromosome_code, chroms), start.tolist(), end.tolist(), names, [False] * batch.rows, strict=True
        )
    return "bed" if is_bed else "plink", genes
