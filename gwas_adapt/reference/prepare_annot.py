"""Prepared annotations: one Parquet file that joins exactly as the files it was made from."""

from typing import BinaryIO

import numpy as np
import pyarrow as pa

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.cells import LevelBook
from gwas_adapt.io.annotations.keyed import PREPARED_KEY, PREPARED_VERSION, AnnotationTables
from gwas_adapt.io.annotations.store import PackedBlock
from gwas_adapt.io.bed import is_bed
from gwas_adapt.io.output.parquet import write_batches
from gwas_adapt.io.output.results import as_integers
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.roles import ReadOptions, Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.io.variants import key_cells, parse_variants
from gwas_adapt.reference.options import PrepareAnnotOptions
from gwas_adapt.run.run import Run

_KEY_NAMES = {"chrom": "CHR", "pos": "BP", "id": "SNP", "effect_allele": "A1", "other_allele": "A2"}


def _keys(batch: Batch, roles: Roles) -> dict[str, pa.Array]:
    cells = key_cells(batch, roles)
    if "pos" in cells or "pos" in roles.index:
        cells["pos"] = pa.array(parse_variants(batch, roles).pos)
    return {name: cells[role] for role, name in _KEY_NAMES.items() if role in cells}


def run_prepare_annot(run: Run, options: PrepareAnnotOptions) -> dict[str, int]:
    """Returns what there is how many of."""
    if output_format(options.output) != "parquet":
        raise OptionError("Prepared annotations are Parquet. Give -o a name that ends in .parquet.")
    if is_bed(options.annot):
        raise OptionError("BED intervals need no preparing. Give them to --annot.")
    run.outputs.claim(options.output)
    tables = AnnotationTables(options.annot, options.annot_bim, ReadOptions(), run.findings)
    note_gaps(tables.pattern, tables.paths, run.findings)
    with run.stage("write", f"Convert {tables.pattern}"), run.outputs.open(options.output) as file:
        return {"variants": _write_prepared(file, tables), "annotations": len(tables.names)}


def _write_prepared(file: BinaryIO, tables: AnnotationTables) -> int:
    """Returns the number of rows."""
    book = LevelBook()
    # Whether a column is text is known only at the end.
    parts = list(tables.read(tables.names, book, _keys))
    if not parts or any(keys.keys() != parts[0][0].keys() for keys, _ in parts):
        raise DataError(f"{tables.pattern} has no rows, or its files have different key columns. Check the set.")
    levels = {name: pa.array(texts) for name, texts in book.levels(tables.names).items()}

    binary = set(range(len(tables.names))).difference(*(block.floats for _, block in parts))

    def as_batch(keys: dict[str, pa.Array], block: PackedBlock) -> pa.RecordBatch:
        columns = keys | {
            name: levels[name].take(as_integers(row))
            if name in levels
            else pa.array(row == 1 if index in binary else row)
            for index, (name, row) in enumerate(zip(tables.names, map(block.values, range(block.count)), strict=True))
        }
        return pa.record_batch(columns, metadata={PREPARED_KEY: str(PREPARED_VERSION)})

    first = (parts[0][1].values(index, slice(10_000)) for index in range(len(tables.names)))
    few_values = [name for name, row in zip(tables.names, first, strict=True) if len(np.unique(row)) < 256]
    batches = (as_batch(*part) for part in parts)
    write_batches(
        file, batches, compression="lz4", write_statistics=False, use_dictionary=["CHR", "A1", "A2", *few_values]
    )
    return sum(block.bits.shape[1] for _, block in parts)
