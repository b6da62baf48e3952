"""Fine-mapping a study: from its regions to their signals, with what the log says of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.findings import Code, Severity
from gwas_adapt.finemap.annotations import PriorAnnotations
from gwas_adapt.finemap.checks import has_hidden_sizes, require_own_panel, require_sound_signs
from gwas_adapt.finemap.evidence import evidence_of
from gwas_adapt.finemap.options import ModelOptions
from gwas_adapt.finemap.outcomes import number_signals, outcome_of, report_outcomes
from gwas_adapt.finemap.places import Place
from gwas_adapt.finemap.result import Finemapping, Found, MappedRegion
from gwas_adapt.finemap.tables import regions_table, sets_table, signals_table, with_traits
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.sumstats.signed import require_z
from gwas_adapt.io.variants import MAX_POSITION
from gwas_adapt.methods.checks.null import Null
from gwas_adapt.methods.finemap.fit import Interval, Model
from gwas_adapt.methods.finemap.method import Mapping, Setup, map_regions
from gwas_adapt.methods.finemap.prior import FEWEST_SIGNALS
from gwas_adapt.methods.finemap.record import Enrichment, FinemapCounts, FinemapRecord
from gwas_adapt.methods.finemap.regions import MOST_VARIANTS
from gwas_adapt.methods.finemap.single import map_without_ld
from gwas_adapt.methods.pvalues import z_from_log_p
from gwas_adapt.report.wording import finemap_sentences
from gwas_adapt.run.run import Run
from gwas_adapt.study.ld import LD
from gwas_adapt.study.study import Study

_MOST_CALLS = 1 << 27  # of a region: half a gigabyte. It binds with over 4,400 people
FEWEST_BACKGROUND_ROWS = 1000
_LARGEST_BACKGROUND_CHISQ = 30.0


def map_study(
    run: Run,
    study: Study,
    places: Sequence[Place],
    outside: Array,
    stored: Reference | None,
    options: ModelOptions,
    questioned: Sequence[int] = (),
) -> tuple[Finemapping, FinemapRecord]:
    """`outside` are rows away from all the places. `questioned` are rows whose z is wanted given other signals."""
    if study.ld is not None:
        require_z(study.sumstats, user="fine-mapping")
    evidence = evidence_of(study, places, questioned)
    most = MOST_VARIANTS if study.ld is None else min(MOST_VARIANTS, _MOST_CALLS // study.ld.samples)
    fitted = {index: own.interval for index, own in enumerate(evidence) if 0 < len(own.interval.rows) <= most}
    mapping, record = _fit(run, study, list(fitted.values()), _background(study, outside), stored, options)
    results = dict(zip(fitted, mapping.regions, strict=True))
    traits = study.sumstats.traits
    regions = []
    for index, (place, own) in enumerate(zip(places, evidence, strict=True)):
        outcome = outcome_of(own, len(own.interval.rows) > most, results.get(index), options.signals)
        trait = None if traits is None or place.trait is None else traits.names[place.trait]
        bounds = place.first >> 32, place.first & MAX_POSITION, place.last & MAX_POSITION
        regions.append(MappedRegion(index + 1, trait, *bounds, own, results.get(index), outcome))
    signals, unmapped = number_signals(study, regions, stored is not None and stored.manifest.is_complete)
    record["missing_leads"] = report_outcomes(study, regions, signals, unmapped, run.findings)
    run.log.counts["finemap"] = _counts(regions, signals)
    run.remarks.extend(finemap_sentences(record))
    owners = [found.region for found in signals] + [hit.region for hit in unmapped]
    of_signals = with_traits(signals_table(study, signals, unmapped), study, owners)
    tables = of_signals, sets_table(study, signals), regions_table(study, regions)
    return Finemapping(study, regions, signals, unmapped, *tables), record


def _fit(
    run: Run,
    study: Study,
    intervals: list[Interval],
    background: float,
    stored: Reference | None,
    options: ModelOptions,
) -> tuple[Mapping, FinemapRecord]:
    if (ld := study.ld) is None:
        model = Model(_null_variance(study.confounding.null, background), 1, options.coverage)
        mapping = Mapping([map_without_ld(interval, model) for interval in intervals], None, None, False)
        return mapping, _record(0, model, mapping, None, "there is no panel")
    if options.own_ld:
        require_own_panel(study, ld)
    require_sound_signs(study, ld, intervals)
    if any(interval.is_in_doubt for interval in intervals):
        message = "have too few digits to rank close variants, so sets there are doubtful. Give p, z or more digits."
        run.findings.add(Code.CONTRADICTED, f"The effects of {study.sumstats.label} {message}", Severity.WARNING)
    if has_hidden_sizes(study, ld, intervals, run.findings):
        intervals = [replace(interval, is_in_doubt=True) for interval in intervals]
    annotations, flat_because = _annotations(run, ld, stored, options, intervals)
    setup = Setup(
        genotypes=lambda rows: ld.signed(rows, trust_strand=True),
        people=None if options.own_ld else ld.panel.people,
        annotations=annotations,
        null_variance=_null_variance(study.confounding.null, background),
        background=background,
        most_signals=options.signals,
        coverage=options.coverage,
    )
    mapping = map_regions(intervals, setup)
    return mapping, _record(ld.samples, setup, mapping, annotations, flat_because)


def _background(study: Study, rows: Array) -> float:
    """The mean chi-square of the `rows` outside all regions, and at least 1."""
    if len(rows) < FEWEST_BACKGROUND_ROWS:
        return 1.0
    return max(float(np.minimum(z_from_log_p(study.log_p[rows]) ** 2, _LARGEST_BACKGROUND_CHISQ).mean()), 1.0)


def _null_variance(null: Null, background: float) -> float:
    """Very strong signals lift the intercept, but the null cannot vary more than the variants away from them do.

    A mere upper bound is for an error rate among new loci. Here it would only blur the sets.
    """
    return min(max(null.least, 1) if null.basis == "upper bound" else null.variance, background)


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
    samples: int, setup: Setup | Model, mapping: Mapping, annotations: PriorAnnotations | None, flat_because: str | None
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
        coverage=setup.coverage,
        panel_samples=samples,
        panel_size=mapping.panel_size and round(mapping.panel_size, 1),
        prior="flat" if prior is None else "learnt",
        flat_because=flat_because,
        enrichments=enrichments,
        missing_leads=[],
        null_variance=setup.null_variance,
    )


def _counts(regions: list[MappedRegion], signals: list[Found]) -> FinemapCounts:
    return FinemapCounts(
        regions=len(regions),
        mapped=len({found.region.number for found in signals}),
        signals=len(signals),
        doubtful=sum(found.signal.is_doubtful for found in signals),
        lead_missing=sum(found.rival is not None for found in signals),
        sparse=sum(found.is_sparse for found in signals),
        promised=sum(not found.doubts for found in signals),
        set_aside=sum(len(region.mapped.set_aside) for region in regions if region.mapped),
    )
