"""Prepared annotations: one Parquet file that joins exactly as the files it was made from."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.annotations.cells import LevelBook
from gwas_adapt.io.annotations.keyed import AnnotationTables
from gwas_adapt.io.annotations.score_files import write_prepared
from gwas_adapt.io.annotations.store import PackedBlock
from gwas_adapt.io.bed import is_bed
from gwas_adapt.io.output.results import as_integers
from gwas_adapt.io.output.write import output_format
from gwas_adapt.io.panels.listing import KEY_COLUMNS
from gwas_adapt.io.roles import ReadOptions, Roles
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.tables.patterns import note_gaps
from gwas_adapt.io.variants import key_cells, parse_variants
from gwas_adapt.reference.options import PrepareAnnotOptions
from gwas_adapt.run.run import Run


def _keys(batch: Batch, roles: Roles) -> dict[str, pa.Array]:
    cells = key_cells(batch, roles)
    if "pos" in cells or "pos" in roles.index:
        cells["pos"] = pa.array(parse_variants(batch, roles).pos)
    return {name: cells[role] for name, role in KEY_COLUMNS.items() if role in cells}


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
        return {"variants": _convert(file, tables), "annotations": len(tables.names)}


def _convert(file: BinaryIO, tables: AnnotationTables) -> int:
    """Returns the number of rows."""
    book = LevelBook()
    # Whether a column is text is known only at the end.
    parts = list(tables.read(tables.names, book, _keys))
    if not parts or any(keys.keys() != parts[0][0].keys() for keys, _ in parts):
        raise DataError(f"{tables.pattern} has no rows, or its files have different key columns. Check the set.")
    levels = {name: pa.array(texts) for name, texts in book.levels(tables.names).items()}

    binary = set(range(len(tables.names))).difference(*(block.floats for _, block in parts))

    def cells_of(block: PackedBlock) -> Iterator[tuple[str, pa.Array]]:
        for index, name in enumerate(tables.names):
            values = block.values(index)
            if name in levels:
                yield name, levels[name].take(as_integers(values))
            else:
                yield name, pa.array(values == 1 if index in binary else values)

    first = (parts[0][1].values(index, slice(10_000)) for index in range(len(tables.names)))
    few_values = [name for name, row in zip(tables.names, first, strict=True) if len(np.unique(row)) < 256]
    write_prepared(file, (keys | dict(cells_of(block)) for keys, block in parts), few_values)
    return sum(block.bits.shape[1] for _, block in parts)
