"""Writing a reference folder's files."""

import os
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, blocks
from gwas_adapt.io.annotations.genes import Genes
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.parquet import write_batches
from gwas_adapt.io.output.tsv import tsv_lines
from gwas_adapt.io.panels.listing import KEY_COLUMNS, Listing
from gwas_adapt.io.reference.folder import KEY_TYPE
from gwas_adapt.io.tables.batch import spans_of
from gwas_adapt.io.tables.numbers import format_numbers
from gwas_adapt.methods.covariates.columns import Column
from gwas_adapt.run import progress
from gwas_adapt.run.outputs import write_failure
from gwas_adapt.run.parallel import ordered_map

_CALLS_AT_ONCE = 1 << 22
_KEYS_AT_ONCE = 1 << 18
_SCORES_AT_ONCE = 1 << 22
_QUANTILE_ROWS, _TAIL = 200_000, 0.001  # a few extreme values must not take all the levels
_PGEN_MISSING = -9
_LARGEST_STORED = float(np.finfo(np.float16).max)


def write_genotypes(path: str, listing: Listing, label: str) -> None:
    from pgenlib import PgenWriter

    def read(piece: slice) -> Array:
        genotypes = listing.counts(np.arange(piece.start, piece.stop))
        return genotypes if genotypes.min() >= 0 else np.where(genotypes < 0, np.int8(_PGEN_MISSING), genotypes)

    pieces = blocks(slice(0, len(listing.variants)), 1 + _CALLS_AT_ONCE // listing.panel.samples)
    try:
        writer = PgenWriter(os.fsencode(path), listing.panel.samples, len(listing.variants), nonref_flags=True)
        for genotypes in progress.track(ordered_map(read, pieces), len(pieces)):
            writer.append_biallelic_batch(genotypes)
        writer.close()
    except RuntimeError:  # pgenlib gives no cause, and reading has its own errors
        raise write_failure(label, "the disk or a quota may be full") from None


def write_samples(file: BinaryIO, listing: Listing) -> None:
    chosen = max(listing.panel.files, key=lambda panel_file: panel_file.samples).chosen
    columns = [["#IID", *chosen.names], *([["Population", *chosen.populations]] if listing.panel.stack else [])]
    lines = ("\t".join("_".join(cell.split()) for cell in cells) for cells in zip(*columns, strict=True))
    file.write("".join(f"{line}\n" for line in lines).encode())


def write_sites(target: BinaryIO, listing: Listing) -> None:
    order = [list(KEY_COLUMNS).index(name) for name in ("CHR", "BP", "SNP", "A2", "A1")]
    has_map = listing.cm is not None and listing.cm.any()
    with pa.CompressedOutputStream(target, "zstd") as file:
        file.write(b'##INFO=<ID=PR,Number=0,Type=Flag,Description="Provisional reference allele">\n')
        file.write(b"#CHROM\tPOS\tID\tREF\tALT" + b"\tCM" * int(has_map) + b"\n")
        for batch, span in spans_of(listing.keys):
            columns = [batch.text(column) for column in order]
            if has_map and listing.cm is not None:
                columns.append(format_numbers(np.nan_to_num(listing.cm[span])))
            file.write(tsv_lines(columns))


def _write_header(file: BinaryIO, dtype: np.dtype, shape: tuple[int, ...]) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)


def write_keys(file: BinaryIO, listing: Listing) -> None:
    _write_header(file, KEY_TYPE, (len(listing.variants),))
    for piece in blocks(slice(0, len(listing.variants)), _KEYS_AT_ONCE):
        variants = listing.variants.take(piece)
        keys = np.empty(len(variants), KEY_TYPE)
        for name in KEY_TYPE.names or ():
            keys[name] = getattr(variants, name)
        file.write(keys.tobytes())


def write_scores(file: BinaryIO, scores: Iterator[Array], units: list[float], variants: int) -> None:
    """`scores` come as (variant, score), and are stored the other way round, so that one score lies together."""
    stored_type = np.dtype("<f2")
    _write_header(file, stored_type, (len(units), variants))
    start = file.tell()
    for part in _gathered(scores):
        stored = np.clip(part / np.array(units, np.float32), -_LARGEST_STORED, _LARGEST_STORED).astype(stored_type)
        for number, column in enumerate(stored.T):
            file.seek(start + number * variants * stored_type.itemsize)
            file.write(column.tobytes())
        start += len(part) * stored_type.itemsize


def write_annotations(file: BinaryIO, columns: Mapping[str, Column], variants: int) -> dict[str, list[float]]:
    """In 256 levels, as (annotation, variant). Returns each one's values at the two ends. Missing counts as 0."""
    _write_header(file, np.dtype("u1"), (len(columns), variants))
    ends = {}
    for name, column in columns.items():
        values = np.nan_to_num(column(slice(None)))
        low, high = np.quantile(values[:: 1 + variants // _QUANTILE_ROWS], [_TAIL, 1 - _TAIL]).tolist()
        if low == high:
            low, high = float(values.min()), float(values.max())
        ends[name] = [low, high]
        file.write(np.rint(np.clip((values - low) * (255 / (high - low or 1)), 0, 255)).astype(np.uint8).tobytes())
    return ends


def _gathered(parts: Iterator[Array]) -> Iterator[Array]:
    held: list[Array] = []
    for part in parts:
        held.append(part)
        if sum(piece.size for piece in held) >= _SCORES_AT_ONCE:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)


def write_genes(file: BinaryIO, genes: Genes) -> None:
    chrom = [chromosome_name(code) for code in genes.chrom.tolist()]
    columns = {
        "chrom": chrom,
        "start": genes.start,
        "end": genes.end,
        "name": genes.names.tolist(),
        "coding": genes.coding,
    }
    write_batches(file, [pa.record_batch(columns)], compression="zstd")
