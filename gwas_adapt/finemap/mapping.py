"""Fine-mapping a study: from its regions to their signals, with what the log says of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, is_placed
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code
from gwas_adapt.finemap.annotations import PriorAnnotations
from gwas_adapt.finemap.options import ModelOptions
from gwas_adapt.finemap.outcomes import number_signals, outcome_of, report_outcomes
from gwas_adapt.finemap.result import Finemapping, Found, MappedRegion
from gwas_adapt.finemap.tables import regions_table, sets_table, signals_table
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.sumstats.signed import require_z, signs_of
from gwas_adapt.methods.finemap.method import Interval, Mapping, Setup, map_regions
from gwas_adapt.methods.finemap.prior import FEWEST_SIGNALS, Enrichment
from gwas_adapt.methods.finemap.record import FinemapCounts, FinemapRecord
from gwas_adapt.methods.finemap.regions import MOST_VARIANTS, regions_around
from gwas_adapt.methods.loci.definition import Loci
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.report.wording import finemap_sentences
from gwas_adapt.run.run import Run
from gwas_adapt.study.ld import LD
from gwas_adapt.study.study import Study

_MOST_CALLS = 1 << 27  # of a region: half a gigabyte. It binds with over 4,400 people
_LOG_CAPPED_P = -680.0  # many tools write no p under about 1e-300
_BACKGROUND_ROWS = 200_000
FEWEST_BACKGROUND_ROWS = 1000
_LARGEST_BACKGROUND_CHISQ = 30.0


@dataclass(frozen=True)
class Mappable:
    """The rows that a region can hold, in genomic order: the tested and the fragile ones."""

    rows: Array
    sites: Array

    @classmethod
    def of(cls, study: Study) -> "Mappable":
        rows = study.rows
        if len(study.fragile):
            rows = study.variants.genomic_order(np.sort(np.append(rows, study.fragile)), study.sumstats.log_p)
        sites = study.variants.sites()[rows]
        if not (placed := is_placed(sites)).any():
            raise DataError(
                f"{study.sumstats.label}: regions need positions, and no row has one. Name the columns with "
                "--chrom-col and --pos-col."
            )
        return cls(rows, sites) if placed.all() else cls(rows[placed], sites[placed])

    def around(self, study: Study, loci: Loci) -> Array:
        assert study.ld is not None
        return regions_around(loci, study.variants.sites(), study.log_p, self.sites, study.ld.unsigned)

    def within(self, first: int, last: int) -> Array:
        return self.rows[np.searchsorted(self.sites, first) : np.searchsorted(self.sites, last, side="right")]

    def outside(self, bounds: Array) -> Array:
        """A sample of them."""
        sample = slice(None, None, 1 + len(self.rows) // _BACKGROUND_ROWS)
        edges = (bounds + np.array([0, 1])).ravel()
        return np.asarray(self.rows[sample][np.searchsorted(edges, self.sites[sample], side="right") % 2 == 0])


def map_study(
    run: Run,
    study: Study,
    mappable: Mappable,
    bounds: Array,
    stored: Reference | None,
    options: ModelOptions,
    questioned: Sequence[int] = (),
) -> tuple[Finemapping, FinemapRecord]:
    """`bounds` are each region's first and last site. `questioned` are rows whose z is wanted given other signals."""
    ld = study.ld
    assert ld is not None
    require_z(study.sumstats, user="fine-mapping")
    most = min(MOST_VARIANTS, _MOST_CALLS // ld.samples)
    all_rows = [mappable.within(first, last) for first, last in bounds.tolist()]
    intervals = [_interval(study, ld, rows, questioned) for rows in all_rows]
    fitted = {index: own for index, own in enumerate(intervals) if 0 < len(own.rows) <= most}
    annotations, flat_because = _annotations(run, ld, stored, options, list(fitted.values()))
    background = _background(study, mappable.outside(bounds))
    setup = Setup(
        # A wrong sign shows against the variant's partners, and it is then set aside.
        genotypes=lambda rows: ld.signed(rows, trust_strand=True),
        people=None if options.own_ld else ld.panel.people,
        annotations=annotations,
        # Very strong signals lift the intercept, but the null cannot vary more than the variants away from them do.
        null_variance=min(study.confounding.null.variance, background),
        background=background,
        most_signals=options.signals,
        coverage=options.coverage,
    )
    mapping = map_regions(list(fitted.values()), setup)
    results = dict(zip(fitted, mapping.regions, strict=True))
    regions = []
    for index, (first, last) in enumerate(bounds.tolist()):
        rows, mapped = all_rows[index], results.get(index)
        outcome = outcome_of(study, rows, len(intervals[index].rows) > most, mapped, options.signals)
        regions.append(
            MappedRegion(index + 1, first >> 32, first & 0xFFFFFFFF, last & 0xFFFFFFFF, rows, mapped, outcome)
        )
    signals = number_signals(study, regions)
    missing_leads = report_outcomes(study, regions, signals, most, run.findings)
    run.log.counts["finemap"] = _counts(regions, signals)
    tables = signals_table(study, signals), sets_table(study, signals), regions_table(regions)
    record = _record(ld, options, mapping, annotations, flat_because)
    record["missing_leads"] = missing_leads
    record["null_variance"] = setup.null_variance
    run.remarks.extend(finemap_sentences(record))
    return Finemapping(study, regions, signals, *tables), record


def _interval(study: Study, ld: LD, rows: Array, questioned: Sequence[int]) -> Interval:
    """The size of z comes from p, which is what was tested, and which rounding harms less than it does beta and SE."""
    measures = study.sumstats.measures
    assert measures.z is not None
    chrom = int(study.variants.chrom[rows[0]]) if len(rows) else 0
    rows = rows[(ld.signs(rows, trust_strand=True) != 0) & ~np.isnan(measures.z[rows])]
    given, log_p = measures.z[rows] / np.sqrt(study.confounding.factor), study.log_p[rows]
    size = z_from_log_p(log_p)
    size = np.where(study.sumstats.log_p[rows] < _LOG_CAPPED_P, np.maximum(size, np.abs(given)), size)
    sizes = None if measures.sample_sizes is None else measures.sample_sizes[rows]
    return Interval(chrom, rows, signs_of(given) * size, sizes, tuple(np.intersect1d(rows, questioned).tolist()))


def _background(study: Study, rows: Array) -> float:
    """The mean chi-square of the `rows` outside all regions, and at least 1."""
    if len(rows) < FEWEST_BACKGROUND_ROWS:
        return 1.0
    return max(float(np.minimum(z_from_log_p(study.log_p[rows]) ** 2, _LARGEST_BACKGROUND_CHISQ).mean()), 1.0)


def _annotations(
    run: Run, ld: LD, stored: Reference | None, options: ModelOptions, intervals: list[Interval]
) -> tuple[PriorAnnotations | None, str | None]:
    """Or why there are none."""
    if options.flat_prior:
        return None, "--flat-prior was given"
    if stored is not None and stored.manifest.format_version == 1 and len(stored.manifest.scores) > 1:
        message = f"{stored.label} is of format 1, which keeps no annotations, so the prior is flat. Make it again."
        run.findings.add(Code.FLAT_PRIOR, message)
        return None, "the reference is of format 1"
    if stored is None or not stored.manifest.annotations:
        return None, "the reference has no annotations"
    if not intervals:
        return None, "no region was mapped"
    annotations = PriorAnnotations.over(stored, ld, np.concatenate([interval.rows for interval in intervals]))
    return (annotations, None) if annotations.names else (None, "no annotation varies in the regions")


def _record(
    ld: LD, options: ModelOptions, mapping: Mapping, annotations: PriorAnnotations | None, flat_because: str | None
) -> FinemapRecord:
    prior = mapping.prior
    enrichments = {}
    if prior is not None and annotations is not None:
        for name, value, error in zip(annotations.names, prior.overall, prior.standard_errors, strict=True):
            enrichments[name] = Enrichment(log_enrichment=round(value, 4), standard_error=round(error, 4))
    elif annotations is not None:
        too_few = f"it takes {FEWEST_SIGNALS} signals, on two chromosomes or more, to learn one"
        flat_because = "the annotations predicted nothing of other chromosomes" if mapping.had_examples else too_few
    return FinemapRecord(
        coverage=options.coverage,
        panel_samples=ld.samples,
        panel_size=mapping.panel_size and round(mapping.panel_size, 1),
        prior="flat" if prior is None else "learnt",
        flat_because=flat_because,
        enrichments=enrichments,
        missing_leads=[],
        null_variance=1.0,
    )


def _counts(regions: list[MappedRegion], signals: list[Found]) -> FinemapCounts:
    return FinemapCounts(
        regions=len(regions),
        mapped=len({found.region.number for found in signals}),
        signals=len(signals),
        doubtful=sum(found.signal.is_doubtful for found in signals),
        lead_missing=sum(found.stronger_missing is not None for found in signals),
        set_aside=sum(len(region.mapped.set_aside) for region in regions if region.mapped),
    )
