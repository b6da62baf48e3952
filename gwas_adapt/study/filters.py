"""--min-maf, --min-mac, --min-info and --exclude. The rows that they leave out stay in the output, untested."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import sites_of
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.io.lists.entries import PlaceList
from gwas_adapt.io.lists.regions import Regions, read_regions
from gwas_adapt.io.sumstats.opening import SumstatsFile
from gwas_adapt.io.sumstats.sumstats import Status
from gwas_adapt.run.log import LoggedOptions
from gwas_adapt.study.lists import place_list
from gwas_adapt.study.options import ReadingOptions
from gwas_adapt.study.study import Study

_ROUNDING = 1e-6  # the file's values are held in single precision


@dataclass(frozen=True)
class Filters:
    min_maf: float | None
    min_mac: float | None
    min_info: float | None
    exclude: tuple[str, ...]
    lists: tuple[PlaceList, ...]  # one for each exclusion
    regions: Regions | None = None  # of them all, once they are placed

    def placed_in(self, study: Study, findings: Findings) -> "Filters":
        if self.regions is not None or not self.lists:
            return self
        lists = tuple(place_list(own, study, findings, "they were not left out").entries for own in self.lists)
        return replace(self, lists=lists, regions=Regions.of(lists))

    @property
    def by_quality(self) -> bool:
        return any((self.min_maf, self.min_mac, self.min_info))

    @property
    def flags(self) -> list[str]:
        """As they would be typed."""
        limits = {"--min-maf": self.min_maf, "--min-mac": self.min_mac, "--min-info": self.min_info}
        typed = [f"{flag} {limit:g}" for flag, limit in limits.items() if limit]
        return typed + [f"--exclude {region}" for region in self.exclude]

    def as_logged(self) -> LoggedOptions:
        return LoggedOptions(
            min_maf=self.min_maf, min_mac=self.min_mac, min_info=self.min_info, exclude=list(self.exclude)
        )


def apply_filters(study: Study, filters: Filters) -> Study:
    """A row that lacks a value passes that filter."""
    study = replace(study, filter_flags=tuple(filters.flags))
    if filters.by_quality:
        study = _filter_by_quality(study, filters)
    return exclude_regions(study, filters)


def _filter_by_quality(study: Study, filters: Filters) -> Study:
    quality = study.sumstats.measures.quality()
    by_count = "frequency and N. Name them with --freq-col and --n-col, or give --sample-size"
    for flag, limit, values, status, needs in (
        ("--min-maf", filters.min_maf, quality.maf, Status.LOW_MAF, "allele frequencies. Name them with --freq-col"),
        ("--min-mac", filters.min_mac, quality.minor_count, Status.LOW_MAC, by_count),
        ("--min-info", filters.min_info, quality.info, Status.LOW_INFO, "an imputation score. Name it with --info-col"),
    ):
        if not limit:
            continue
        if values is None:
            raise DataError(f"{study.sumstats.label}: {flag} needs {needs}.")
        study = study.with_status(values < limit * (1 - _ROUNDING), status)
    return study


def exclude_regions(study: Study, filters: Filters) -> Study:
    """Of the rows that have a place by now."""
    if filters.regions is None:
        return study
    return study.with_status(filters.regions.hold(study.variants), Status.EXCLUDED_REGION)


def check_exclusions(study: Study, filters: Filters, findings: Findings) -> None:
    """Call once no more rows will be placed."""
    if filters.regions is not None and not study.variants.placed.any():
        raise DataError(f"{study.sumstats.label}: --exclude needs positions. Name them with --chrom-col and --pos-col.")
    for text, entries in zip(filters.exclude, filters.lists, strict=True):
        regions = Regions.of([entries])
        if held := int(regions.hold(study.variants).sum()):
            findings.add(Code.EXCLUDED, f"--exclude {text} holds {held:,} variants, in {_extent(regions, study)}.")
        else:
            message = (
                f"--exclude {text} holds no variant of {study.sumstats.label}, so nothing was left out. A region is in "
                "bases, on the statistics' build, and a BED file starts with the chromosome."
            )
            # The name cannot be mistyped, and many files have had that region taken out already.
            findings.add(Code.NOTHING_EXCLUDED, message, Severity.NOTE if text.lower() == "mhc" else None)


def _extent(regions: Regions, study: Study) -> str:
    """Bases are counted once, and no further than the study's last position."""
    last = np.minimum(regions.last, study.variants.pos.max())
    starts, ends = (np.sort(sites_of(regions.chrom, end)[regions.first <= last]) for end in (regions.first, last))
    bases = int(np.sum(ends - np.maximum(starts - 1, np.append(0, ends[:-1]))))
    return f"{len(regions.chrom):,} {'region' if len(regions.chrom) == 1 else 'regions'} of {bases:,} bases"


def filters_for(options: ReadingOptions, file: SumstatsFile, findings: Findings) -> Filters:
    """Those given, and otherwise those of the run that made the file."""
    runs = file.runs_with_columns
    earlier = runs[-1].options if runs else LoggedOptions()
    given = Filters(options.min_maf, options.min_mac, options.min_info, options.exclude, ())
    exclude = tuple(dict.fromkeys([*earlier.get("exclude", []), *options.exclude]))
    filters = Filters(
        earlier.get("min_maf") if options.min_maf is None else options.min_maf,
        earlier.get("min_mac") if options.min_mac is None else options.min_mac,
        earlier.get("min_info") if options.min_info is None else options.min_info,
        exclude,
        tuple(read_regions(text, findings) for text in exclude),
    )
    if inherited := [flag for flag in filters.flags if flag not in given.flags]:
        findings.add(Code.INHERITED, f"The earlier run's {' '.join(inherited)} was applied again.")
    return filters
