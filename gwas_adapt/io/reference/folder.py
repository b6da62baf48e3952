"""Reading a reference folder. Nothing in it is parsed or written: its keys and scores are mapped."""

import mmap
import os
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from gwas_adapt.arrays import Array, blocks, simplest
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.annotations.genes import Genes
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.panels.plink import PlinkFiles
from gwas_adapt.io.panels.samples import SampleChoice
from gwas_adapt.io.panels.sites import Sites
from gwas_adapt.io.reference.manifest import (
    ANNOTATIONS,
    GENES,
    KEYS,
    MANIFEST,
    PANEL,
    SCORES,
    Manifest,
    identities,
)
from gwas_adapt.io.tables.batch import Batch
from gwas_adapt.io.variants import Variants
from gwas_adapt.methods.covariates.columns import CodedColumn, Rows
from gwas_adapt.run import progress
from gwas_adapt.run.guard import note_input

# A variant's key, as `Variants` has it. The hashes of IDs and alleles are thus part of the format.
KEY_TYPE = np.dtype(
    [("id", "<u8"), ("pos", "<u4"), ("chrom", "<i4"), ("effect", "<u4"), ("other", "<u4"), ("ref", "i1")]
)
_KEYS_AT_ONCE = 1 << 18
_FREQUENCY_SAMPLE = 5000
_COMMON = 0.05
_MISSING_CODE = int(np.float16("nan").view(np.uint16))
_PAGES_FREED_EVERY = 1 << 24  # scores read


def _choice_for(manifest: Manifest) -> SampleChoice:
    return SampleChoice(populations=tuple(manifest.mix) if manifest.mix and len(manifest.mix) > 1 else None)


class _StoredPanelFile(PlinkFiles):
    def __init__(self, folder: str, manifest: Manifest, findings: Findings) -> None:
        super().__init__(os.path.join(folder, PANEL), _choice_for(manifest), findings)
        self.format = "reference"
        self.build = manifest.build
        self.knows_ref = manifest.knows_ref
        self.records = manifest.variants
        self._keys_path = os.path.join(folder, KEYS)

    def sites(self, chromosomes: set[int] | None) -> Iterator[Sites]:
        pieces = blocks(slice(0, self.records), _KEYS_AT_ONCE)
        for piece in progress.track(pieces, len(pieces)):
            keys = np.load(self._keys_path, mmap_mode="r")[piece]  # mapped anew, so that read pages are let go
            named = {name: np.array(keys[name]) for name in KEY_TYPE.names or ()}
            named["pos"] = named["pos"].astype(np.int64)
            no_cells = Batch(self._keys_path, [], {}, len(keys), piece.start + 1)
            yield Sites(
                Variants(**named), np.arange(piece.start, piece.stop), np.ones(len(keys), np.uint8), no_cells, {}
            )


