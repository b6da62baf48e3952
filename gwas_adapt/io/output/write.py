"""Choosing an output format by the file's extension."""

import os
import re
from collections.abc import Sequence

from gwas_adapt.errors import OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.output.results import ResultTable, write_encoded
from gwas_adapt.io.output.tsv import tsv_text, write_tsv
from gwas_adapt.io.output.vcf import write_vcf
from gwas_adapt.io.tables.layout import is_number
from gwas_adapt.io.tables.patterns import has_extension, without_extension
from gwas_adapt.io.tables.source import STDIN
from gwas_adapt.run.outputs import Outputs

_CHROMOSOME_PART = re.compile(r"[._-]?(chr)?\{chr\}")
_FORMULA = re.compile(r"\s*([=@]|[-+].)")
_TABLE_EXTENSIONS = "tsv|txt|csv|tab|parquet|pq|vcf|bcf|sumstats"


def output_format(target: str) -> str:
    """tsv, vcf or parquet. A name that promises something else is refused."""
    name = target.lower()
    if name.endswith((".parquet", ".pq")):
        return "parquet"
    if name.endswith((".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")):
        return "vcf"
    if name.endswith((".zst", ".bz2", ".xz", ".zip", ".xlsx")) or has_extension(name, "csv|parquet|bcf"):
        raise OptionError(f"{target}: that format is not written. Use .tsv, .tsv.gz, .parquet, .vcf, .vcf.gz or .bcf.")
    return "tsv"


def trait_name(path: str) -> str:
    return (
        "stdin"
        if path == STDIN
        else without_extension(_CHROMOSOME_PART.sub("", os.path.basename(path.rstrip(os.sep))), _TABLE_EXTENSIONS)
    )


def trait_names(paths: Sequence[str]) -> list[str]:
    """The files' stems, with the folder in front where two would be the same."""
    stems = [trait_name(path) for path in paths]
    names = [
        os.path.join(os.path.dirname(p), s) if stems.count(s) > 1 else s for p, s in zip(paths, stems, strict=True)
    ]
    return [path if names.count(name) > 1 else name for path, name in zip(paths, names, strict=True)]


def is_compressed(target: str) -> bool:
    return target.lower().endswith((".gz", ".bgz"))


def write_result(
    outputs: Outputs, target: str, table: ResultTable, findings: Findings, name: str | None = None
) -> None:
    kind = output_format(target)
    if kind == "vcf":
        source = table.sumstats.file
        write_vcf(outputs, target, table, name or source.options.trait or trait_name(source.path), findings)
        return
    with outputs.open(target) as file:
        if kind == "parquet":
            from gwas_adapt.io.output.parquet import write_parquet

            write_parquet(file, table)
        else:
            write_tsv(file, table, is_compressed(target))


def write_rows(outputs: Outputs, target: str, rows: Sequence[Sequence[object]]) -> None:
    """A small table as TSV, which people open in spreadsheets. The first row is its header, and None is NA."""
    with outputs.open(target) as file:
        write_encoded(file, tsv_text([list(map(as_cell, row)) for row in rows]), [], is_compressed(target))


def as_cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not is_number(value):
        return f"'{value}"
    return "NA" if value is None else value
