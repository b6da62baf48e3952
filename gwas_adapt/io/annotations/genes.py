"""Genes, and the nearest one to a place."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.annotations.gene_features import genes_of_features, is_feature
from gwas_adapt.io.annotations.gene_tables import genes_of_table
from gwas_adapt.io.builds import build_named_in
from gwas_adapt.io.chromosomes import as_human, chromosome_name, is_human, missing_autosomes
from gwas_adapt.io.tables.layout import is_blank, is_comment
from gwas_adapt.io.tables.source import Source
from gwas_adapt.io.tables.table import start_text
from gwas_adapt.io.variants import Variants

_FIRST_BYTES = 1 << 20
_FIRST_LINES = 20
_NOT_DATA = ("track ", "track\t", "browser ")


@dataclass(frozen=True)
class Genes:
    path: str
    format: str
    build: str | None
    chrom: Array
    start: Array
    end: Array
    names: Array
    coding: Array

    def check_covers(self, variants: Variants, label: str, findings: Findings) -> None:
        ours = np.unique(variants.chrom[variants.placed])
        if len(ours) and not np.isin(ours, self.chrom).any():
            shown = ", ".join(chromosome_name(code) for code in np.unique(self.chrom)[:5].tolist())
            raise DataError(
                f"{self.path} has no gene on the chromosomes of {label} (it has {shown}). "
                "Give the genes of the same species and build, with the same chromosome names."
            )
        if absent := missing_autosomes(ours, self.chrom):
            findings.add(
                Code.MISSING_CHROMOSOME, f"{self.path} has no gene on chromosome {absent}. Check that it is whole."
            )

    def nearest(self, variants: Variants) -> tuple[list[str | None], list[int | None]]:
        """Each variant's gene and its distance, 0 inside it. Ties go to a coding gene, then to the shortest."""
        names: list[str | None] = []
        distances: list[int | None] = []
        preferred = np.lexsort((self.names, self.end - self.start, ~self.coding))
        on = {code: preferred[self.chrom[preferred] == code] for code in np.unique(variants.chrom).tolist()}
        for code, pos in zip(variants.chrom.tolist(), variants.pos.tolist(), strict=True):
            gaps = np.maximum(np.maximum(self.start[on[code]] - pos, pos - self.end[on[code]]), 0)
            known = len(gaps) > 0 and pos > 0
            names.append(str(self.names[on[code][np.argmin(gaps)]]) if known else None)
            distances.append(int(gaps.min()) if known else None)
        return names, distances


def read_genes(path: str, findings: Findings) -> Genes:
    first, rest = start_text(Source(path, findings))
    lines = [line for line in first.data[:_FIRST_BYTES].decode(errors="ignore").split("\n") if not is_blank(line)]
    is_data = [not (is_comment(line) or line.startswith(_NOT_DATA)) for line in lines]
    if not any(is_data):
        raise DataError(f"{path}: the file has no rows. Check the step that wrote it.")
    preamble = lines[: is_data.index(True)]
    if any(map(is_feature, lines[len(preamble) :][:_FIRST_LINES])):
        kind, genes = "gff", genes_of_features(path, first, rest)
    else:
        kind, genes = genes_of_table(path, b"".join(block.data for block in (first, *rest)).decode())
    if not genes:
        raise DataError(f"{path} has no gene, transcript or exon. Give GENCODE's or Ensembl's full annotation.")
    chrom, start, end, names, coding = map(np.array, zip(*genes, strict=True))
    chrom = as_human(chrom) if is_human(chrom, start) else chrom
    return Genes(path, kind, build_named_in(" ".join(preamble)), chrom, start, end, names, coding)