class _ScoreFile:
    """Half-precision scores, as (score, variant)."""

    def __init__(self, path: str) -> None:
        described = np.load(path, mmap_mode="r")
        with open(path, "rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._codes = np.ndarray(described.shape, np.uint16, self._map, described.offset)
        self._read = 0

    def codes(self, score: int, records: Array | slice, span: int) -> Array:
        codes = self._codes[score][records].copy() if isinstance(records, slice) else self._codes[score].take(records)
        # Pages that have been read would count as this job's memory, though the system shares them between jobs.
        self._read += span
        if self._read > _PAGES_FREED_EVERY:
            self._read = 0
            self._map.madvise(mmap.MADV_DONTNEED)
        return np.asarray(codes)


class _Records:
    """Our rows' records in the panel. All the scores are asked for the same rows in turn, so those are kept."""

    def __init__(self, record: Array) -> None:
        self._record = record
        self._missing = None if record.min(initial=0) >= 0 else record < 0
        self._last = threading.local()

    def of(self, rows: Rows) -> tuple[Array | slice, Array | None, int]:
        """The records, which of them are missing, and how much of the panel they span."""
        known = getattr(self._last, "rows", None)
        if not (known is rows or (isinstance(rows, slice) and isinstance(known, slice) and known == rows)):
            records = np.maximum(self._record[rows], 0, dtype=np.intp)
            missing = None if self._missing is None else np.flatnonzero(self._missing[rows])
            self._last.rows = rows
            self._last.answer = simplest(records), missing, int(np.ptp(records)) if len(records) else 0
        answer: tuple[Array | slice, Array | None, int] = self._last.answer
        return answer


class Reference:
    def __init__(self, folder: str, label: str | None = None) -> None:
        self.folder = folder
        self.label = label or folder
        self._opened = identities(folder)
        self.manifest = Manifest.read(folder)
        self.paths = [os.path.join(folder, name) for name in (MANIFEST, *self.manifest.files)]
        for path in self.paths:
            note_input(path)
        for name in self.manifest.contigs:
            chromosome_code(name)  # so that a scaffold's code has its name

    def require_unchanged(self) -> None:
        if identities(self.folder) != self._opened:
            raise DataError(
                f"The reference {self.label} changed while this run was reading it, so nothing was written. Run it "
                "again, and make a new reference in a new folder."
            )

    def panel(self, findings: Findings) -> Panel:
        stored = _StoredPanelFile(self.folder, self.manifest, findings)
        return Panel(self.label, findings, stored=stored, mix=self.manifest.mix)

    def variants(self) -> Variants:
        pieces = _StoredPanelFile(self.folder, self.manifest, Findings()).sites(None)
        return Variants.concatenate([piece.variants for piece in pieces])

    def common_variants(self) -> float | None:
        """LDSC's M, by a sample of the panel. None for scores that came ready-made, which sum over some other one."""
        if self.manifest.window_kb is None:
            return None
        records = np.arange(0, self.manifest.variants, 1 + self.manifest.variants // _FREQUENCY_SAMPLE)
        panel = self.panel(Findings())
        frequency = panel.frequency(panel.files[0].genotypes(records, np.ones(len(records), np.uint8)))
        return round(self.manifest.variants * float(np.mean(np.abs(frequency - 0.5) < 0.5 - _COMMON)))

    def listed_panel(self, findings: Findings) -> Panel:
        """With the text of its variants."""
        return Panel(os.path.join(self.folder, PANEL), findings, _choice_for(self.manifest), mix=self.manifest.mix)

    def annotation_codes(self, records: Array) -> Array:
        """As (record, annotation), from 0 to 255."""
        codes = np.load(os.path.join(self.folder, ANNOTATIONS), mmap_mode="r")  # anew, so that read pages are let go
        return np.ascontiguousarray(codes.take(records, axis=1).T)

    def scores(self, names: Sequence[str], record: Array) -> dict[str, CodedColumn]:
        """For rows with these records in the panel, or -1."""
        file = _ScoreFile(os.path.join(self.folder, SCORES))
        records = _Records(record)
        every_code = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
        values = np.where(np.isfinite(every_code), every_code, np.float16("nan")).astype(np.float32)

        def column(name: str) -> CodedColumn:
            index = list(self.manifest.scores).index(name)

            def codes(rows: Rows) -> Array:
                chosen, missing, span = records.of(rows)
                stored = file.codes(index, chosen, span)
                if missing is not None:
                    stored[missing] = _MISSING_CODE
                return stored

            return CodedColumn(codes, values * np.float32(self.manifest.scores[name]))

        return {name: column(name) for name in names}

    def genes(self) -> Genes | None:
        if not self.manifest.genes:
            return None
        from pyarrow import parquet

        path = os.path.join(self.folder, GENES)
        table = parquet.ParquetFile(path).read(use_threads=False)
        chrom = np.array([chromosome_code(name) for name in table["chrom"].to_pylist()])
        start, end, names, coding = (np.array(table[name].to_pylist()) for name in ("start", "end", "name", "coding"))
        return Genes(path, "reference", self.manifest.build, chrom, start, end, names, coding)
