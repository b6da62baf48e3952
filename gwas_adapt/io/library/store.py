"""A library's folder: a manifest, and a file of bytes for each trait. docs/correlate.md has the format."""

import json
import mmap
import os
from dataclasses import dataclass, field

import numpy as np
from isal import isal_zlib

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.run.guard import note_input
from gwas_adapt.run.outputs import write_failure

FORMAT, FORMAT_VERSION = "gwas-adapt library", 1
FOLDER = "library"  # in the folder that correlate writes
_MANIFEST, _CORE = "manifest.json", "core.bin"
_CORE_TYPE = np.dtype([("record", "<u4"), ("score", "<f4")])
_MISSING = 128
# A byte's z, which is finest near 0 and reaches 69. The rounding adds under 0.001 to a chi-square.
Z_OF_BYTE = (2 * np.sinh(np.arange(256).astype(np.uint8).view(np.int8) / 30)).astype(np.float32)
Z_OF_BYTE[_MISSING] = np.nan


def encoded(z: Array) -> Array:
    steps = np.clip(np.rint(30 * np.arcsinh(z / 2)), -127, 127)
    return np.where(np.isnan(z), -_MISSING, steps).astype(np.int8).view(np.uint8)


@dataclass(frozen=True)
class Source:
    """What a trait was read from. While that is the same, it is not read again."""

    path: str
    reading: dict[str, object]
    stamps: list[list[int]]  # each file's size and time


@dataclass(frozen=True)
class StoredTrait:
    name: str
    source: Source
    row: dict[str, str | float | None]  # of heritability.tsv
    line: list[float]  # the intercept and slope of its fitted chi-square
    file: str = ""
    checksums: list[int] = field(default_factory=list)  # of the core's bytes, and of the rest


def library_in(path: str) -> str | None:
    """The library's own folder, if `path` is that or the one around it."""
    for folder in (os.path.join(path, FOLDER), path):
        if os.path.isfile(os.path.join(folder, _CORE)):
            return folder
    return None


@dataclass
class Library:
    """A trait's file has its core variants first, for the regressions, and then all of them."""

    folder: str
    reference: str  # the identity of its variants
    reference_name: str
    variants: int
    core: Array
    scores: Array
    traits: list[StoredTrait]

    @classmethod
    def create(cls, folder: str, reference: str, name: str, variants: int, core: Array, scores: Array) -> "Library":
        library = cls(folder, reference, name, variants, core.astype(np.uint32), scores.astype(np.float32), [])
        os.makedirs(folder, exist_ok=True)
        library.save()
        library._write(_CORE, library._core_bytes())  # last, since it marks the folder as a library
        return library

    @classmethod
    def open(cls, folder: str) -> "Library":
        try:
            with open(os.path.join(folder, _MANIFEST), "rb") as file:
                content = json.load(file)
            if content["format_version"] > FORMAT_VERSION:
                raise DataError(f"{folder} is a library of a later format than this gwas-adapt reads. Upgrade it.")
            core = np.fromfile(os.path.join(folder, _CORE), _CORE_TYPE)
            traits = [StoredTrait(**own | {"source": Source(**own["source"])}) for own in content["traits"]]
            described = content["reference"], content["reference_name"], content["variants"]
            library = cls(folder, *described, core["record"], core["score"], traits)
            is_whole = content["format"] == FORMAT and content["checksum"] == isal_zlib.crc32(library._core_bytes())
        except DataError:
            raise
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            is_whole = False
        if not is_whole:
            raise DataError(f"The library {folder} is damaged. Copy it again, or make it again in a new folder.")
        return library

    def protect(self) -> None:
        """From the outputs of a run that only reads it."""
        for name in (_MANIFEST, _CORE, *(trait.file for trait in self.traits)):
            note_input(os.path.join(self.folder, name))

    def has_file_of(self, trait: StoredTrait) -> bool:
        return os.path.isfile(os.path.join(self.folder, trait.file))

    def core_bytes(self, trait: StoredTrait) -> Array:
        return self._part(trait, 0, slice(0, len(self.core)))

    def all_bytes(self, trait: StoredTrait) -> Array:
        return self._part(trait, 1, slice(len(self.core), None))

    def some_bytes(self, trait: StoredTrait, records: Array | slice) -> Array:
        """Of a trait that `all_bytes` has found whole."""
        return np.array(self._mapped(trait)[len(self.core) :][records])

    def _part(self, trait: StoredTrait, number: int, span: slice) -> Array:
        part = self._mapped(trait)[span]
        if isal_zlib.crc32(part.data) != trait.checksums[number]:
            raise self._damaged(trait, "has changed")
        return np.asarray(part)

    def _mapped(self, trait: StoredTrait) -> Array:
        """Its pages are let go with the array."""
        path = os.path.join(self.folder, trait.file)
        if not os.path.isfile(path) or os.path.getsize(path) != len(self.core) + self.variants:
            raise self._damaged(trait, "is missing or cut off")
        with open(path, "rb") as file:
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)

    def _damaged(self, trait: StoredTrait, fault: str) -> DataError:
        return DataError(
            f"The library {self.folder} is damaged: {trait.file}, of {trait.name}, {fault}. Copy it again, or delete "
            "that file and give correlate the trait again."
        )

    def add(self, trait: StoredTrait, z: Array) -> None:
        """In place of any of its name. It is on disk at once, so that a run that is killed loses one trait at most."""
        codes = encoded(z)
        parts = codes[self.core].tobytes(), codes.tobytes()
        number = 1 + max((int(own.file.partition(".")[0]) for own in self.traits), default=0)
        stored = StoredTrait(
            trait.name, trait.source, trait.row, trait.line, f"{number:05}.z", list(map(isal_zlib.crc32, parts))
        )
        self._write(stored.file, b"".join(parts))
        self.keep([*(own for own in self.traits if own.name != trait.name), stored])

    def keep(self, traits: list[StoredTrait]) -> None:
        dropped = {own.file for own in self.traits} - {own.file for own in traits}
        self.traits = traits
        self.save()
        for path in (os.path.join(self.folder, os.path.basename(name)) for name in dropped):
            if os.path.isfile(path):
                os.remove(path)

    def save(self) -> None:
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "reference": self.reference,
            "reference_name": self.reference_name,
            "variants": self.variants,
            "checksum": isal_zlib.crc32(self._core_bytes()),
            "traits": [vars(trait) | {"source": vars(trait.source)} for trait in self.traits],
        }
        self._write(_MANIFEST, json.dumps(content).encode())

    def _core_bytes(self) -> bytes:
        return np.rec.fromarrays([self.core, self.scores], dtype=_CORE_TYPE).tobytes()

    def _write(self, name: str, content: bytes) -> None:
        path, unfinished = os.path.join(self.folder, name), os.path.join(self.folder, ".unfinished")
        try:
            with open(unfinished, "wb") as file:
                file.write(content)
            os.replace(unfinished, path)
        except OSError as error:
            raise write_failure(path, error.strerror or str(error)) from None
