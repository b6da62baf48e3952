"""A reference folder's manifest.json, its files' names and their checksums. docs/reference.md has the format."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields

import numpy as np
from isal import isal_zlib

from gwas_adapt.errors import DataError

FORMAT = "gwas-adapt reference"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
PANEL = "panel.pgen"  # with panel.pvar.zst and panel.psam, so that PLINK 2 reads it too
SITES = "panel.pvar.zst"
SAMPLES = "panel.psam"
KEYS = "keys.npy"
SCORES = "scores.npy"
ANNOTATIONS = "annotations.npy"
GENES = "genes.parquet"
FILES = (PANEL, SITES, SAMPLES, KEYS, SCORES, ANNOTATIONS, GENES, MANIFEST)
_AGAIN = "Copy it again, or make it again with `gwas-adapt prepare-ref`."
_BLOCK = 1 << 16
_MOST_BLOCKS = 1024


@dataclass(frozen=True)
class Manifest:
    made_by: str
    build: str | None
    variants: int
    samples: int
    population: str | None
    scores: dict[str, float]  # each score's name, and the unit that it is stored in
    total_score: str
    window_kb: float | None  # None if the scores were all given ready-made
    genes: int
    contigs: list[str]  # the chromosomes' names
    sources: dict[str, list[str]]
    files: dict[str, int]  # each one's size
    # Format 1 has none of these.
    checksums: dict[str, str] = field(default_factory=dict)
    annotations: dict[str, list[float]] = field(default_factory=dict)  # each one's values at the codes 0 and 255
    mix: dict[str, float] | None = None  # each population's share of the study
    knows_ref: bool = False  # whether the panel's REF alleles are the genome's
    is_complete: bool = False  # whether it was said to have every common variant
    format_version: int = FORMAT_VERSION

    def to_bytes(self) -> bytes:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION} | asdict(self)
        return json.dumps(content, indent=2).encode() + b"\n"

    @classmethod
    def read(cls, folder: str) -> "Manifest":
        """Also checks that the folder is whole."""
        path = os.path.join(folder, MANIFEST)
        if not os.path.isfile(path):
            state = f"has no {MANIFEST}, so it is not a whole reference" if os.path.isdir(folder) else "is not a folder"
            raise DataError(f"--ref {folder} {state}. Give the folder that `gwas-adapt prepare-ref` made.")
        try:
            with open(path, "rb") as file:
                content = json.load(file)
            if content["format_version"] > FORMAT_VERSION:
                raise DataError(
                    f"{folder} is a reference of format {content['format_version']}, from a later gwas-adapt. This one "
                    f"reads formats up to {FORMAT_VERSION}. Upgrade, or make it again with `gwas-adapt prepare-ref`."
                )
            manifest = cls(**{own.name: content[own.name] for own in fields(cls) if own.name in content})
            sizes = dict(manifest.files)
            checksums = {name: manifest.checksums[name] for name in sizes} if manifest.format_version > 1 else {}
        except DataError:
            raise
        except (ValueError, LookupError, TypeError):
            raise DataError(f"{path} is damaged, or is not a reference's. {_AGAIN}") from None
        for name, size in sizes.items():
            member = os.path.join(folder, name)
            if not os.path.isfile(member) or os.path.getsize(member) != size:
                fault = "is cut off or changed" if os.path.isfile(member) else "is missing"
                raise DataError(f"The reference {folder} is incomplete: {name} {fault}. {_AGAIN}")
            if name in checksums and checksum(member) != checksums[name]:
                raise DataError(f"The reference {folder} is damaged: {name} has changed since it was made. {_AGAIN}")
        return manifest


def files_of_reference(folder: str) -> list[str]:
    """The names that the folder's manifest lists, with its own. Empty if the folder is no reference."""
    try:
        with open(os.path.join(folder, MANIFEST), "rb") as file:
            content = json.load(file)
        return [MANIFEST, *content["files"]] if content["format"] == FORMAT else []
    except (OSError, ValueError, LookupError, TypeError):
        return []


def checksum(path: str) -> str:
    """The CRC-32 of a file of up to 64 MiB, and otherwise of that much of it, in blocks spread from end to end."""
    size = os.path.getsize(path)
    is_small = size <= _MOST_BLOCKS * _BLOCK
    starts = range(0, size, _BLOCK) if is_small else (np.arange(_MOST_BLOCKS) * (size - _BLOCK) // (_MOST_BLOCKS - 1))
    crc = 0
    with open(path, "rb") as file:
        for start in starts:
            crc = isal_zlib.crc32(os.pread(file.fileno(), _BLOCK, int(start)), crc)
    return f"{crc:08x}"


def identities(folder: str) -> dict[str, tuple[int, int, int]]:
    """For each of a reference's files that is there, what changes when it is replaced or written to."""
    found = {}
    for name in FILES:
        with suppress(OSError):
            status = os.stat(os.path.join(folder, name))
            found[name] = status.st_ino, status.st_size, status.st_mtime_ns
    return found
