"""A study: its statistics, what becomes of each row, and all that has been aligned to them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gwas_adapt.arrays import Array, simplest
from gwas_adapt.errors import DataError
from gwas_adapt.io.annotations.genes import Genes
from gwas_adapt.io.builds import Builds
from gwas_adapt.io.builtin.match import BuiltinMatch
from gwas_adapt.io.sumstats.sumstats import Status, Sumstats, count_untested, is_filtered
from gwas_adapt.io.variants import Variants
from gwas_adapt.ld.correlation import GenotypeReader
from gwas_adapt.methods.checks.null import Null
from gwas_adapt.methods.covariates.columns import Covariates
from gwas_adapt.methods.ld_regression import HeritabilityRecord, LdRegressionResult
from gwas_adapt.methods.pvalues import deflate
from gwas_adapt.methods.related.residuals import RelatedInput
from gwas_adapt.study.borrow import Borrowing
from gwas_adapt.study.ld import LD


@dataclass(frozen=True)
class Confounding:
    regression: LdRegressionResult | None = None
    deflation: float | None = None  # what the user had chi-square divided by
    null: Null = field(default_factory=Null)  # after that. Its rows are the table's
    scores_from: str | None = None
    raised: tuple[str, ...] = ()  # the regions of the stretches that have a variance of their own
    heritability: HeritabilityRecord | None = None

    @property
    def factor(self) -> float:
        return self.deflation or 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A row is always one of the table. An array has a value for each, unless it is said to follow `rows`."""

    sumstats: Sumstats
    status: Array  # of `Status`
    rows: Array  # the tested ones, in genomic order
    had_positions: bool  # in the file itself
    builds: Builds = field(default_factory=Builds)
    ld: LD | None = None
    builtin: BuiltinMatch | None = None
    genes: Genes | None = None
    filter_flags: tuple[str, ...] = ()  # as they would be typed
    in_heavy_tail: Array = field(default_factory=lambda: np.zeros(0, int))  # fragile rows whose group shows the fault
    scores: Array | None = None  # total LD scores
    confounding: Confounding = field(default_factory=Confounding)
    covariates: Covariates = field(default_factory=Covariates)  # these two follow `rows`
    related: RelatedInput = field(default_factory=RelatedInput)
    borrowings: tuple[Borrowing, ...] = ()  # what the libraries among those were made of

    @classmethod
    def of(cls, sumstats: Sumstats) -> "Study":
        had_positions = bool(sumstats.variants.placed.any())
        rows, builds = sumstats.tested_rows(), Builds(sumstats.file.build)
        return cls(sumstats=sumstats, status=sumstats.status, rows=rows, had_positions=had_positions, builds=builds)

    def __len__(self) -> int:
        return len(self.status)

    def with_status(self, chosen: Array, status: Status) -> "Study":
        """With a new status for the tested rows among `chosen`, a mask or indices."""
        assert not self.covariates.columns and not self.related.related, "they follow the rows"
        changed = np.zeros(len(self), bool)
        changed[chosen] = True
        changed &= self.status == Status.TESTED.value
        if not changed.any():
            return self
        return replace(
            self, status=np.where(changed, np.uint8(status), self.status), rows=self.rows[~changed[self.rows]]
        )

    def placed_at(self, variants: Variants) -> "Study":
        """With places for rows that had none."""
        if variants is self.variants:
            return self
        rows = variants.genomic_order(np.flatnonzero(self.status == Status.TESTED.value), self.sumstats.log_p)
        return replace(self, sumstats=replace(self.sumstats, variants=variants), rows=rows)

    def without_names(self) -> "Study":
        """To save memory, once nothing more is to be matched."""
        return replace(self, sumstats=self.sumstats.without_names())

    def require_rows(self) -> None:
        if len(self.rows) == 0:
            reasons = ", ".join(f"{reason}: {count:,}" for reason, count in self.untested.items() if count)
            raise DataError(f"{self.sumstats.label}: no row can be tested ({reasons}). Check the columns in use.")

    @property
    def variants(self) -> Variants:
        return self.sumstats.variants

    @property
    def untested(self) -> dict[str, int]:
        return count_untested(self.status)

    @cached_property
    def fragile(self) -> Array:
        """Those rows."""
        return np.flatnonzero(self.status == Status.FRAGILE.value)

    @cached_property
    def log_p(self) -> Array:
        """After any --deflate, for every row that the user kept, even one that a method could not test."""
        log_p = deflate(self.sumstats.log_p, self.confounding.factor)
        return np.where(is_filtered(self.status), np.nan, log_p) if self.filter_flags else log_p

    @property
    def z(self) -> Array | None:
        """Signed, after any --deflate."""
        z = self.sumstats.measures.z
        factor = self.confounding.factor
        return z if z is None or factor == 1 else (z / np.sqrt(factor)).astype(z.dtype)

    def in_genes_build(self, rows: Array) -> Variants:
        if self.genes is None or self.genes.format == "built-in":  # those are given at the study's own places
            return self.variants.take(rows)
        return self.builds.places_for(self.variants.take(rows), self.genes.build)

    def nearest_genes(self, rows: Array) -> tuple[list[str | None], list[int | None]]:
        """For some rows, with the distance."""
        if self.genes is None:
            return [None] * len(rows), [None] * len(rows)
        return self.genes.nearest(self.in_genes_build(rows))

    def tested(self, values: Array) -> Array:
        """From every row of the table to `rows`."""
        return np.asarray(values[self._selection])

    @cached_property
    def _selection(self) -> Array | slice:
        return simplest(self.rows)

    @property
    def tested_log_p(self) -> Array:
        return self.tested(self.log_p)

    @property
    def null_log_p(self) -> Array:
        """Of the tested rows, on the null's scale."""
        return deflate(self.tested_log_p, self.tested_null.variances())

    @property
    def tested_null(self) -> Null:
        return self.confounding.null.take(self._selection)

    @property
    def tested_places(self) -> tuple[Array, Array]:
        return self.tested(self.variants.chrom), self.tested(self.variants.pos)

    @property
    def tested_sizes(self) -> Array | None:
        sizes = self.sumstats.measures.sample_sizes
        return None if sizes is None else self.tested(sizes)

    @property
    def tested_genotypes(self) -> GenotypeReader | None:
        ld, rows = self.ld, self.rows
        return None if ld is None else lambda chosen: ld.unsigned(rows[chosen])
