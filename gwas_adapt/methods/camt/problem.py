"""What the two CAMT methods start from: the tested rows in genomic order, their design and their folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Code, Findings, Severity
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.limits import MAX_SPLINE_DF
from gwas_adapt.methods.calibration.theta import Calibration, calibrate, rough_sample
from gwas_adapt.methods.camt.fitting.mixture import winsorised_pi0
from gwas_adapt.methods.camt.fitting.sample import Sample, stride_for
from gwas_adapt.methods.camt.weights.sharpness import Aim
from gwas_adapt.methods.checks.inflation import Inflation, check_p_values
from gwas_adapt.methods.covariates.columns import Covariates, as_covariates
from gwas_adapt.methods.covariates.design import Design, build_design
from gwas_adapt.methods.covariates.guard import check_for_noise, refuse_outcomes
from gwas_adapt.methods.folds import MIN_TRAINING_ROWS, Fold, make_folds, rows_in
from gwas_adapt.methods.inputs import Columns, Tested, as_places, as_vector, check_choice
from gwas_adapt.methods.related.residuals import RelatedInput, Residual, residuals_of, with_residuals, worst_logit_pi0

_LDSC_BASE = ("base", "baseL2")  # LDSC's files all have it, as their intercept
_MIN_ROWS = 200
_MIN_ROWS_PER_COEFFICIENT = 20


@dataclass(frozen=True)
class Problem:
    tested: Tested
    log_p: Array
    design: Design
    unused_sample: list[Sample]  # empty after the fit
    uses: Array  # which design columns enter pi0 (first row) and k (second row)
    mode: str  # cross, in-sample, or flat when there are too few rows to learn from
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
        return winsorised_pi0(worst_logit_pi0(self.residuals, self.design, coefficients, rows, self.log_p, pi0))


def prepare(
    log_p: Array,
    covariates: "Columns | Covariates | None",
    places: tuple[ArrayLike | None, ArrayLike | None],
    fit: str,
    spline_df: int | None,
    predictor_covariates: tuple[Sequence[str] | None, Sequence[str] | None],
    genotypes: ArrayLike | GenotypeReader | None,
    related: RelatedInput,
    n: ArrayLike | None = None,
) -> Problem:
    """`predictor_covariates` names the covariates of pi0 and of k, with None for all of them."""
    check_choice("fit", fit, ("auto", "cross", "in-sample"))
    if spline_df is not None and not 1 <= spline_df <= MAX_SPLINE_DF:
        raise OptionError(f"spline_df is {spline_df}: give 1 to {MAX_SPLINE_DF}.")
    chrom, pos = as_places(*places, len(log_p))
    given = as_covariates(covariates, len(log_p))
    if unknown := {name for names in predictor_covariates for name in names or ()} - set(given.columns):
        raise OptionError(f"No covariate is called {', '.join(sorted(unknown))}: choose from {list(given.columns)}.")
    tested = Tested.in_order(log_p, chrom, pos)
    log_p = tested.take(log_p)
    chrom = tested.take(chrom)
    pos = tested.take(pos)
    folds = make_folds(chrom, pos)
    has_places = bool(chrom.any())
    if fit == "cross" and not has_places:
        raise DataError(
            "Cross-fitting needs each variant's chromosome and position, and there are none. "
            "Supply them, directly or in the annotations, or fit in-sample."
        )
    if genotypes is not None and not pos.any():
        raise DataError("Calibrating to LD needs each variant's position, and there are none. Supply them.")
    read = None if genotypes is None else tested.reader(as_reader(genotypes, tested.size))
    mode = "cross" if has_places and fit != "in-sample" else "in-sample"

    plain = given.take(tested.rows)
    findings = Findings()
    inflation = check_p_values(log_p, findings)
    residuals = residuals_of(related, tested, log_p, set(plain.columns), findings)
    if residuals and mode != "cross":
        raise DataError(
            "A related trait needs the cross fit, and so each variant's chromosome and position. "
            "Supply them, and do not fit in-sample."
        )
    stride = stride_for(len(log_p)) if mode == "cross" else 1
    design = build_design(with_residuals(plain, residuals), len(log_p), stride, spline_df, mode == "cross")
    refuse_outcomes(design, plain, log_p)
    sample = Sample.of(design, log_p, stride)
    uses = _choose_columns(design, sample, plain, predictor_covariates, folds, findings)
    mode = _mode_for_size(mode, folds, uses, len(log_p), findings)
    if mode != "flat":
        check_for_noise(design, plain, log_p, findings)
    return Problem(
        tested=tested,
        log_p=log_p,
        design=design,
        unused_sample=[sample],
        uses=uses,
        mode=mode,
        has_places=has_places,
        chrom=chrom,
        pos=pos,
        genotypes=read,
        residuals=residuals,
        sizes=None if n is None else tested.take(as_vector("n", n, tested.size, np.float32)),
        folds=folds,
        inflation=inflation,
        findings=findings,
    )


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
