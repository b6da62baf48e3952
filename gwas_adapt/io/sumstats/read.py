"""Reading summary statistics: each row's variant and ln p, and which rows test a variant."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import LN10, Array, are_within, is_placed, sites_of
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings
from gwas_adapt.io import columns
from gwas_adapt.io.chromosomes import as_human
from gwas_adapt.io.dialects import GENERIC
from gwas_adapt.io.roles import KEY_ROLES, list_names
from gwas_adapt.io.sumstats.effects import EFFECT_ROLES, log_p_from_statistic
from gwas_adapt.io.sumstats.measures import Measures, shares_in_percent
from gwas_adapt.io.sumstats.opening import SumstatsFile, main_test
from gwas_adapt.io.sumstats.places import check_not_rounded, named_by_species
from gwas_adapt.io.sumstats.pvalue_column import check_log_scale, floor_for_zeros, parse_log_p
from gwas_adapt.io.sumstats.sumstats import Status, Sumstats
from gwas_adapt.io.sumstats.traits import rows_of_trait
from gwas_adapt.io.tables.batch import Batch, map_batches, spans_of
from gwas_adapt.io.tables.numbers import matches
from gwas_adapt.io.tables.spool import Spool
from gwas_adapt.io.variants import MAX_POSITION, Variants, by_distinct_value, parse_sites, parse_variants

_STATISTICS = (
    *EFFECT_ROLES,
    "p",
    "p_exponent",
    "test",
    "n",
    "cases",
    "controls",
    "trait",
    "gene_symbol",
    "alleles_called",
    "effective_n",
)


class NoRowsError(DataError):
    """A table has no row in the regions that were wanted."""


def read_sumstats(
    file: SumstatsFile,
    findings: Findings,
    only: Collection[int] | None = None,
    keeps_keys: bool = True,
    within: Array | None = None,
) -> Sumstats:
    """Read every column, or just the keys, the statistics and the columns in `only`.

    Without `keeps_keys`, the text of IDs, places and alleles is let go once it has been parsed. With the
    bounds of regions to be `within`, a row that has a place elsewhere is passed over.
    """
    roles, label = file.roles, file.table.label
    batches, variants, log_p = _read_rows(file, only, keeps_keys, within)
    status = np.isnan(log_p) * np.uint8(Status.MISSING_P)
    if roles.p_scale == "neglog10" and not file.options.p_scale:
        check_log_scale(log_p, label, file.header.names[roles.index["p"]])
    test, of_other_tests = _main_test(file, batches)
    if of_other_tests is not None:
        status[of_other_tests & ~np.isnan(log_p)] = Status.NOT_A_VARIANT_TEST
        log_p[of_other_tests] = np.nan
    variants = named_by_species(variants, label, roles.dialect.is_catalog, findings)
    check_not_rounded(variants, ~np.isnan(log_p), label)
    zero_p = _replace_zeros(file, batches, log_p, findings)
    measures = Measures(file, batches, log_p, findings, np.float32, shares_in_percent(file, batches, findings))
    return Sumstats(file, batches, variants, log_p, status, measures, test, zero_p)


def _read_rows(
    file: SumstatsFile, only: Collection[int] | None, keeps_keys: bool, within: Array | None
) -> tuple[list[Batch], Variants, Array]:
    roles = file.roles
    statistics = [index for role, index in roles.index.items() if role in _STATISTICS]
    needed = [
        *statistics,
        *(index for role, index in roles.index.items() if role in (*KEY_ROLES, "freq", "count", "info")),
    ]
    spool = Spool()
    is_met: list[bool] = []
    named_by = [roles.index[role] for role in ("trait", "gene_symbol") if role in roles.index]

    def convert(batch: Batch) -> tuple[Batch, Variants, Array] | None:
        if within is not None:
            sites = parse_sites(batch, roles)
            as_in_humans = sites_of(as_human(sites >> 32, roles.dialect.is_catalog), sites & MAX_POSITION)
            batch = batch.only(are_within(sites, within) | are_within(as_in_humans, within) | ~is_placed(sites))
            is_met.append(batch.rows > 0)
        if file.options.trait and named_by:
            batch = batch.only(rows_of_trait(batch, named_by, file.options.trait))
        if batch.rows == 0:
            return None
        log_p = parse_log_p(batch, roles) if "p" in roles.index else log_p_from_statistic(batch, roles)
        kept = batch if keeps_keys else replace(batch, columns={index: batch.columns[index] for index in statistics})
        return spool.park(kept), parse_variants(batch, roles), log_p

    parts = list(file.table.read(convert, None if only is None else sorted({*needed, *only})))
    if not parts:
        raise DataError(f"{file.table.label}: there is a header but no rows. Check the step that wrote the file.")
    if within is not None and not any(is_met):
        raise NoRowsError(f"{file.table.label} has no row in the regions.")
    if not any(parts):
        firsts = list(dict.fromkeys(file.table.first_cells(named_by[0])))
        where = "" if within is None else ", within the regions,"
        raise DataError(
            f"{file.table.label} has no trait {file.options.trait!r}{where} in its column "
            f"{file.header.names[named_by[0]]!r}, which starts with {list_names(firsts, 3)}."
        )
    batches, variants, log_ps = zip(*filter(None, parts), strict=True)
    return list(batches), Variants.concatenate(variants), np.concatenate(log_ps)


def _main_test(file: SumstatsFile, batches: list[Batch]) -> tuple[str | None, Array | None]:
    """The label of the rows that test a variant, and which rows have another. PLINK writes one for each covariate."""
    if (column := file.roles.index.get("test")) is None:
        if file.options.test:
            raise DataError(f"{file.table.label} has no TEST column, so --test does not apply. Leave it out.")
        return None, None
    if file.roles.dialect.name == "rvtests":  # its Wald test labels a row with the variant's place, or a covariate
        return None, ~np.concatenate(list(map_batches(batches, lambda batch, _: matches(batch.text(column), r":\d"))))
    found = map_batches(batches, lambda batch, _: batch.text(column).drop_null().unique().to_pylist())
    labels = sorted({cell.strip().upper() for cells in found for cell in cells})
    main = main_test(labels, file.options.test)
    if main is None:
        is_free_text = file.roles.dialect is GENERIC and not set(labels) & set(columns.OTHER_TESTS)
        if not file.options.test and (len(labels) <= 1 or is_free_text):
            return labels[0] if len(labels) == 1 else None, None
        raise DataError(f"{file.table.label}: the TEST column has {list_names(labels)}. Choose one with --test.")

    def is_other(batch: Batch, _: slice) -> Array:
        return by_distinct_value(batch.text(column), lambda cell: cell.strip().upper() != main, bool)

    return main, np.concatenate(list(map_batches(batches, is_other)))


def _replace_zeros(file: SumstatsFile, batches: list[Batch], log_p: Array, findings: Findings) -> dict[str, int]:
    """In place. Returns how many were recovered from a statistic, and how many were given a floor."""
    recovered = 0
    for batch, span in spans_of(batches) if "p" in file.roles.index else []:
        in_batch = log_p[span]
        if (zero := np.isneginf(in_batch)).any():
            try:
                implied = log_p_from_statistic(batch, file.roles)
            except DataError:
                continue  # these get the floor, and its warning
            usable = zero & np.isfinite(implied)
            in_batch[usable] = implied[usable]
            recovered += int(usable.sum())
    if (zero := np.isneginf(log_p)).any():
        log_p[zero] = floor = floor_for_zeros(log_p)
        findings.add(
            Code.ZERO_P,
            f"{file.table.label}: {zero.sum():,} p-values are 0, with no test statistic to recover them from. "
            f"They were taken as 10^{floor / LN10:.1f}.",
        )
    return {"from_statistic": recovered, "floored": int(zero.sum())}
