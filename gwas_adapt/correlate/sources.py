"""Which files correlate was given, and what their traits are called."""

import os
from collections import Counter
from dataclasses import asdict, dataclass, replace

from gwas_adapt.correlate.options import CorrelateOptions
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.library.store import Source, StoredTrait
from gwas_adapt.io.output.write import trait_name
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.related import RelatedSpec, parse_spec
from gwas_adapt.io.tables.patterns import CHROMOSOME, expand, has_extension
from gwas_adapt.io.tables.sets import TABLES, parquet_parts
from gwas_adapt.io.tables.source import Source as Text

_EXTENSIONS = f"{TABLES}|vcf|bcf|parquet|ma|tbl|meta|mlma|gz|bgz|zst|zip"


@dataclass(frozen=True)
class Given:
    name: str
    path: str
    reading: ReadOptions

    @property
    def source(self) -> Source:
        try:
            paths = list(expand(self.path).values()) if CHROMOSOME in self.path else [self.path]
            paths = parquet_parts(self.path) if os.path.isdir(self.path) else paths
            stamps = [[status.st_size, status.st_mtime_ns] for status in map(os.stat, paths)]
        except (OSError, DataError):
            stamps = []
        return Source(os.path.abspath(self.path), asdict(self.reading), stamps)


def given_traits(options: CorrelateOptions, stored: list[StoredTrait], findings: Findings) -> list[Given]:
    texts = [*options.sumstats, *(_listed(options.list, findings) if options.list else [])]
    specs = [member for text in texts for member in _members(parse_spec(text, "correlate"), options.target)]
    given = []
    for spec in specs:
        own = {name: value for name, value in asdict(spec.reading).items() if value and name != "columns"}
        reading = replace(options.reading, columns={**options.reading.columns, **spec.reading.columns}, **own)
        given.append(Given(spec.name or reading.trait or trait_name(spec.path), spec.path, reading))
    distinct = {(own.name, os.path.abspath(own.path), repr(own.reading)): own for own in given}
    return _uniquely_named(list(distinct.values()), stored, options.only)


def _listed(path: str, findings: Findings) -> list[str]:
    """A relative name is sought beside the list, if it is not in the working folder."""
    text = b"".join(block.data for block in Text(path, findings).text_blocks()).decode()
    lines = [bare for line in text.splitlines() if (bare := line.strip().strip('"')) and not bare.startswith("#")]
    if not lines:
        raise DataError(f"--list {path} names no file. Write one on each line.")
    beside = [os.path.join(os.path.dirname(path), line) for line in lines]

    def exists(text: str) -> bool:
        return os.path.exists(parse_spec(text, "--list").path)

    return [other if exists(other) and not exists(line) else line for line, other in zip(lines, beside, strict=True)]


def _members(spec: RelatedSpec, output: str) -> list[RelatedSpec]:
    """A folder stands for its tables, unless it is one Parquet data set."""
    if not os.path.isdir(spec.path) or spec.path.rstrip(os.sep).endswith(".parquet"):
        return [spec]
    if os.path.realpath(spec.path) == os.path.realpath(output):
        raise DataError(f"{spec.path} is the output, so it cannot be the traits too. Give -o another folder.")
    names = sorted(name for name in os.listdir(spec.path) if name[0] not in "._" and has_extension(name, _EXTENSIONS))
    if not names:
        raise DataError(f"{spec.path} is a folder with no table in it. Name the files.")
    return [replace(spec, path=os.path.join(spec.path, name), name=None) for name in names]


def _uniquely_named(given: list[Given], stored: list[StoredTrait], only: bool) -> list[Given]:
    """Where two files would have one name, they get their folders' and then their paths. A stored one keeps its own."""
    names_by_source = {(trait.source.path, repr(trait.source.reading)): trait.name for trait in stored}
    owners = {trait.name: trait.source.path for trait in stored if not only and os.path.exists(trait.source.path)}

    def in_folder(own: Given) -> str:
        return os.path.join(os.path.basename(os.path.dirname(os.path.abspath(own.path))), own.name)

    def renamed(own: Given) -> Given:
        earlier = names_by_source.get((os.path.abspath(own.path), repr(asdict(own.reading))), "")
        return replace(own, name=earlier) if earlier.endswith(os.sep + own.name) else own

    given = list(map(renamed, given))
    for fallback in (in_folder, lambda own: own.path):
        uses = Counter(own.name for own in given)
        given = [
            replace(own, name=fallback(own))
            if uses[own.name] > 1 or owners.get(own.name, path := os.path.abspath(own.path)) != path
            else own
            for own in given
        ]
    if twice := [name for name, uses in Counter(own.name for own in given).items() if uses > 1]:
        raise DataError(f"{twice[0]} is given twice, with different options. Name each, as in FILE::name=NAME.")
    return given
