"""What the two CAMT methods start from: the tested rows in genomic order, their design and their folds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Evidence, Findings, Outcome, Severity
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.limits import MAX_SPLINE_DF
from gwas_adapt.methods.calibration.theta import Calibration, calibrate, rough_sample
from gwas_adapt.methods.camt.fitting.mixture import winsorised_pi0
from gwas_adapt.methods.camt.fitting.sample import Sample, stride_for
from gwas_adapt.methods.camt.given import GivenPrior
from gwas_adapt.methods.camt.weights.sharpness import Aim
from gwas_adapt.methods.checks.inflation import Inflation, check_p_values
from gwas_adapt.methods.checks.null import Null, are_sparse, bounded_null, measured_null, stated_null
from gwas_adapt.methods.checks.panel import why_not_total
from gwas_adapt.methods.covariates.columns import Covariates, as_covariates
from gwas_adapt.methods.covariates.design import Design, build_design
from gwas_adapt.methods.covariates.guard import check_for_noise, refuse_outcomes
from gwas_adapt.methods.folds import MIN_TRAINING_ROWS, Fold, make_folds, rows_in
from gwas_adapt.methods.inputs import Columns, Tested, as_places, as_vector, check_choice
from gwas_adapt.methods.ld_regression import Scored
from gwas_adapt.methods.pvalues import deflate
from gwas_adapt.methods.related.residuals import RelatedInput, Residual, residuals_of, with_residuals, worst_logit_pi0

_LDSC_BASE = ("base", "baseL2")  # LDSC's files all have it, as their intercept
_MIN_ROWS = 200
_MIN_ROWS_PER_COEFFICIENT = 20


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a fit is given besides its p-values. Arrays follow those."""

    covariates: "Columns | Covariates | None"
    places: tuple[ArrayLike | None, ArrayLike | None]
    given: GivenPrior | None = None  # in place of covariates
    fit: str = "cross"
    spline_df: int | None = None
    genotypes: ArrayLike | GenotypeReader | None = None
    related: RelatedInput = field(default_factory=RelatedInput)
    sizes: ArrayLike | None = None
    # A variance to take the null to have, or what a study's regression showed. None has it measured from any LD scores.
    null: Null | float | None = None
    shoulders: Array | None = None  # the rows that are never new loci, if a study has found them


@dataclass(frozen=True)
class Problem:
    tested: Tested
    log_p: Array  # on the null's scale
    file_log_p: Array  # which says what is conventional
    null: Null
    shoulders: Array | None
    design: Design
    unused_sample: list[Sample]  # empty after the fit
    uses: Array  # which design columns enter pi0 (first row) and k (second row)
    mode: str  # cross, in-sample, given, or flat when there are too few rows to learn from
    has_places: bool
    chrom: Array
    pos: Array
    genotypes: GenotypeReader | None
    residuals: list[Residual]
    sizes: Array | None  # each variant's N, if that is known
    folds: list[Fold]
    inflation: Inflation
    findings: Findings

    @cached_property
    def sites(self) -> Array:
        return sites_of(self.chrom, self.pos)

    def use_up_sample(self) -> Sample:
        """For the one fit, so that the sample's memory is freed after it."""
        return self.unused_sample.pop()

    def aim(self, log_threshold: float | None, seed: int) -> Aim:
        stars = rough_sample(self.sites, self.genotypes, seed) if self.genotypes and self.uses.any() else None
        return Aim(self.sites, log_threshold, stars)

    def calibrate(self, weights: Array, seed: int) -> Calibration:
        if self.genotypes is None:
            return Calibration.without_ld()
        calibration = calibrate(self.log_p, weights, self.sites, self.genotypes, seed, self.sizes)
        calibration.report(self.findings)
        return calibration

    def worst_pi0(self, coefficients: Array, rows: Array, pi0: Array) -> Array:
        return winsorised_pi0(worst_logit_pi0(self.residuals, self.design, coefficients, rows, self.file_log_p, pi0))


def prepare(
    log_p: Array,
    setting: Setting,
    predictor_covariates: tuple[Sequence[str] | None, Sequence[str] | None],
    among_loci: bool = False,
) -> Problem:
    """`predictor_covariates` names the covariates of pi0 and of k, with None for all of them.

    For a rate `among_loci`, a null that cannot be measured is bounded.
    """
    given = _covariates_of(setting, len(log_p))
    if unknown := {name for names in predictor_covariates for name in names or ()} - set(given.columns):
        raise OptionError(f"No covariate is called {', '.join(sorted(unknown))}: choose from {list(given.columns)}.")
    places = as_places(*setting.places, len(log_p))
    tested = Tested.in_order(log_p, *places)
    file_log_p, chrom, pos = (tested.take(column) for column in (log_p, *places))
    mode = _choose_mode(setting, chrom, pos)
    folds = make_folds(chrom, pos)
    sizes = None if setting.sizes is None else tested.take(as_vector("n", setting.sizes, tested.size, np.float32))
    findings = Findings()
    null = _null_of(setting, tested, file_log_p, sizes, bool(pos.any()), among_loci)
    inflation = check_p_values(file_log_p, findings, bool(pos.any()), null.is_measured, null.variance)
    null = Null() if findings.has(Code.FILTERED_BY_P) else null
    findings.record(Check.CONFOUNDING, null.evidence.outcome, null.evidence.need)
    log_p = deflate(file_log_p, null.variances())

    plain = given.take(tested.rows)
    residuals = residuals_of(setting.related, tested, file_log_p, set(plain.columns), findings)
    if residuals and mode != "cross":
        raise DataError(
            "A related trait needs the cross fit, and so each variant's chromosome and position. "
            "Supply them, and do not fit in-sample."
        )
    stride = 1 if mode == "in-sample" else stride_for(len(log_p))
    design = build_design(with_residuals(plain, residuals), len(log_p), stride, setting.spline_df, mode == "cross")
    refuse_outcomes(design, plain, file_log_p)
    sample = Sample.of(design, log_p, stride)
    if mode == "given":
        uses = np.zeros((2, len(design.sources)), bool)
    else:
        uses = _choose_columns(design, sample, plain, predictor_covariates, folds, findings)
        mode = _mode_for_size(mode, folds, uses, len(log_p), findings)
    if mode != "flat":
        check_for_noise(design, plain, file_log_p, null.least, findings)
    return Problem(
        tested=tested,
        log_p=log_p,
        file_log_p=file_log_p,
        null=null,
        shoulders=None if setting.shoulders is None else tested.take(setting.shoulders),
        design=design,
        unused_sample=[sample],
        uses=uses,
        mode=mode,
        has_places=bool(chrom.any()),
        chrom=chrom,
        pos=pos,
        genotypes=None if setting.genotypes is None else tested.reader(as_reader(setting.genotypes, tested.size)),
        residuals=residuals,
        sizes=sizes,
        folds=folds,
        inflation=inflation,
        findings=findings,
    )


