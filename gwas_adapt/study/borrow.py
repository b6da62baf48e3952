"""--related DIR: a whole library of traits, as one related trait."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter, simplest, spans
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.library.markers import BUILT_IN, identity_of
from gwas_adapt.io.library.store import Z_OF_BYTE, Library
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.roles import list_names
from gwas_adapt.methods.ld_regression import FEWEST_ROWS
from gwas_adapt.methods.related.combination import Combination, Training, combine
from gwas_adapt.run.log import HelperRecord, LibraryRecord
from gwas_adapt.run.parallel import run_all

_MOST_CELLS = 300_000_000  # traits times variants, in the screen
_FEWEST_SCREENED = 250_000  # variants
_MOST_NAMED = 20
_SURE = 2.5  # standard errors


def open_library(folder: str, stored: Reference | None) -> Library:
    library = Library.open(folder)
    is_built_in = library.reference.startswith(BUILT_IN)
    if (stored is None and not is_built_in) or library.reference != identity_of(None if is_built_in else stored):
        raise DataError(
            f"The library {folder} was made with another reference ({library.reference_name}). Give that one as "
            "--ref, or make the library again with this one."
        )
    library.protect()
    return library


@dataclass(frozen=True, eq=False)
class Borrowing:
    """Arrays follow the study's tested rows."""

    name: str
    library: Library
    combination: Combination
    chrom: Array
    records: Array  # in the library, or -1
    z: Array  # for the library's effect allele

    @classmethod
    def learnt(cls, name: str, library: Library, chrom: Array, records: Array, z: Array) -> "Borrowing | None":
        """None if the study has too few of the library's variants."""
        slots = scatter(np.arange(len(library.core), dtype=np.int32), library.core, library.variants + 1, -1)[records]
        rows = np.flatnonzero(slots >= 0)
        if len(rows) < FEWEST_ROWS or not library.traits:
            return None
        rows = rows[:: 1 + len(rows) // max(_MOST_CELLS // len(library.traits), _FEWEST_SCREENED)]
        slots = slots[rows]

        def read(trait: int) -> Array:
            return np.asarray(Z_OF_BYTE.take(library.core_bytes(library.traits[trait]).take(slots)))

        lines = np.array([trait.line for trait in library.traits])
        combination = combine(Training(z[rows], library.scores[slots], chrom[rows], read, lines))
        used = {trait for recipe in combination.recipes.values() for trait in recipe.traits.tolist()}
        run_all(lambda trait: len(library.all_bytes(library.traits[trait])), sorted(used))
        return cls(name, library, combination, chrom, records, z)

    def combined(self) -> Array:
        """For the library's effect allele, with NaN where no trait that was chosen has the variant."""
        values = np.full(len(self.z), np.nan, np.float32)

        def on_chromosome(span: slice) -> None:
            if (recipe := self.combination.recipes.get(int(self.chrom[span.start]))) is None:
                return
            rows = span.start + np.flatnonzero(self.records[span] >= 0)
            records = simplest(self.records[rows])
            # One look-up gives a trait's term, what it takes out for a unit of z, and whether it has the variant.
            totals = np.zeros((len(rows), 4), np.float32)
            is_present = ~np.isnan(Z_OF_BYTE)
            for trait, weight, overlap in zip(recipe.traits, recipe.weights, recipe.overlaps, strict=True):
                terms = weight * np.nan_to_num(Z_OF_BYTE), weight * overlap * is_present, is_present, is_present
                codes = self.library.some_bytes(self.library.traits[trait], records)
                totals += np.column_stack(terms).astype(np.float32).take(codes, axis=0)
            values[rows] = np.where(totals[:, 2] > 0, totals[:, 0] - totals[:, 1] * self.z[rows], np.nan)

        run_all(on_chromosome, spans(self.chrom))
        return values

    def chief_helpers(self, rows: Array) -> list[str | None]:
        """For each of some tested rows, the trait that agrees with it most."""
        names: list[str | None] = [None] * len(rows)
        for chrom, recipe in self.combination.recipes.items():
            if len(here := np.flatnonzero((self.chrom[rows] == chrom) & (self.records[rows] >= 0))):
                z, records = self.z[rows[here]], self.records[rows[here]]
                traits = [self.library.traits[trait] for trait in recipe.traits]
                theirs = Z_OF_BYTE[[self.library.some_bytes(trait, records) for trait in traits]]
                terms = recipe.weights[:, None] * (theirs - recipe.overlaps[:, None] * z) * np.sign(z)
                for index, best in zip(here, np.nan_to_num(terms, nan=-np.inf).argmax(axis=0), strict=True):
                    names[index] = traits[best].name
        return names

    def record(self) -> LibraryRecord:
        found, traits = self.combination, self.library.traits
        weights = np.zeros(len(traits))
        for recipe in found.recipes.values():
            weights[recipe.traits] += recipe.weights / len(found.recipes)
        order = np.argsort(-np.abs(weights), kind="stable")[:_MOST_NAMED]
        helpers = [
            HelperRecord(trait=traits[own].name, rg=found.rg[own], rg_se=found.rg_se[own], weight=weights[own])
            for own in order
            if weights[own] and abs(found.rg[own]) > _SURE * found.rg_se[own]
        ]
        return LibraryRecord(name=self.name, traits=len(traits), left_out=self.copies, helpers=helpers)

    @property
    def copies(self) -> list[str]:
        return [self.library.traits[own].name for own in np.flatnonzero(self.combination.is_copy)]


def note_what_is_unused(name: str, borrowing: Borrowing | None, findings: Findings) -> None:
    if borrowing is not None and borrowing.copies:
        message = f"Left out of {name}, as this study itself or a near copy: {list_names(borrowing.copies, 5)}."
        findings.add(Code.RELATED_COPY, message)
    if borrowing is None or not borrowing.combination.recipes:
        findings.add(
            Code.COVARIATE_UNUSED,
            f"Nothing was borrowed from {name}. That takes another trait that shares some thousands of variants with "
            "this study, on two chromosomes or more.",
            Severity.WARNING,
        )
