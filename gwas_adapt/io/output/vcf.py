"""GWAS-VCF output: .vcf, indexed .vcf.gz, and indexed .bcf."""

import os
import re
import shutil
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io.output.results import ResultTable, encode, join, write_encoded
from gwas_adapt.io.output.vcf_from_table import RecordsFromTable
from gwas_adapt.io.output.vcf_records import RecordsFromVcf, declaration, field_id, field_text
from gwas_adapt.io.sumstats import gwas_vcf
from gwas_adapt.io.sumstats.gwas_vcf import VcfTable
from gwas_adapt.io.tables.batch import Batch, bytes_of
from gwas_adapt.io.tables.htslib import bcftools
from gwas_adapt.limits import MAX_LINE_BYTES
from gwas_adapt.run.outputs import Outputs, is_stream, write_failure
from gwas_adapt.run.parallel import ordered_map

Records = RecordsFromVcf | RecordsFromTable

_TBI_LIMIT = 2**29 - MAX_LINE_BYTES  # the format's limit is on a record's end
_LINES_AT_ONCE = 1 << 16


def check_positions(table_label: str, placed: Array) -> None:
    if not placed.any():
        raise DataError(f"{table_label} has no chromosomes and positions, which VCF needs. Write TSV or Parquet.")


def write_vcf(outputs: Outputs, target: str, table: ResultTable, trait: str, findings: Findings) -> None:
    source, pos = table.sumstats.file.table, table.sumstats.variants.pos
    check_positions(source.label, table.sumstats.variants.placed)
    records = RecordsFromVcf(source, table.replaced) if isinstance(source, VcfTable) else RecordsFromTable(table, trait)

    def render(batch: Batch, span: slice, values: list[Array]) -> tuple[pa.Array, pa.Array]:
        new = {field_id(column): field_text(column, part) for column, part in zip(table.new, values, strict=True)}
        columns = records.columns(batch, span, new)
        lines = join([join(columns, "\t", "."), "\n"], "")
        return lines.cast(pa.large_string()), columns[gwas_vcf.CHROM]

    lines, chroms = zip(*table.map(render), strict=True)
    for message in records.warnings():
        findings.add(Code.OUTPUT_FORMAT, message)
    encoded = pa.concat_arrays(chroms).dictionary_encode()
    contig = np.asarray(encoded.indices)
    pieces: Iterable[pa.Array] = lines
    if np.any((np.diff(contig) < 0) | ((np.diff(contig) == 0) & (np.diff(pos) < 0))):
        findings.add(Code.OUTPUT_FORMAT, "The rows were sorted by position, as VCF requires.")
        order, whole = np.lexsort((pos, contig, table.sumstats.variants.chrom)), pa.concat_arrays(lines)
        pieces = (whole.take(order[block]) for block in blocks(slice(0, len(order)), _LINES_AT_ONCE))

    is_bcf, compressed = target.lower().endswith(".bcf"), not target.lower().endswith(".vcf")
    direct = is_stream(target) and not is_bcf
    text_path = target if direct else outputs.scratch(target) if is_bcf else outputs.stage(target)
    with outputs.open(target, text_path) as file:
        header = _header(records, table, encoded.dictionary.to_pylist())
        write_encoded(file, header, ordered_map(lambda p: encode(bytes_of(p), compressed), pieces), compressed)
    path = text_path
    if is_bcf:
        path = outputs.scratch(target) if is_stream(target) else outputs.stage(target)
        _run(target, "view", "--no-version", "-Ob", "-o", path, text_path)
        if is_stream(target):
            with open(path, "rb") as made, outputs.open(target) as file:
                shutil.copyfileobj(made, file)
    if compressed and not is_stream(target):
        _index(outputs, target, path, needs_csi=is_bcf or pos.max() >= _TBI_LIMIT)


def _index(outputs: Outputs, target: str, path: str, needs_csi: bool) -> None:
    """No old index may be left to describe the new file."""
    if needs_csi or os.path.exists(f"{target}.csi"):
        _run(target, "index", "-c", "-o", outputs.stage(f"{target}.csi"), path)
    if needs_csi:
        outputs.retire(f"{target}.tbi")
    else:
        _run(target, "index", "-t", "-o", outputs.stage(f"{target}.tbi"), path)


def _run(target: str, *command: str) -> None:
    if failure := bcftools(*command):
        raise write_failure(target, failure)


def _header(records: Records, table: ResultTable, contigs: list[str]) -> str:
    new = {field_id(column): column for column in table.new}
    lines = [line for line in records.header() if not any(line.startswith(f"##FORMAT=<ID={key},") for key in new)]
    declared = set(re.findall(r"^##contig=<ID=([^,>]+)", "\n".join(lines), re.MULTILINE))
    assembly = f",assembly={table.build}" if table.build else ""
    lines += [f"##contig=<ID={contig}{assembly}>" for contig in contigs if contig not in declared]
    for key, column in new.items():
        description = f"-log10 of: {column.description}" if column.kind == "log" else column.description
        lines.append(
            declaration("FORMAT", key, {"integer": "Integer", "label": "String"}.get(column.kind, "Float"), description)
        )
    return "\n".join([*lines, "\t".join([*gwas_vcf.FIXED_COLUMNS, *records.traits]), ""])