def _covariates_of(setting: Setting, size: int) -> Covariates:
    """A given prior counts as two, since it too must owe nothing to the p-values."""
    if setting.given is None:
        return as_covariates(setting.covariates, size)
    return as_covariates({"the given pi0": setting.given.pi0, "the given k": setting.given.k}, size)


def _choose_mode(setting: Setting, chrom: Array, pos: Array) -> str:
    if setting.given is not None:
        return "given"
    check_choice("fit", setting.fit, ("auto", "cross", "in-sample"))
    if setting.spline_df is not None and not 1 <= setting.spline_df <= MAX_SPLINE_DF:
        raise OptionError(f"spline_df is {setting.spline_df}: give 1 to {MAX_SPLINE_DF}.")
    if setting.fit == "cross" and not chrom.any():
        raise DataError(
            "Cross-fitting needs each variant's chromosome and position, and there are none. "
            "Supply them, directly or in the annotations, or fit in-sample."
        )
    if setting.genotypes is not None and not pos.any():
        raise DataError("Calibrating to LD needs each variant's position, and there are none. Supply them.")
    return "cross" if chrom.any() and setting.fit != "in-sample" else "in-sample"


def _null_of(
    setting: Setting, tested: Tested, log_p: Array, sizes: Array | None, in_order: bool, among_loci: bool
) -> Null:
    if isinstance(setting.null, Null):
        return setting.null.take(tested.rows)
    if setting.null is not None and not 0 < setting.null < 100:
        raise OptionError(f"null_variance is {setting.null}: give one near 1, or None to measure it from ld_scores.")
    scored = None
    if setting.related.ld_scores is not None:
        scores = tested.take(as_vector("ld_scores", setting.related.ld_scores, tested.size, np.float32))
        if why_not_total(scores, None, None) is None:
            scored = Scored.among(log_p, scores, sizes)
    if scored is not None:
        null = measured_null(log_p, sizes, scored, are_sparse(scored.scores), in_order)
    elif among_loci:
        null = bounded_null(log_p, sizes, in_order)
    else:
        null = Null(evidence=Evidence(Outcome.UNCHECKED, "give total LD scores, as `ld_scores`"))
    if setting.null is None:
        return null
    return stated_null(null, scored.regression if scored else None, setting.null, "null_variance")


def _choose_columns(
    design: Design,
    sample: Sample,
    plain: Covariates,
    predictor_covariates: tuple[Sequence[str] | None, Sequence[str] | None],
    folds: list[Fold],
    findings: Findings,
) -> Array:
    """Which design columns enter each predictor. Redundant ones leave `design` and `sample`."""
    uses = np.zeros((2, len(design.sources)), bool)
    for row, names, takes_related in zip(uses, predictor_covariates, (True, False), strict=True):
        row[:] = [
            (names is None or source in names) if source in plain.columns else takes_related
            for source in design.sources
        ]
    kept, uses = design.drop_redundant(sample.covariance([piece for fold in folds for piece in fold.held_out]), uses)
    sample.keep(kept)
    for name, reason in design.dropped.items():
        if name not in _LDSC_BASE and name not in plain.vouched_for:
            findings.add(Code.COVARIATE_UNUSED, f"Covariate {name!r} was dropped: {reason}.")
    return uses


def _mode_for_size(mode: str, folds: list[Fold], uses: Array, size: int, findings: Findings) -> str:
    if mode == "cross":
        needed = MIN_TRAINING_ROWS
        available = max((rows_in(fold.training) for fold in folds if fold.placed), default=0)
    else:
        needed, available = max(_MIN_ROWS, _MIN_ROWS_PER_COEFFICIENT * (uses.shape[1] + 1)), size
    if available < needed:
        where = " away from the variants being tested" if mode == "cross" else ""
        message = f"Too few rows to learn from ({available:,}{where}, of {needed:,} needed): flat weights."
        findings.add(Code.FLAT_WEIGHTS, message)
        return "flat"
    if mode == "cross":
        findings.record(Check.INDEPENDENCE, Outcome.PASSED)  # its folds share no chromosome, or are kept apart
    if mode == "in-sample" and uses.any() and any(fold.placed for fold in folds):
        findings.add(Code.IN_SAMPLE_FIT, "An in-sample fit can exceed its error rate under LD. The cross fit does not.")
    elif mode == "in-sample" and uses.any():
        findings.add(
            Code.IN_SAMPLE_FIT,
            "The rows have no positions, so the fit is in-sample and assumes independent tests. "
            "For variants in LD, supply chromosome and position.",
            Severity.WARNING,
        )
    return mode
