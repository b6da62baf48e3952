"""The part of a table that its tabix index puts in some regions."""

import os

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.io.chromosomes import as_human, chromosome_code
from gwas_adapt.io.variants import MAX_POSITION
from gwas_adapt.run.guard import note_input


def index_of(path: str) -> str | None:
    indices = (f"{path}.{ending}" for ending in ("tbi", "csi"))
    found = next((index for index in indices if os.path.isfile(index)), None)
    return found if found and path.endswith((".gz", ".bgz")) else None


def copy_regions(path: str, index: str, bounds: Array, target: str) -> int:
    """With the lines before the first row. `bounds` ascend and do not overlap. Returns the number of rows."""
    import pysam

    note_input(index)
    count = 0
    try:
        with pysam.TabixFile(path, index=index) as table, pysam.BGZFile(path, "rb") as text, open(target, "wb") as out:
            for line in text:
                out.write(line.rstrip(b"\r\n") + b"\n")
                if not line.startswith(b"##"):
                    break
            codes = np.array([chromosome_code(name) for name in table.contigs], int)
            contigs = dict(zip([*as_human(codes, False).tolist(), *codes.tolist()], 2 * table.contigs, strict=True))
            for first, last in bounds.tolist():
                if (contig := contigs.get(first >> 32)) is not None:
                    for row in table.fetch(contig, max((first & MAX_POSITION) - 1, 0), last & MAX_POSITION):
                        out.write(row.encode() + b"\n")
                        count += 1
    except (OSError, ValueError) as error:
        raise DataError(f"{path} cannot be read by {index} ({error}). Make the index again, or remove it.") from None
    return count
