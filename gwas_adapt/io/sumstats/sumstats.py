"""Summary statistics as they were read: every cell as typed, and each row's variant and ln p. Nothing changes them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.roles import KEY_ROLES
from gwas_adapt.io.sumstats.measures import Measures
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.traits import Traits
from gwas_adapt.io.tables.batch import Batch, map_batches, spans_of, take_rows
from gwas_adapt.io.tables.numbers import blank_to_null
from gwas_adapt.io.variants import Variants, key_cells
from gwas_adapt.run.log import InputRecord

Result = TypeVar("Result")


class Status(IntEnum):
    """After the first two, each is a reason for leaving a row untested, and in lower case is its key in the log."""

    TESTED = 0
    FRAGILE = auto()  # it stays out of the methods, and can still pass the conventional threshold
    MISSING_P = auto()
    NOT_A_VARIANT_TEST = auto()
    MISSING_Z = auto()
    NOT_IN_PANEL = auto()
    UNKNOWN_ALLELES = auto()
    STRAND_AMBIGUOUS = auto()
    RARE_IN_PANEL = auto()
    THINNED = auto()
    LOW_MAF = auto()
    LOW_MAC = auto()
    LOW_INFO = auto()
    EXCLUDED_REGION = auto()


def is_filtered(status: Array) -> Array:
    """Whether the user left each row out."""
    return np.asarray(status >= Status.LOW_MAF.value)


def count_untested(status: Array) -> dict[str, int]:
    counts = np.bincount(status[status > Status.FRAGILE.value], minlength=len(Status))
    return {reason.name.lower(): int(counts[reason]) for reason in Status if reason > Status.FRAGILE}


@dataclass(frozen=True, eq=False)
class Sumstats:
    file: SumstatsFile
    batches: list[Batch]
    variants: Variants
    log_p: Array  # NaN for a row that tests no variant
    status: Array  # for those rows, it says why
    measures: Measures  # z, beta, SE, N, frequency and INFO
    test: str | None  # the label of the rows that were used, in a TEST column
    zero_p: Mapping[str, int]

    def __post_init__(self) -> None:
        for values in (self.log_p, self.status, self.variants.chrom, self.variants.pos):
            values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.log_p)

    @property
    def label(self) -> str:
        return self.file.table.label

    @cached_property
    def traits(self) -> Traits | None:
        """None unless the table has a column of them."""
        index = self.file.roles.index
        return Traits.in_columns(self.batches, index["trait"], index.get("gene_symbol")) if "trait" in index else None

    @property
    def has_several_traits(self) -> bool:
        return self.traits is not None and len(self.traits.names) > 1

    def map(self, compute: Callable[[Batch, slice], Result]) -> Iterator[Result]:
        return map_batches(self.batches, compute)

    def by_row(self, compute: Callable[[Batch], Array]) -> Array:
        return np.concatenate(list(self.map(lambda batch, _: compute(batch))))

    def cells(self, role: str, rows: Array) -> list[str]:
        """The text of a role's column in a few rows; NA if there is no such column."""
        texts = np.full(len(rows), "NA", object)
        if (column := self.file.roles.index.get(role)) is not None:
            for batch, span in spans_of(self.batches):
                if len(inside := np.flatnonzero((rows >= span.start) & (rows < span.stop))):
                    texts[inside] = batch.text(column).take(rows[inside] - span.start).fill_null("NA").to_pylist()
        return list(texts)

    def names(self, role: str) -> pa.ChunkedArray:
        """Each row's chromosome, ID or allele as text, even where the file only implies it; null where unknown."""

        def on_batch(batch: Batch, _: slice) -> pa.Array:
            typed = key_cells(batch, self.file.roles).get(role) if batch.rows else None
            if typed is None:
                return pa.nulls(batch.rows, pa.string())
            if not role.endswith("allele"):
                return blank_to_null(typed)
            return pc.if_else(pc.equal(typed, "-"), typed, pc.ascii_upper(blank_to_null(typed)))

        return pa.chunked_array(list(self.map(on_batch)))

    def chromosome_names(self) -> list[str]:
        """As the file spells them, where it has them."""
        pairs = zip(self.names("chrom").to_pylist(), self.variants.chrom.tolist(), strict=True)
        return [typed or chromosome_name(code) for typed, code in pairs]

    def ids_or_places(self) -> list[str]:
        keys = zip(self.names("id").to_pylist(), self.chromosome_names(), self.variants.pos.tolist(), strict=True)
        return [name or f"{chrom}:{pos}" for name, chrom, pos in keys]

    def alleles(self) -> tuple[list[str | None], list[str | None]]:
        """The effect allele and the other. Both are unknown unless the file says which is which."""
        if not self.file.has_effect_allele or self.file.roles.sign_doubt:
            return [None] * len(self), [None] * len(self)
        return self.names("effect_allele").to_pylist(), self.names("other_allele").to_pylist()

    def take(self, rows: Array, keys_only: bool = False) -> "Sumstats":
        """A few rows, such as the leads, with the columns that have a role. Their measures are in double precision."""
        wanted = {column for role, column in self.file.roles.index.items() if role in KEY_ROLES or not keys_only}
        columns = sorted(wanted & set(self.batches[0].columns))
        batches = [take_rows(self.batches, columns, rows)]
        log_p = self.log_p[rows]
        # A bad cell's line is not known here. It shows as missing wherever these rows are written.
        measures = Measures(self.file, batches, log_p, Findings(), np.float64, self.measures.in_percent)
        variants = self.variants.take(rows)
        return replace(
            self, batches=batches, variants=variants, log_p=log_p, status=self.status[rows], measures=measures
        )

    def tested_rows(self) -> Array:
        """The rows that test a variant, in genomic order."""
        return self.variants.genomic_order(np.flatnonzero(self.status == Status.TESTED.value), self.log_p)

    def without_names(self) -> "Sumstats":
        """Without the codes of IDs and alleles, which take much memory, and which only matching needs."""
        unknown = {name: np.broadcast_to(np.uint8(0), len(self)) for name in ("id", "effect", "other", "ref")}
        return replace(self, variants=replace(self.variants, **unknown))

    def record(self) -> InputRecord:
        """The file's entry in the run log."""
        file = self.file
        return {
            "format": file.table.format,
            "dialect": file.roles.dialect.name,
            "rows": len(self),
            "columns": {role: file.header.names[index] for role, index in file.roles.index.items()},
            "p_scale": file.roles.p_scale if "p" in file.roles.index else "from the test statistic",
            "test": self.test,
            "counts_from_zero": bool(file.roles.position_shift),
            "zero_p": dict(self.zero_p),
            "build": file.build,
            "earlier_runs": [run.as_logged for run in file.earlier_runs],
        }
